//! Decides whether a request is authentic and fresh. Nothing here does I/O.

mod builder;
pub(crate) mod credential;
pub(crate) mod delivery;
#[cfg(feature = "receiver")]
pub(crate) mod endpoint_proof;
pub(crate) mod engine;
pub(crate) mod extended;
mod freshness;
pub(crate) mod keys;
pub(crate) mod message;
#[cfg(any(feature = "ecdsa", feature = "ed25519", feature = "rsa"))]
pub(crate) mod public_keys;
pub(crate) mod request;

use std::fmt;
use std::sync::Arc;

use arc_swap::ArcSwap;

pub use self::builder::VerifierBuilder;
use self::engine::Engine;
use self::keys::{Keys, Material};
use self::request::{Captured, Request};
use crate::error::ensure;
use crate::scheme::KeySource;
use crate::{ConfigError, Delivery, Headers, Scheme, Secret, VerifyError};

/// Verifies one request. To verify many, build a [`Verifier`] once.
///
/// This alone does not stop a repeat: that is the `Receiver`'s job.
///
/// ```
/// use hookward::{Secret, Signer, senders};
///
/// let secret = Secret::from_text("example")?;
/// let request = Signer::new(senders::github(), secret.clone()).sign("{}")?;
///
/// assert!(hookward::verify(&senders::github(), &secret, request.headers(), b"{}").is_ok());
/// assert!(hookward::verify(&senders::github(), &secret, request.headers(), b"[]").is_err());
/// # Ok::<(), hookward::ConfigError>(())
/// ```
///
/// # Errors
/// If the request is not authentic and fresh, or the secret does not suit the scheme.
pub fn verify<'a>(
    scheme: &Scheme,
    secret: &Secret,
    headers: &'a (impl Headers + ?Sized),
    body: &'a (impl AsRef<[u8]> + ?Sized),
) -> Result<Delivery<'a>, VerifyError> {
    Verifier::builder(scheme.clone()).secret(secret.clone()).build()?.verify(headers, body)
}

/// [`verify`] for schemes that sign the method, the URL or a part of it.
///
/// `url` is the whole URL as the sender was given it. Never build it from the `Host` header.
/// Where the [credential is in the query](crate::scheme::Credential::Field), it **must be the
/// request's own**, or its path and query: a constant would let every request in.
///
/// # Errors
/// As [`verify`].
pub fn verify_request<'a>(
    scheme: &Scheme,
    secret: &Secret,
    method: impl AsRef<str>,
    url: impl fmt::Display,
    headers: &'a (impl Headers + ?Sized),
    body: &'a (impl AsRef<[u8]> + ?Sized),
) -> Result<Delivery<'a>, VerifyError> {
    let verifier = Verifier::builder(scheme.clone()).secret(secret.clone());
    let url = url.to_string();
    match scheme.spec().credential_field() {
        Some(_) => verifier.build()?.check(method.as_ref(), Some(&url), headers, body.as_ref()),
        None => {
            verifier.public_url(url).build()?.check(method.as_ref(), None, headers, body.as_ref())
        }
    }
}

/// A scheme and its keys, ready to verify requests. Clones share their secrets.
#[derive(Clone)]
pub struct Verifier(Arc<Shared>);

struct Shared {
    engine: Engine,
    keys: ArcSwap<Keys>,
}

impl Verifier {
    /// Starts a verifier for one sender.
    pub fn builder(scheme: Scheme) -> VerifierBuilder {
        VerifierBuilder::new(scheme)
    }

