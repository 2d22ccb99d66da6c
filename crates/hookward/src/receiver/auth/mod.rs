//! Finds out whose request this claims to be, and checks its credential.

#[cfg(feature = "jwt")]
pub(crate) mod jwt;
pub(crate) mod tenant;
pub(crate) mod token;

use std::sync::Arc;

use http::{HeaderName, HeaderValue};
use tokio::time::timeout;

use super::admit::Gate;
use super::download::BoxError;
use crate::error::ensure;
use crate::scheme::Credential;
use crate::store::erased::BoxFuture;
use crate::verify::credential::after_word;
use crate::verify::engine::{Engine, Proof};
use crate::verify::extended::account;
use crate::verify::keys::{BoundKey, Keys};
use crate::verify::request::{Captured, Request};
use crate::{
    Cause, ConfigError, Headers, Tenant, TokenError, TokenValidator, Verifier, VerifierBuilder,
    VerifyError,
};

type LookUp = Box<
    dyn Fn(http::Request<()>) -> BoxFuture<'static, Result<Option<Tenant>, BoxError>> + Send + Sync,
>;
type Validate =
    Box<dyn Fn(&str) -> BoxFuture<'_, Result<Option<String>, TokenError>> + Send + Sync>;

pub(crate) enum Authority {
    Fixed(Verifier),
    /// The verifier has no keys, and stands in for unknown tenants.
    Tenants(Verifier, LookUp),
    Tokens(Verifier, Validate),
}

/// Who a request claims to be from.
#[derive(Clone, Default)]
pub(crate) struct Caller {
    pub tenant: Option<Arc<str>>,
    /// A tenant's keys, or downloaded ones. Others use the verifier's, as they are when the body
    /// has arrived.
    keys: Option<Arc<Keys>>,
    credential: usize,
    is_unknown: bool,
    /// Takes the place of the verifier's, with a clock that stands at the request's arrival.
    #[cfg(feature = "recovery")]
    pub past_engine: Option<Arc<Engine>>,
}

impl Authority {
    pub fn for_setup(verifier: VerifierBuilder) -> Result<Self, ConfigError> {
        // A receiver for set-up verifies nothing, so it needs no public URL.
        let VerifierBuilder { engine, material } = verifier;
        ensure(
            engine.scheme.challenges().any(|challenge| challenge.unsigned.is_some()),
            "this sender makes no request before you have its secret, so there is nothing to set up",
        )?;
        ensure(material.secrets.is_empty(), "a receiver for set-up takes no secret")?;
        Ok(Self::Fixed(Verifier::new(engine, Keys { material, ..Keys::default() })))
    }

    pub fn for_tenants(verifier: VerifierBuilder, look_up: LookUp) -> Result<Self, ConfigError> {
        let (engine, material) = verifier.into_parts()?;
        ensure(
            material.secrets.is_empty()
                && material.credentials.is_empty()
                && material.verify_token.is_none()
                && material.endpoint_id.is_none(),
            "with tenants, secrets and endpoint ids come from the look-up and not from the verifier",
        )?;
        account::check_given(&engine.scheme, &material.settings)?;
        Ok(Self::Tenants(Verifier::new(engine, Keys { material, ..Keys::default() }), look_up))
    }

    pub fn for_tokens(
        verifier: VerifierBuilder,
        validator: impl TokenValidator,
    ) -> Result<Self, ConfigError> {
        let (engine, material) = verifier.into_parts()?;
        let spec = engine.scheme.spec();
        ensure(
            spec.credential == Some(Credential::Bearer),
            "a token validator needs a scheme with a bearer credential",
        )?;
        ensure(
            material.credentials.is_empty()
                && (material.secrets.is_empty() || !spec.signatures.is_empty()),
            "with a token validator, a static credential would never be used",
        )?;
        let keys = Keys::without_credentials(&engine.scheme, material)?;
        let validator = Arc::new(validator);
        let validate: Validate = Box::new(move |token| {
            let validator = validator.clone();
            Box::pin(async move { validator.validate(token).await })
        });
        Ok(Self::Tokens(Verifier::new(engine, keys), validate))
    }

    #[inline]
    pub fn engine(&self) -> &Engine {
        self.verifier().engine()
    }

    pub fn with_keys<T>(&self, caller: &Caller, work: impl FnOnce(&Keys) -> T) -> T {
        match &caller.keys {
            Some(keys) => work(keys),
            None => work(&self.verifier().keys().load()),
        }
    }

    /// Whether the verifier has no signing keys, which is always so with tenants.
    pub fn lacks_keys(&self) -> bool {
        self.verifier().keys().load().signing.is_empty()
    }

    #[inline]
    fn verifier(&self) -> &Verifier {
        let (Self::Fixed(verifier) | Self::Tenants(verifier, _) | Self::Tokens(verifier, _)) = self;
        verifier
    }
}

