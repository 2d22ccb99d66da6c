//! Keys and algorithms. Nothing here knows of schemes or requests.

pub(crate) mod algorithm;
#[cfg(feature = "certificates")]
pub(crate) mod certificate;
#[cfg(any(feature = "ecdsa", feature = "ed25519", feature = "rsa"))]
pub(crate) mod jwk;
pub(crate) mod key;
#[cfg(any(feature = "ecdsa", feature = "ed25519", feature = "rsa"))]
pub(crate) mod pem;
#[cfg(feature = "rsa")]
mod rsa;

use std::ops::RangeInclusive;

use zeroize::Zeroizing;

pub(crate) type KeyBytes = Zeroizing<Vec<u8>>;

/// What a JWK or certificate says of its key.
pub(crate) struct KeyInfo {
    pub id: Option<String>,
    /// The common name, if the key came in a certificate.
    pub name: Option<String>,
    /// In seconds since 1970.
    pub valid: RangeInclusive<u64>,
}
