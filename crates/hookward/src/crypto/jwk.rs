//! Reads a JWK Set, a single JWK, or Plaid's reply with one under `key`.

use serde_json::Value;

use super::KeyInfo;
use super::algorithm::Algorithm;
use super::key::Key;
use crate::encoding::Encoding;
use crate::error::{ConfigError, ensure};

/// A request that names no key is checked against each.
const MAX_KEYS: usize = 32;

/// Keys for other algorithms and uses are skipped, as is a broken one beside a sound one.
pub(crate) fn read(
    algorithm: Algorithm,
    text: &[u8],
) -> Result<Vec<(Key, Option<KeyInfo>)>, ConfigError> {
    let document: Value = serde_json::from_slice(text).map_err(|error| {
        let line = error.line();
        let column = error.column();
        ConfigError::new(format!(
            "it looks like a JWK, and is not JSON (line {line}, column {column})"
        ))
    })?;
    let single = std::slice::from_ref(document.get("key").unwrap_or(&document));
    let all = document["keys"].as_array().map_or(single, Vec::as_slice);
    ensure(
        all.iter().all(|jwk| jwk.get("d").is_none()),
        "it is a private key; verify with the public key",
    )?;
    let suitable: Vec<&Value> = all.iter().filter(|jwk| is_for(algorithm, jwk)).collect();
    ensure(suitable.len() <= MAX_KEYS, "the set has more than 32 keys")?;
    let mut fault = ConfigError::new(format!("it has no signing key for {algorithm}"));
    let mut found = Vec::new();
    for jwk in suitable {
        match key(algorithm, jwk) {
            Ok(key) => found.push((key, Some(info(jwk)))),
            Err(error) => fault = error,
        }
    }
    if found.is_empty() { Err(fault) } else { Ok(found) }
}

fn is_for(algorithm: Algorithm, jwk: &Value) -> bool {
    let (kind, curve) = match algorithm {
        Algorithm::EcdsaP256 => ("EC", Some("P-256")),
        Algorithm::Ed25519 | Algorithm::Ed25519Sha256 => ("OKP", Some("Ed25519")),
        _ => ("RSA", None),
    };
    // `alg` is not checked for Ed25519, which has two names and only one use.
    let is_named = |name: &str| kind == "OKP" || Some(name) == algorithm.token_name();
    jwk["kty"] == kind
        && jwk["crv"].as_str() == curve
        && jwk["use"].as_str().is_none_or(|purpose| purpose == "sig")
        && jwk["alg"].as_str().is_none_or(is_named)
}

fn key(algorithm: Algorithm, jwk: &Value) -> Result<Key, ConfigError> {
    let number = |name: &str| {
        let text = jwk[name].as_str().unwrap_or_default().as_bytes();
        Encoding::Base64Url.to_bytes(text).filter(|bytes| !bytes.is_empty()).ok_or_else(|| {
            ConfigError::new(format!("the JWK's {name} is missing or not base64url"))
        })
    };
    match jwk["kty"].as_str() {
        #[cfg(feature = "rsa")]
        Some("RSA") => super::rsa::from_numbers(&number("n")?, &number("e")?)
            .map(|key| Key::Rsa(key, algorithm)),
        #[cfg(feature = "ecdsa")]
        Some("EC") => {
            let point = [vec![4], number("x")?, number("y")?].concat();
            p256::ecdsa::VerifyingKey::from_sec1_bytes(&point)
                .map(Key::EcdsaP256)
                .map_err(|_| ConfigError::new("the JWK is not a point on P-256"))
        }
        _ => Key::new(algorithm, &number("x")?),
    }
}

fn info(jwk: &Value) -> KeyInfo {
    let end = match &jwk["expired_at"] {
        Value::Null => u64::MAX,
        // An `expired_at` that is no number still means that the key has expired.
        time => time.as_u64().unwrap_or(0),
    };
    KeyInfo { id: jwk["kid"].as_str().map(Into::into), name: None, valid: 0..=end }
}