impl Caller {
    /// An unknown tenant goes on with no keys, to be refused at the same step as a wrong secret.
    pub async fn identify(
        gate: &Gate,
        request: &Request<'_>,
        headers: &(impl Headers + ?Sized),
    ) -> Result<Self, Cause> {
        let Authority::Tenants(verifier, look_up) = &gate.authority else {
            return Ok(Self::default());
        };
        let found = match head(request, headers) {
            Some(head) => {
                in_time(gate, look_up(head)).await?.map_err(|error| unavailable(gate, &error))?
            }
            None => None,
        };
        let Some(Tenant { id, mut material }) = found else {
            return Ok(Self { is_unknown: true, ..Self::default() });
        };
        let mut shared = verifier.keys().load().material.settings.clone();
        shared.retain(|(name, _)| material.settings.iter().all(|(own, _)| own != name));
        material.settings.extend(shared);
        // A broken secret is our fault, so the sender must try again.
        let keys = Keys::new(verifier.scheme(), material)
            .map_err(|error| unavailable(gate, &error.at(format_args!("tenant {id}"))))?;
        Ok(Self { tenant: Some(id.into()), keys: Some(Arc::new(keys)), ..Self::default() })
    }

    /// Asks the user's look-up or validator who this is, and checks the credential.
    pub async fn look_up(
        gate: &Gate,
        request: &Request<'_>,
        lines: &(impl Headers + ?Sized),
    ) -> Result<Self, Cause> {
        let plan = gate.authority.engine().scheme.plan();
        let (Authority::Tokens(_, validate), Some(slot)) = (&gate.authority, plan.credential)
        else {
            return Self::identify(gate, request, lines)
                .await?
                .with_credential(gate, request.headers);
        };
        let token = after_word(request.headers.require(plan, slot)?, "bearer")
            .and_then(|token| str::from_utf8(token).ok());
        match in_time(gate, validate(token.ok_or(VerifyError::WrongCredential)?)).await? {
            Ok(tenant) => Ok(Self { tenant: tenant.map(Into::into), ..Self::default() }),
            Err(TokenError::Invalid) => Err(VerifyError::WrongCredential.into()),
            Err(TokenError::Unavailable(error)) => Err(unavailable(gate, &error)),
        }
    }

    /// Checks a static credential, if the scheme has one.
    #[inline]
    pub fn with_credential(mut self, gate: &Gate, headers: &Captured<'_>) -> Result<Self, Cause> {
        let engine = gate.authority.engine();
        if engine.scheme.plan().credential.is_some() {
            let checked =
                gate.authority.with_keys(&self, |keys| engine.check_credential(keys, headers));
            self.credential = checked.map_err(|error| self.refusal(error))?;
        }
        Ok(self)
    }

    pub fn lacks_keys(&self, gate: &Gate) -> bool {
        !self.is_unknown && gate.authority.with_keys(self, |keys| keys.signing.is_empty())
    }

    /// The same caller with downloaded keys. Its credential has been checked by then.
    pub fn with_signing(self, gate: &Gate, signing: Arc<[BoundKey]>) -> Self {
        let keys = gate.authority.with_keys(&self, |own| Keys {
            signing,
            settings: own.settings.clone(),
            ..Keys::default()
        });
        Self { keys: Some(Arc::new(keys)), ..self }
    }

    /// Checks the signature and freshness, once the credential has passed.
    #[inline]
    pub fn verify(&self, gate: &Gate, keys: &Keys, request: &Request<'_>) -> Result<Proof, Cause> {
        let engine = gate.authority.engine();
        #[cfg(feature = "recovery")]
        let engine = self.past_engine.as_deref().unwrap_or(engine);
        let proof = engine.check_body(keys, request, self.credential, gate.lateness);
        proof.map_err(|error| self.refusal(error))
    }

    fn refusal(&self, error: VerifyError) -> Cause {
        match error {
            _ if self.is_unknown => Cause::UnknownTenant,
            VerifyError::PayloadTooLarge => Cause::BodyTooLarge,
            error => error.into(),
        }
    }
}

fn head(request: &Request<'_>, headers: &(impl Headers + ?Sized)) -> Option<http::Request<()>> {
    let mut head =
        http::Request::builder().method(request.method).uri(request.target?).body(()).ok()?;
    for (name, value) in headers.lines() {
        let mut value = HeaderValue::from_bytes(value).ok()?;
        // The look-up may log its argument, and any header may be a signature or credential.
        value.set_sensitive(true);
        head.headers_mut().try_append(HeaderName::from_bytes(name.as_bytes()).ok()?, value).ok()?;
    }
    Some(head)
}

async fn in_time<T>(gate: &Gate, call: BoxFuture<'_, T>) -> Result<T, Cause> {
    timeout(gate.lookup_timeout, call).await.map_err(|_| unavailable(gate, &"it took too long"))
}

fn unavailable(gate: &Gate, error: &dyn std::fmt::Display) -> Cause {
    gate.telemetry.lookup_failed(error);
    Cause::LookupUnavailable
}
