//! Verifies with keys that the sender publishes.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::keyring::{CachedKeys, Download, Keyring};
use super::{BoxError, Downloader};
use crate::error::ensure;
use crate::receiver::admit::buffered::BufferedRequest;
use crate::receiver::admit::handshake::{MatchedChallenge, Stage};
use crate::receiver::admit::{Stop, verify_body};
use crate::receiver::auth::Caller;
use crate::scheme::KeySource;
use crate::store::erased::BoxFuture;
use crate::verify::extended::key_request::KeyRequest;
use crate::verify::keys::{self, BoundKey};
use crate::{Cause, ConfigError, Scheme, Secret, VerifyError, Webhook};

/// How soon it is noticed that a function's key has been withdrawn.
const FUNCTION_FRESH_FOR: Duration = Duration::from_secs(600);

pub(crate) type KeyFunction =
    Arc<dyn Fn(String) -> BoxFuture<'static, Result<Option<Secret>, BoxError>> + Send + Sync>;

type Signing = Arc<[BoundKey]>;

pub(crate) struct PublishedKeys {
    scheme: Scheme,
    origin: Origin,
    keyring: Keyring<Signing>,
}

#[derive(Clone)]
enum Origin {
    Url(Downloader),
    Function(KeyFunction),
}

impl PublishedKeys {
    pub fn new(
        scheme: &Scheme,
        downloader: Option<Downloader>,
        function: Option<KeyFunction>,
        timeout: Duration,
    ) -> Result<Self, ConfigError> {
        let name = scheme.name();
        let origin = match function {
            Some(function) => Origin::Function(function),
            None if scheme.key_source() == Some(&KeySource::Function) => {
                return Err(ConfigError::new(format!(
                    "{name}'s keys are at no public URL; give them as secrets, or give the receiver a function with keys_with"
                )));
            }
            None => Origin::Url(Downloader::given_or_default(
                downloader,
                &format!("downloading {name}'s keys"),
            )?),
        };
        Ok(Self { scheme: scheme.clone(), origin, keyring: Keyring::new(timeout) })
    }

    pub(crate) async fn verify_body(
        &self,
        buffered: Arc<BufferedRequest>,
        caller: Caller,
    ) -> Result<Webhook, Stop> {
        let start = Instant::now();
        let asker = caller.clone();
        let wanted = buffered.run(move |gate, request, _| {
            let engine = gate.authority.engine();
            gate.authority.with_keys(&asker, |keys| {
                match MatchedChallenge::find(&engine.scheme, Stage::Body, &request) {
                    Some(challenge) => Err(challenge.answer(gate, keys, 0)?.into()),
                    None => Ok(engine.key_request(&keys.settings, &request)?),
                }
            })
        });
        let KeyRequest { name, id } = wanted.await?;
        let has_key =
            |cached: &CachedKeys<Signing>| cached.keys.iter().any(|key| key.may_be(id.as_deref()));
        let cached = self.keys(&name, has_key).await?;
        let is_old = cached.downloaded < start;
        let verdict = verify_with(&buffered, caller.clone(), cached).await;

        // With no id to go by, a wrong signature may be that of a newer key.
        let is_unnamed =
            id.is_none() && matches!(self.scheme.key_source(), Some(KeySource::KeySet(_)));
        match verdict {
            Err(Stop::Because(Cause::Refused(VerifyError::Mismatch))) if is_unnamed && is_old => {
                let cached = self.keys(&name, |cached| cached.downloaded >= start).await?;
                verify_with(&buffered, caller, cached).await
            }
            verdict => verdict,
        }
    }

    async fn keys(
        &self,
        name: &str,
        suffices: impl Fn(&CachedKeys<Signing>) -> bool,
    ) -> Result<CachedKeys<Signing>, Cause> {
        self.keyring
            .get(name, name, suffices, || self.download(name.into()))
            .await
            .ok_or(Cause::KeyUnavailable)
    }

    fn download(&self, name: String) -> Download<Signing> {
        let scheme = self.scheme.clone();
        let origin = self.origin.clone();
        Box::pin(async move {
            let (secret, fresh_for) = match origin {
                Origin::Url(downloader) => {
                    let (text, fresh_for) = downloader.text(&name).await?;
                    (Secret::from_text(text).map_err(|_| "the reply holds no key")?, fresh_for)
                }
                Origin::Function(function) => match function(name).await? {
                    Some(secret) => (secret, FUNCTION_FRESH_FOR),
                    None => return Ok(None),
                },
            };
            let keys = keys::read(&scheme, &secret, 0, None)?;
            // A bare key would have no dates or name to check.
            let is_certified =
                |key: &BoundKey| key.info.as_ref().is_some_and(|info| info.name.is_some());
            ensure(
                scheme.key_source() != Some(&KeySource::Certificate)
                    || keys.iter().all(is_certified),
                "the reply is not a certificate",
            )?;
            Ok(Some((keys.into(), fresh_for)))
        })
    }
}

async fn verify_with(
    buffered: &Arc<BufferedRequest>,
    caller: Caller,
    cached: CachedKeys<Signing>,
) -> Result<Webhook, Stop> {
    buffered
        .run(move |gate, head, body| {
            verify_body(gate, caller.with_signing(gate, cached.keys), head, body.clone())
        })
        .await
}
