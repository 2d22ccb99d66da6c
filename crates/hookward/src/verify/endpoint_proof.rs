//! Standard Webhooks' proof that an endpoint holds the key.

use hmac::{Hmac, Mac};
use sha2::Sha256;

use super::keys::{self, Keys, Role};
use crate::Scheme;
use crate::crypto::key::keyed;
use crate::scheme::Encoding;

/// MACs the challenge under a key derived from the first secret, so that nobody can use the answer
/// as a delivery's signature.
pub(crate) fn of(scheme: &Scheme, keys: &Keys, challenge: &[u8]) -> Option<String> {
    let first = keys.signing.first()?;
    let signature = &scheme.spec().signatures[first.signature];
    let secret = &keys.material.secrets[first.secret];
    let mut key = keys::decode(signature, secret, Role::Verify).ok()?.into_iter().next()?;
    if !signature.algorithm.is_symmetric() {
        key.push(b'.');
        key.extend(keys.material.endpoint_id.as_ref()?.bytes());
    }
    let hmac = |key: &[u8], text: &[u8]| keyed::<Hmac<Sha256>>(key).chain_update(text).finalize();
    let tag = hmac(hmac(&key, b"wev-v1").as_bytes(), challenge).into_bytes();
    let version = if signature.algorithm.is_symmetric() { "v1" } else { "v2a" };
    Some(format!("{version},{}", Encoding::Base64.encode(&tag)))
}
