use std::fmt;
use std::sync::Arc;

use arc_swap::ArcSwap;
use jsonwebtoken::crypto::CryptoProvider;
use jsonwebtoken::jwk::{JwkSet, PublicKeyUse};
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, Validation};
use serde::de::IgnoredAny;

use crate::error::ensure;
use crate::{ConfigError, TokenError, TokenValidator};

/// Validates bearer tokens that are JWTs signed with a public-key algorithm. Clones share their keys.
///
/// It checks the algorithm, signature, issuer, audience, expiry and not-before time, allowing 60 s
/// of clock skew. A token signed by a key that is not in the set gets 503, so that the event
/// survives until you [replace the keys](Self::replace_keys). Fetching them is up to you.
#[derive(Clone)]
pub struct JwtValidator(Arc<(Validation, ArcSwap<Vec<NamedKey>>)>);

struct NamedKey {
    id: Option<String>,
    key: DecodingKey,
}

impl JwtValidator {
    /// `algorithm` is the one that the issuer uses, such as `RS256`, `ES256` or `EdDSA`, and
    /// `key_set` is the JSON of its JWK Set.
    ///
    /// # Errors
    /// If a setting is empty or unknown, or the set has no key for the algorithm.
    pub fn new(
        algorithm: &str,
        issuer: &str,
        audience: &str,
        key_set: &str,
    ) -> Result<Self, ConfigError> {
        // Without one, jsonwebtoken would panic on the first request.
        ensure(
            CryptoProvider::try_get_default().is_some(),
            "jsonwebtoken has two crypto providers enabled; install one with CryptoProvider::install_default",
        )?;
        let algorithm: Algorithm = (algorithm.parse().ok())
            .filter(|algorithm: &Algorithm| algorithm.family() != AlgorithmFamily::Hmac)
            .ok_or_else(|| {
                ConfigError::new("the algorithm must be a public-key one, such as RS256 or ES256")
            })?;
        ensure(
            !issuer.is_empty() && !audience.is_empty(),
            "the issuer and audience cannot be empty",
        )?;

        let mut validation = Validation::new(algorithm);
        validation.set_issuer(&[issuer]);
        validation.set_audience(&[audience]);
        validation.set_required_spec_claims(&["exp", "iss", "aud"]);
        validation.validate_nbf = true;
        let keys = read_keys(key_set, algorithm)?;
        Ok(Self(Arc::new((validation, ArcSwap::from_pointee(keys)))))
    }

    /// Replaces the keys with those of a newer JWK Set.
    ///
    /// # Errors
    /// If the set has no key for the algorithm. The old keys then stay.
    pub fn replace_keys(&self, key_set: &str) -> Result<(), ConfigError> {
        let (validation, keys) = &*self.0;
        keys.store(Arc::new(read_keys(key_set, validation.algorithms[0])?));
        Ok(())
    }
}

impl TokenValidator for JwtValidator {
    async fn validate(&self, token: &str) -> Result<Option<String>, TokenError> {
        let (validation, keys) = &*self.0;
        let header = jsonwebtoken::decode_header(token).map_err(|_| TokenError::Invalid)?;
        if !validation.algorithms.contains(&header.alg) {
            return Err(TokenError::Invalid);
        }
        let keys = keys.load();
        let is_candidate =
            |key: &&NamedKey| header.kid.is_none() || key.id.is_none() || key.id == header.kid;
        let mut is_key_known = false;
        for candidate in keys.iter().filter(is_candidate) {
            match jsonwebtoken::decode::<IgnoredAny>(token, &candidate.key, validation) {
                Ok(_) => return Ok(None),
                // With no id to go by, a wrong signature may be that of a newer key.
                Err(error)
                    if *error.kind() == jsonwebtoken::errors::ErrorKind::InvalidSignature =>
                {
                    is_key_known |= header.kid.is_some() && candidate.id == header.kid;
                }
                Err(_) => is_key_known = true,
            }
        }
        Err(if is_key_known {
            TokenError::Invalid
        } else {
            TokenError::unavailable("the token's key is not in the key set")
        })
    }
}

impl fmt::Debug for JwtValidator {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("JwtValidator")
            .field("algorithms", &self.0.0.algorithms)
            .finish_non_exhaustive()
    }
}

fn read_keys(key_set: &str, algorithm: Algorithm) -> Result<Vec<NamedKey>, ConfigError> {
    let set: JwkSet = serde_json::from_str(key_set).map_err(|error| {
        ConfigError::new(format!(
            "the key set is not a JWK Set (line {}, column {})",
            error.line(),
            error.column()
        ))
    })?;
    let keys: Vec<NamedKey> = (set.keys.iter())
        .filter(|jwk| jwk.common.public_key_use != Some(PublicKeyUse::Encryption))
        .filter_map(|jwk| {
            Some(NamedKey { id: jwk.common.key_id.clone(), key: DecodingKey::from_jwk(jwk).ok()? })
        })
        .filter(|named| named.key.family() == algorithm.family())
        .collect();
    ensure(!keys.is_empty(), "the key set has no signing key for the algorithm")?;
    Ok(keys)
}