    /// Checks the credential, then the signature, then freshness. `body` is the raw bytes.
    ///
    /// # Errors
    /// If the request is not authentic and fresh.
    pub fn verify<'a>(
        &self,
        headers: &'a (impl Headers + ?Sized),
        body: &'a (impl AsRef<[u8]> + ?Sized),
    ) -> Result<Delivery<'a>, VerifyError> {
        self.check(&self.scheme().spec().methods[0], None, headers, body.as_ref())
    }

    /// [`verify`](Self::verify) for schemes that sign the method, the URL or a part of it.
    ///
    /// Only the path and query of `uri` are read, as they arrived. The rest of the URL comes from
    /// the [public URL](VerifierBuilder::public_url) or [origin](VerifierBuilder::public_origin).
    ///
    /// # Errors
    /// If the request is not authentic and fresh.
    pub fn verify_request<'a>(
        &self,
        method: impl AsRef<str>,
        uri: impl fmt::Display,
        headers: &'a (impl Headers + ?Sized),
        body: &'a (impl AsRef<[u8]> + ?Sized),
    ) -> Result<Delivery<'a>, VerifyError> {
        let target = self.scheme().plan().reads_target.then(|| uri.to_string());
        let target = target.filter(|target| !target.is_empty());
        self.check(method.as_ref(), target.as_deref(), headers, body.as_ref())
    }

    /// Replaces every secret at once, in this verifier, its clones and the receivers built on them.
    ///
    /// # Errors
    /// If there is no secret or one does not suit the scheme. The old secrets then stay.
    pub fn replace_secrets(
        &self,
        secrets: impl IntoIterator<Item = Secret>,
    ) -> Result<(), ConfigError> {
        let secrets: Vec<Secret> = secrets.into_iter().collect();
        ensure(!secrets.is_empty(), "no secret is given")?;
        self.rekey(|material| material.secrets.clone_from(&secrets))
    }

    /// Replaces the [credentials](VerifierBuilder::credential) that come on top of a signature.
    ///
    /// # Errors
    /// As [`replace_secrets`](Self::replace_secrets).
    pub fn replace_credentials(
        &self,
        credentials: impl IntoIterator<Item = Secret>,
    ) -> Result<(), ConfigError> {
        let credentials: Vec<Secret> = credentials.into_iter().collect();
        self.rekey(|material| material.credentials.clone_from(&credentials))
    }

    /// Replaces the [verify token](VerifierBuilder::verify_token).
    ///
    /// # Errors
    /// As [`replace_secrets`](Self::replace_secrets).
    pub fn replace_verify_token(&self, token: Secret) -> Result<(), ConfigError> {
        self.rekey(|material| material.verify_token = Some(token.clone()))
    }

    /// The URL of the key that this request needs, for a program that downloads keys by itself and
    /// then [replaces the secrets](Self::replace_secrets). A `Receiver` does all that for you.
    ///
    /// # Errors
    /// If the request is for another account, or names a URL that is not the sender's; or if the
    /// scheme's [keys](Scheme::key_source) are at no URL.
    pub fn key_url(
        &self,
        headers: &(impl Headers + ?Sized),
        body: &(impl AsRef<[u8]> + ?Sized),
    ) -> Result<String, VerifyError> {
        if matches!(self.scheme().key_source(), None | Some(KeySource::Function)) {
            return Err(ConfigError::new("this sender's keys are at no public URL").into());
        }
        let mut captured = Captured::default();
        captured.read(self.scheme().plan(), headers)?;
        let request = Request {
            target: Some("/"),
            headers: &captured,
            body: body.as_ref(),
            ..Request::EMPTY
        };
        Ok(self.engine().key_request(&self.keys().load().settings, &request)?.name)
    }

    /// The scheme that this verifier runs.
    pub fn scheme(&self) -> &Scheme {
        &self.engine().scheme
    }

    pub(crate) fn new(engine: Engine, keys: Keys) -> Self {
        Self(Arc::new(Shared { engine, keys: ArcSwap::from_pointee(keys) }))
    }

    pub(crate) fn engine(&self) -> &Engine {
        &self.0.engine
    }

    pub(crate) fn keys(&self) -> &ArcSwap<Keys> {
        &self.0.keys
    }

    #[inline]
    fn check<'a>(
        &self,
        method: &str,
        target: Option<&str>,
        lines: &'a (impl Headers + ?Sized),
        body: &'a [u8],
    ) -> Result<Delivery<'a>, VerifyError> {
        let mut headers = Captured::default();
        headers.read(self.scheme().plan(), lines)?;
        let limit = self.scheme().spec().body_limit_bytes;
        let request = Request { method, target, headers: &headers, body, limit };
        let proof = self.engine().verify(&self.keys().load(), &request)?;
        Ok(Delivery::borrowed(self.scheme().clone(), proof, headers, body))
    }

    fn rekey(&self, change: impl Fn(&mut Material)) -> Result<(), ConfigError> {
        // Try again if another replacement got in between, so that neither undoes the other.
        loop {
            let old = self.keys().load_full();
            let mut material = old.material.clone();
            change(&mut material);
            let new = Arc::new(Keys::new(self.scheme(), material)?);
            if Arc::ptr_eq(&self.keys().compare_and_swap(&old, new), &old) {
                return Ok(());
            }
        }
    }
}

impl fmt::Debug for Verifier {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Verifier")
            .field("scheme", &self.scheme().name())
            .finish_non_exhaustive()
    }
}
