use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use jsonwebtoken::crypto::CryptoProvider;
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::jwk::{AlgorithmParameters, EllipticCurve, Jwk, JwkSet, PublicKeyUse};
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, Validation};
use serde::de::IgnoredAny;
use tokio::time::Instant;

use crate::error::ensure;
use crate::receiver::download::keyring::{Download, Keyring};
use crate::receiver::download::{Downloader, checked_url};
use crate::scheme::Encoding;
use crate::{ConfigError, Fetch, TokenError, TokenValidator};

const DOWNLOAD_TIMEOUT: Duration = Duration::from_secs(5);

/// Validates bearer tokens that are JWTs signed with a public-key algorithm. Clones share their keys.
///
/// It checks the algorithm, signature, issuer, audience, expiry and not-before time, allowing 60 s
/// of clock skew. A token signed by a key that is not in the set gets 503, so that the event
/// survives until the set is [downloaded again](Self::from_url) or [replaced](Self::replace_keys).
#[derive(Clone)]
pub struct JwtValidator {
    validation: Arc<Validation>,
    keys: Arc<KeySet>,
}

enum KeySet {
    Given(ArcSwap<Vec<NamedKey>>),
    Followed { url: String, downloader: Downloader, keyring: Keyring<Arc<Vec<NamedKey>>> },
}

struct NamedKey {
    id: Option<String>,
    key: DecodingKey,
}

impl JwtValidator {
    /// `algorithm` is the one that the issuer uses, such as `RS256`, `ES256` or `EdDSA`, and
    /// `key_set` is the JSON of its JWK Set.
    ///
    /// # Errors
    /// If a setting is empty or unknown, or the set has no key for the algorithm, or a broken one.
    pub fn new(
        algorithm: &str,
        issuer: &str,
        audience: &str,
        key_set: &str,
    ) -> Result<Self, ConfigError> {
        let validation = validation(algorithm, issuer, audience)?;
        let keys = read_keys(key_set, validation.algorithms[0])?;
        let keys = KeySet::Given(ArcSwap::from_pointee(keys));
        Ok(Self { validation: validation.into(), keys: keys.into() })
    }

    /// As [`new`](Self::new), with the JWK Set at `url`. It is downloaded on first use, and again
    /// when it is old or lacks a token's key, within the limits on a sender's keys. For `fetch`,
    /// pass `Https::new()?`.
    ///
    /// # Errors
    /// If a setting is empty or unknown, or the URL is not HTTPS.
    pub fn from_url(
        algorithm: &str,
        issuer: &str,
        audience: &str,
        url: &str,
        fetch: impl Fetch,
    ) -> Result<Self, ConfigError> {
        checked_url(url).map_err(|error| error.at("the key set's URL"))?;
        let downloader = Downloader::new(fetch);
        let keyring = Keyring::new(DOWNLOAD_TIMEOUT);
        let keys = KeySet::Followed { url: url.into(), downloader, keyring };
        Ok(Self { validation: validation(algorithm, issuer, audience)?.into(), keys: keys.into() })
    }

    /// Replaces the keys with those of a newer JWK Set.
    ///
    /// # Errors
    /// If the set has no key for the algorithm, or a broken one, or the validator follows a URL.
    /// The old keys then stay.
    pub fn replace_keys(&self, key_set: &str) -> Result<(), ConfigError> {
        let KeySet::Given(keys) = &*self.keys else {
            return Err(ConfigError::new("this validator gets its keys from a URL"));
        };
        keys.store(Arc::new(read_keys(key_set, self.validation.algorithms[0])?));
        Ok(())
    }

    /// Whether the token is good, or `None` if its key is not among these.
    fn judge(&self, token: &str, id: Option<&str>, keys: &[NamedKey]) -> Option<bool> {
        let is_candidate =
            |key: &&NamedKey| id.is_none() || key.id.is_none() || key.id.as_deref() == id;
        let mut is_key_known = false;
        for candidate in keys.iter().filter(is_candidate) {
            match jsonwebtoken::decode::<IgnoredAny>(token, &candidate.key, &self.validation) {
                Ok(_) => return Some(true),
                // With no id to go by, a wrong signature may be that of a newer key.
                Err(error) if *error.kind() == ErrorKind::InvalidSignature => {
                    is_key_known |= id.is_some() && candidate.id.as_deref() == id;
                }
                Err(_) => is_key_known = true,
            }
        }
        is_key_known.then_some(false)
    }
}

