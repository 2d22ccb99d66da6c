use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::Verifier;
use super::engine::Engine;
use super::keys::{Keys, Material};
use super::request::url::PublicUrl;
use crate::error::ensure;
use crate::{Clock, ConfigError, Scheme, Secret};

/// Settings for a [`Verifier`].
#[derive(Clone)]
#[must_use]
pub struct VerifierBuilder {
    pub(crate) engine: Engine,
    pub(crate) material: Material,
}

impl VerifierBuilder {
    pub(super) fn new(scheme: Scheme) -> Self {
        Self { engine: Engine::new(scheme), material: Material::default() }
    }

    /// Adds a secret or public key; for a scheme that signs nothing, its credential. Repeat this
    /// to accept several during a rotation.
    ///
    /// For a sender that [publishes its keys](Scheme::key_source), leave it out and a receiver
    /// downloads them. Given any, it downloads none.
    pub fn secret(mut self, secret: Secret) -> Self {
        self.material.secrets.push(secret);
        self
    }

    /// Gives a value to one of the scheme's [settings](Scheme::settings), such as the account that
    /// deliveries must be for. Repeat a name to allow several values.
    pub fn setting(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.material.settings.push((name.into(), value.into()));
        self
    }

    /// Adds a value for a scheme that requires a [credential](crate::scheme::Credential) on top of
    /// its signature. Repeat this to accept several.
    pub fn credential(mut self, credential: Secret) -> Self {
        self.material.credentials.push(credential);
        self
    }

    /// The token that Meta's handshake must present. It is never used as a key.
    pub fn verify_token(mut self, token: Secret) -> Self {
        self.material.verify_token = Some(token);
        self
    }

    /// The endpoint's id, for signatures that cover one. With it, a Standard Webhooks public key
    /// accepts only `v2a`; without it, only `v1a`. Other schemes ignore it.
    pub fn endpoint_id(mut self, id: impl Into<String>) -> Self {
        self.material.endpoint_id = Some(id.into());
        self
    }

    /// The URL exactly as the sender has it, for schemes that sign it. Others ignore it.
    pub fn public_url(mut self, url: impl Into<String>) -> Self {
        self.engine.url = Some(PublicUrl::Whole(url.into()));
        self
    }

    /// In place of [`public_url`](Self::public_url): the part in front of the request's own path
    /// and query, such as `https://hooks.example.com`, with any path that a proxy strips.
    pub fn public_origin(mut self, origin: impl Into<String>) -> Self {
        self.engine.url = Some(PublicUrl::Origin(origin.into().trim_end_matches('/').into()));
        self
    }

    /// How far the signed timestamp may lie from our clock, either way. Default: the scheme's.
    pub fn tolerance(mut self, tolerance: Duration) -> Self {
        self.engine.tolerance = Some(tolerance);
        self
    }

    /// Accepts a delivery of any age. A replay is then stopped only while its event is remembered.
    pub fn without_tolerance(mut self) -> Self {
        self.engine.tolerance = None;
        self
    }

    /// The clock that timestamps are compared with. Default: the system's.
    pub fn clock(mut self, clock: impl Clock) -> Self {
        self.engine.clock = Arc::new(clock);
        self
    }

    /// The most signatures that one request may carry. Default: 16, or 128 for a sender that
    /// numbers its signature headers.
    pub fn max_signatures(mut self, count: usize) -> Self {
        self.engine.max_signatures = count;
        self
    }

    /// The most bytes that a request's signature header may hold, over all lines. Default: 8 KiB.
    pub fn max_signature_bytes(mut self, bytes: usize) -> Self {
        self.engine.max_signature_bytes = bytes;
        self
    }

    /// Decodes the secrets and binds each to its algorithm.
    ///
    /// # Errors
    /// If a secret is missing or does not suit the scheme, or a setting cannot work.
    pub fn build(self) -> Result<Verifier, ConfigError> {
        let (engine, material) = self.into_parts()?;
        let keys = Keys::new(&engine.scheme, material)?;
        Ok(Verifier::new(engine, keys))
    }

    /// Checks all but the secrets.
    pub(crate) fn into_parts(self) -> Result<(Engine, Material), ConfigError> {
        let engine = &self.engine;
        ensure(
            engine.tolerance.is_none() || engine.scheme.spec().timestamp.is_some(),
            "a tolerance is set, but the scheme signs no timestamp",
        )?;
        ensure(
            engine.max_signatures > 0 && engine.max_signature_bytes > 0,
            "the limits on signatures cannot be zero",
        )?;
        if engine.scheme.plan().signs_url() {
            PublicUrl::required(engine.url.as_ref())?.check()?;
        }
        Ok((self.engine, self.material))
    }
}

impl fmt::Debug for VerifierBuilder {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("VerifierBuilder")
            .field("scheme", &self.engine.scheme.name())
            .finish_non_exhaustive()
    }
}
