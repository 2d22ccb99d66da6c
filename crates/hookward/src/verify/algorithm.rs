//! The only place where signatures are computed and compared.

use std::ops::Deref;

use hmac::{Hmac, KeyInit, Mac};
use sha1::Sha1;
use sha2::{Sha256, Sha512};
use subtle::ConstantTimeEq;

use super::message::Message;
use crate::error::{ConfigError, missing_feature};
use crate::scheme::Algorithm;
use crate::scheme::rule::KeyBytes;

/// Holds any signature: the longest is ECDSA's DER, at 72 bytes.
pub(crate) type SignatureBuffer = [u8; 72];

/// A key that is bound to one algorithm, with its set-up work done.
pub(crate) enum Key {
    HmacSha1(Hmac<Sha1>),
    HmacSha256(Hmac<Sha256>),
    HmacSha512(Hmac<Sha512>),
    #[cfg(feature = "md5")]
    HmacMd5(Hmac<md5::Md5>),
    Sha1WithSecret(KeyBytes),
    Sha256WithSecret(KeyBytes),
    #[cfg(feature = "ed25519")]
    Ed25519(ed25519_dalek::VerifyingKey, Algorithm),
    #[cfg(feature = "ecdsa")]
    EcdsaP256(p256::ecdsa::VerifyingKey),
}

/// What a key needs of a message to check any number of signatures. For an HMAC, the MAC itself.
pub(crate) enum Digest {
    Hash([u8; 64], usize),
    /// Strict Ed25519 takes its input in one piece, so it has to copy the body.
    #[cfg(feature = "ed25519")]
    Whole(Vec<u8>),
}

impl Key {
    pub fn new(algorithm: Algorithm, bytes: &[u8]) -> Result<Self, ConfigError> {
        match algorithm {
            Algorithm::HmacSha1 => Ok(Self::HmacSha1(keyed(bytes))),
            Algorithm::HmacSha256 => Ok(Self::HmacSha256(keyed(bytes))),
            Algorithm::HmacSha512 => Ok(Self::HmacSha512(keyed(bytes))),
            #[cfg(feature = "md5")]
            Algorithm::HmacMd5 => Ok(Self::HmacMd5(keyed(bytes))),
            Algorithm::Sha1WithSecret => Ok(Self::Sha1WithSecret(bytes.to_vec().into())),
            Algorithm::Sha256WithSecret => Ok(Self::Sha256WithSecret(bytes.to_vec().into())),
            #[cfg(feature = "ed25519")]
            Algorithm::Ed25519 | Algorithm::Ed25519Sha256 => {
                ed25519_dalek::VerifyingKey::try_from(bytes)
                    .ok()
                    .filter(|key| !key.is_weak())
                    .map(|key| Self::Ed25519(key, algorithm))
                    .ok_or_else(|| {
                        ConfigError::new("it is not a sound Ed25519 public key of 32 bytes")
                    })
            }
            #[cfg(feature = "ecdsa")]
            Algorithm::EcdsaP256 => p256::pkcs8::DecodePublicKey::from_public_key_der(bytes)
                .map(Self::EcdsaP256)
                .map_err(|_| {
                    ConfigError::new("it is not a P-256 public key (SubjectPublicKeyInfo)")
                }),
            #[allow(unreachable_patterns, reason = "every feature may be on")]
            _ => Err(unavailable(algorithm)),
        }
    }

    /// Whether a signature of this algorithm can be `length` bytes long.
    pub fn fits(&self, length: usize) -> bool {
        match self {
            Self::HmacSha1(_) | Self::Sha1WithSecret(_) => length == 20,
            Self::HmacSha256(_) | Self::Sha256WithSecret(_) => length == 32,
            #[cfg(feature = "md5")]
            Self::HmacMd5(_) => length == 16,
            Self::HmacSha512(_) => length == 64,
            #[cfg(feature = "ed25519")]
            Self::Ed25519(..) => length == 64,
            #[cfg(feature = "ecdsa")]
            Self::EcdsaP256(_) => (8..=72).contains(&length),
        }
    }

    #[inline]
    pub fn digest(&self, message: &Message<'_>) -> Digest {
        match self {
            Self::HmacSha1(mac) => tag(mac, message),
            Self::HmacSha256(mac) => tag(mac, message),
            Self::HmacSha512(mac) => tag(mac, message),
            #[cfg(feature = "md5")]
            Self::HmacMd5(mac) => tag(mac, message),
            Self::Sha1WithSecret(secret) => hash::<Sha1>(message, secret),
            Self::Sha256WithSecret(secret) => hash::<Sha256>(message, secret),
            #[cfg(feature = "ed25519")]
            Self::Ed25519(_, algorithm) => ed25519_input(*algorithm, message),
            #[cfg(feature = "ecdsa")]
            Self::EcdsaP256(_) => hash::<Sha256>(message, b""),
        }
    }