impl TokenValidator for JwtValidator {
    async fn validate(&self, token: &str) -> Result<Option<String>, TokenError> {
        let header = jsonwebtoken::decode_header(token).map_err(|_| TokenError::Invalid)?;
        if !self.validation.algorithms.contains(&header.alg) {
            return Err(TokenError::Invalid);
        }
        let judge = |keys: &[NamedKey]| self.judge(token, header.kid.as_deref(), keys);
        let verdict = match &*self.keys {
            KeySet::Given(keys) => judge(&keys.load()),
            KeySet::Followed { url, downloader, keyring } => {
                let download = || download(downloader.clone(), url.clone(), header.alg);
                let start = Instant::now();
                let label = url.split('?').next().unwrap_or_default();
                let held = keyring.get(url, label, |_| true, download).await;
                match held.and_then(|held| judge(&held.keys)) {
                    None => keyring
                        .get(url, label, |held| held.downloaded >= start, download)
                        .await
                        .and_then(|held| judge(&held.keys)),
                    verdict => verdict,
                }
            }
        };
        match verdict {
            Some(true) => Ok(None),
            Some(false) => Err(TokenError::Invalid),
            None => Err(TokenError::unavailable("the token's key is not in the key set")),
        }
    }
}

impl fmt::Debug for JwtValidator {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("JwtValidator")
            .field("algorithms", &self.validation.algorithms)
            .finish_non_exhaustive()
    }
}

fn validation(algorithm: &str, issuer: &str, audience: &str) -> Result<Validation, ConfigError> {
    // Without a crypto provider, jsonwebtoken would panic on the first request.
    ensure(
        CryptoProvider::try_get_default().is_some(),
        "jsonwebtoken has two crypto providers enabled; install one with CryptoProvider::install_default",
    )?;
    let algorithm: Algorithm = (algorithm.parse().ok())
        .filter(|algorithm: &Algorithm| algorithm.family() != AlgorithmFamily::Hmac)
        .ok_or_else(|| {
            ConfigError::new("the algorithm must be a public-key one, such as RS256 or ES256")
        })?;
    ensure(!issuer.is_empty() && !audience.is_empty(), "the issuer and audience cannot be empty")?;

    let mut validation = Validation::new(algorithm);
    validation.set_issuer(&[issuer]);
    validation.set_audience(&[audience]);
    validation.set_required_spec_claims(&["exp", "iss", "aud"]);
    validation.validate_nbf = true;
    Ok(validation)
}

fn download(
    downloader: Downloader,
    url: String,
    algorithm: Algorithm,
) -> Download<Arc<Vec<NamedKey>>> {
    Box::pin(async move {
        let (text, fresh_for) = downloader.text(&url).await?;
        Ok(Some((Arc::new(read_keys(&text, algorithm)?), fresh_for)))
    })
}

fn read_keys(key_set: &str, algorithm: Algorithm) -> Result<Vec<NamedKey>, ConfigError> {
    let set: JwkSet = serde_json::from_str(key_set).map_err(|error| {
        ConfigError::new(format!(
            "the key set is not a JWK Set (line {}, column {})",
            error.line(),
            error.column()
        ))
    })?;
    let mut keys = Vec::new();
    for (index, jwk) in set.keys.iter().enumerate() {
        if jwk.common.public_key_use == Some(PublicKeyUse::Encryption) {
            continue;
        }
        let Some(numbers) = numbers_for(algorithm, jwk) else { continue };
        // jsonwebtoken checks no length until it verifies, and then panics on some.
        let fits = |(text, lengths): &(&str, RangeInclusive<usize>)| {
            let mut buffer = vec![0; text.len()];
            let number = Encoding::Base64Url.decode(text.as_bytes(), &mut buffer);
            number.is_some_and(|number| lengths.contains(&number.len()))
        };
        let key = DecodingKey::from_jwk(jwk).ok().filter(|_| numbers.iter().all(fits));
        let key = key.ok_or_else(|| {
            ConfigError::new(format!(
                "key {} of the set is no {algorithm:?} key: a number in it is not base64url, or has the wrong length",
                index + 1
            ))
        })?;
        keys.push(NamedKey { id: jwk.common.key_id.clone(), key });
    }
    ensure(!keys.is_empty(), "the key set has no signing key for the algorithm")?;
    Ok(keys)
}

/// The key's numbers and how many bytes each may have, if it is of the algorithm's kind.
fn numbers_for(algorithm: Algorithm, jwk: &Jwk) -> Option<Vec<(&str, RangeInclusive<usize>)>> {
    match (&jwk.algorithm, algorithm) {
        (AlgorithmParameters::RSA(key), _) if algorithm.family() == AlgorithmFamily::Rsa => {
            Some(vec![(&key.n, 128..=1025), (&key.e, 1..=8)])
        }
        (AlgorithmParameters::EllipticCurve(key), _) => {
            let length = match (&key.curve, algorithm) {
                (EllipticCurve::P256, Algorithm::ES256) => 32,
                (EllipticCurve::P384, Algorithm::ES384) => 48,
                _ => return None,
            };
            Some(vec![(&key.x, length..=length), (&key.y, length..=length)])
        }
        (AlgorithmParameters::OctetKeyPair(key), Algorithm::EdDSA) => {
            (key.curve == EllipticCurve::Ed25519).then(|| vec![(&*key.x, 32..=32)])
        }
        _ => None,
    }
}
