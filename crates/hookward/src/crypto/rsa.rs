//! RSA with PKCS #1 v1.5 padding.

use rsa::pkcs1::{DecodeRsaPrivateKey, DecodeRsaPublicKey};
use rsa::pkcs8::{DecodePrivateKey, DecodePublicKey};
use rsa::traits::PublicKeyParts;
use rsa::{BoxedUint, PrivateKey, PublicKey};
use sha1::Sha1;
use sha2::{Sha256, Sha512};

use super::algorithm::Algorithm;
use crate::error::{ConfigError, ensure};

const MIN_BITS: u32 = 2048;

pub(crate) struct RsaKey(PublicKey);

impl RsaKey {
    /// The length of every signature.
    pub fn length(&self) -> usize {
        self.0.size()
    }

    pub fn accepts(&self, algorithm: Algorithm, hash: &[u8], signature: &[u8]) -> bool {
        match algorithm {
            Algorithm::RsaSha1 => self.0.pkcs1v15_verify_prehash::<Sha1>(hash, signature),
            Algorithm::RsaSha512 => self.0.pkcs1v15_verify_prehash::<Sha512>(hash, signature),
            _ => self.0.pkcs1v15_verify_prehash::<Sha256>(hash, signature),
        }
        .is_ok()
    }
}

/// From SubjectPublicKeyInfo or PKCS #1.
pub(crate) fn from_der(der: &[u8]) -> Result<RsaKey, ConfigError> {
    checked(
        PublicKey::from_public_key_der(der).ok().or_else(|| PublicKey::from_pkcs1_der(der).ok()),
    )
}

pub(super) fn from_numbers(modulus: &[u8], exponent: &[u8]) -> Result<RsaKey, ConfigError> {
    // Some issuers write a zero in front, as DER does.
    let number = |bytes: &[u8]| {
        let start = bytes.iter().position(|&byte| byte != 0)?;
        Some(BoxedUint::from_be_slice_vartime(&bytes[start..]))
    };
    checked(number(modulus).zip(number(exponent)).and_then(|(n, e)| PublicKey::new(n, e).ok()))
}

fn checked(key: Option<PublicKey>) -> Result<RsaKey, ConfigError> {
    let key =
        key.ok_or_else(|| ConfigError::new("it is not an RSA public key of 2,048 to 8,192 bits"))?;
    ensure(key.n().bit_width() >= MIN_BITS, "it is an RSA key of fewer than 2,048 bits")?;
    Ok(RsaKey(key))
}

/// With a key in PKCS #8 or PKCS #1.
pub(crate) fn sign(algorithm: Algorithm, der: &[u8], hash: &[u8]) -> Result<Vec<u8>, ConfigError> {
    let key = PrivateKey::from_pkcs8_der(der).ok().or_else(|| PrivateKey::from_pkcs1_der(der).ok());
    let signature = key.and_then(|key| {
        match algorithm {
            Algorithm::RsaSha1 => key.pkcs1v15_sign_prehash::<Sha1>(hash),
            Algorithm::RsaSha512 => key.pkcs1v15_sign_prehash::<Sha512>(hash),
            _ => key.pkcs1v15_sign_prehash::<Sha256>(hash),
        }
        .ok()
    });
    signature.ok_or_else(|| ConfigError::new("it is not an RSA private key"))
}