    #[inline]
    pub fn accepts(&self, digest: &Digest, signature: &[u8]) -> bool {
        match self {
            Self::HmacSha1(_)
            | Self::HmacSha256(_)
            | Self::HmacSha512(_)
            | Self::Sha1WithSecret(_)
            | Self::Sha256WithSecret(_) => equal(digest, signature),
            #[cfg(feature = "md5")]
            Self::HmacMd5(_) => equal(digest, signature),
            #[cfg(feature = "ed25519")]
            Self::Ed25519(key, _) => ed25519_dalek::Signature::from_slice(signature)
                .is_ok_and(|signature| key.verify_strict(digest, &signature).is_ok()),
            #[cfg(feature = "ecdsa")]
            Self::EcdsaP256(key) => {
                use p256::ecdsa::signature::hazmat::PrehashVerifier;
                p256::ecdsa::Signature::from_der(signature)
                    .is_ok_and(|signature| key.verify_prehash(digest, &signature).is_ok())
            }
        }
    }
}

impl Digest {
    #[inline]
    fn of(hash: &[u8]) -> Self {
        let mut padded = [0; 64];
        padded[..hash.len()].copy_from_slice(hash);
        Self::Hash(padded, hash.len())
    }
}

impl Deref for Digest {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Hash(padded, length) => &padded[..*length],
            #[cfg(feature = "ed25519")]
            Self::Whole(message) => message,
        }
    }
}

/// Signs with an HMAC secret or a private key.
pub(crate) fn sign(
    algorithm: Algorithm,
    key: &[u8],
    message: &Message<'_>,
) -> Result<Vec<u8>, ConfigError> {
    match algorithm {
        _ if algorithm.is_symmetric() => Ok(Key::new(algorithm, key)?.digest(message).to_vec()),
        #[cfg(feature = "ed25519")]
        Algorithm::Ed25519 | Algorithm::Ed25519Sha256 => {
            use ed25519_dalek::{Signer, SigningKey};
            let pair =
                key.try_into().ok().and_then(|pair| SigningKey::from_keypair_bytes(pair).ok());
            let key = (pair.or_else(|| SigningKey::try_from(key).ok())).ok_or_else(|| {
                ConfigError::new("it is not an Ed25519 private key of 32 or 64 bytes")
            })?;
            Ok(key.sign(&ed25519_input(algorithm, message)).to_bytes().into())
        }
        #[cfg(feature = "ecdsa")]
        Algorithm::EcdsaP256 => {
            use p256::ecdsa::signature::hazmat::PrehashSigner;
            let key: Option<p256::ecdsa::SigningKey> =
                p256::pkcs8::DecodePrivateKey::from_pkcs8_der(key).ok();
            key.and_then(|key| key.sign_prehash(&hash::<Sha256>(message, b"")).ok())
                .map(|signature: p256::ecdsa::Signature| signature.to_der().as_bytes().to_vec())
                .ok_or_else(|| ConfigError::new("it is not a P-256 private key (PKCS #8)"))
        }
        _ => Err(unavailable(algorithm)),
    }
}

/// Compares in time that depends only on the lengths.
#[inline]
pub(crate) fn equal(ours: &[u8], theirs: &[u8]) -> bool {
    if ours.len() != theirs.len() {
        return false;
    }
    // `subtle` puts a barrier after each element, so words are much quicker than bytes.
    let (our_words, our_rest) = ours.as_chunks::<16>();
    let (their_words, their_rest) = theirs.as_chunks::<16>();
    let words = our_words
        .iter()
        .zip(their_words)
        .map(|(a, b)| u128::from_ne_bytes(*a).ct_eq(&u128::from_ne_bytes(*b)));
    let rest = our_rest.iter().zip(their_rest).map(|(a, b)| a.ct_eq(b));
    words.chain(rest).reduce(|same, next| same & next).is_none_or(bool::from)
}

pub(crate) fn keyed<M: KeyInit>(key: &[u8]) -> M {
    M::new_from_slice(key).expect("HMAC takes a key of any length")
}

#[inline]
fn tag<M: Mac + Clone>(keyed: &M, message: &Message<'_>) -> Digest {
    let mut mac = keyed.clone();
    message.feed(|bytes| mac.update(bytes));
    Digest::of(mac.finalize().as_bytes())
}

/// The hash of the message and then `tail`.
#[inline(never)]
fn hash<H: sha2::Digest>(message: &Message<'_>, tail: &[u8]) -> Digest {
    let mut hasher = H::new();
    message.feed(|bytes| hasher.update(bytes));
    Digest::of(&hasher.chain_update(tail).finalize())
}

#[cfg(feature = "ed25519")]
fn ed25519_input(algorithm: Algorithm, message: &Message<'_>) -> Digest {
    if algorithm == Algorithm::Ed25519Sha256 {
        return hash::<Sha256>(message, b"");
    }
    let mut whole = Vec::new();
    message.feed(|bytes| whole.extend_from_slice(bytes));
    Digest::Whole(whole)
}

fn unavailable(algorithm: Algorithm) -> ConfigError {
    let feature = match algorithm {
        Algorithm::EcdsaP256 => "ecdsa",
        Algorithm::HmacMd5 => "md5",
        _ => "ed25519",
    };
    missing_feature(algorithm, feature)
}
