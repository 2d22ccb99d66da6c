//! The only place where signatures are computed and compared.

use std::ops::Deref;

use hmac::{Hmac, KeyInit, Mac};
#[cfg(feature = "ecdsa")]
use p256::ecdsa::signature::hazmat::{PrehashSigner, PrehashVerifier};
use sha1::Sha1;
use sha2::{Sha256, Sha384, Sha512};
use subtle::ConstantTimeEq;

use super::KeyBytes;
use super::algorithm::Algorithm;
#[cfg(feature = "certificates")]
use super::certificate::Certificate;
#[cfg(feature = "rsa")]
use super::rsa::{self, RsaKey};
use crate::error::ConfigError;

/// Holds any signature but RSA's: the longest is ECDSA's DER, at 72 bytes.
pub(crate) type SignatureBuffer = [u8; 72];

/// All that DER puts in front of an Ed25519 public key, and of a private one (RFC 8410).
#[cfg(feature = "ed25519")]
const ED25519_PREFIXES: [&[u8]; 2] = [
    b"\x30\x2a\x30\x05\x06\x03\x2b\x65\x70\x03\x21\x00",
    b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20",
];

/// A message that is hashed piece by piece, and never joined.
pub(crate) trait Feed {
    fn feed(&self, sink: impl FnMut(&[u8]));
}

/// A key that is bound to one algorithm, with its set-up work done.
pub(crate) enum Key {
    HmacSha1(Hmac<Sha1>),
    HmacSha256(Hmac<Sha256>),
    HmacSha384(Hmac<Sha384>),
    HmacSha512(Hmac<Sha512>),
    #[cfg(feature = "md5")]
    HmacMd5(Hmac<md5::Md5>),
    Sha1WithSecret(KeyBytes),
    Sha256WithSecret(KeyBytes),
    #[cfg(feature = "ed25519")]
    Ed25519(ed25519_dalek::VerifyingKey, Algorithm),
    #[cfg(feature = "ecdsa")]
    EcdsaP256(p256::ecdsa::VerifyingKey),
    #[cfg(feature = "rsa")]
    Rsa(RsaKey, Algorithm),
    /// Vouches for other keys, and signs no delivery itself.
    #[cfg(feature = "certificates")]
    Root(Box<Certificate>),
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
            Algorithm::HmacSha384 => Ok(Self::HmacSha384(keyed(bytes))),
            Algorithm::HmacSha512 => Ok(Self::HmacSha512(keyed(bytes))),
            #[cfg(feature = "md5")]
            Algorithm::HmacMd5 => Ok(Self::HmacMd5(keyed(bytes))),
            Algorithm::Sha1WithSecret => Ok(Self::Sha1WithSecret(bytes.to_vec().into())),
            Algorithm::Sha256WithSecret => Ok(Self::Sha256WithSecret(bytes.to_vec().into())),
            #[cfg(feature = "ed25519")]
            Algorithm::Ed25519 | Algorithm::Ed25519Sha256 => ed25519_dalek::VerifyingKey::try_from(
                bytes.strip_prefix(ED25519_PREFIXES[0]).unwrap_or(bytes),
            )
            .ok()
            .filter(|key| !key.is_weak())
            .map(|key| Self::Ed25519(key, algorithm))
            .ok_or_else(|| ConfigError::new("it is not a sound Ed25519 public key of 32 bytes")),
            #[cfg(feature = "ecdsa")]
            Algorithm::EcdsaP256 => p256::pkcs8::DecodePublicKey::from_public_key_der(bytes)
                .map(Self::EcdsaP256)
                .map_err(|_| {
                    ConfigError::new("it is not a P-256 public key (SubjectPublicKeyInfo)")
                }),
            #[cfg(feature = "rsa")]
            Algorithm::RsaSha1 | Algorithm::RsaSha256 | Algorithm::RsaSha512 => {
                rsa::from_der(bytes).map(|key| Self::Rsa(key, algorithm))
            }
            #[allow(unreachable_patterns, reason = "every feature may be on")]
            _ => Err(algorithm.unavailable()),
        }
    }

    /// Whether a signature of this algorithm can be `length` bytes long.
    pub fn fits(&self, length: usize) -> bool {
        match self {
            Self::HmacSha1(_) | Self::Sha1WithSecret(_) => length == 20,
            Self::HmacSha256(_) | Self::Sha256WithSecret(_) => length == 32,
            #[cfg(feature = "md5")]
            Self::HmacMd5(_) => length == 16,
            Self::HmacSha384(_) => length == 48,
            Self::HmacSha512(_) => length == 64,
            #[cfg(feature = "ed25519")]
            Self::Ed25519(..) => length == 64,
            #[cfg(feature = "ecdsa")]
            Self::EcdsaP256(_) => (8..=72).contains(&length),
            #[cfg(feature = "rsa")]
            Self::Rsa(key, _) => length == key.length(),
            #[cfg(feature = "certificates")]
            Self::Root(_) => false,
        }
    }

    /// Room for a signature that no [`SignatureBuffer`] holds.
    #[inline]
    pub fn large_buffer(&self) -> Option<Vec<u8>> {
        match self {
            #[cfg(feature = "rsa")]
            Self::Rsa(key, _) => Some(vec![0; key.length()]),
            _ => None,
        }
    }

    #[inline]
    pub fn digest(&self, message: &impl Feed) -> Digest {
        match self {
            Self::HmacSha1(mac) => tag(mac, message),
            Self::HmacSha256(mac) => tag(mac, message),
            Self::HmacSha384(mac) => tag(mac, message),
            Self::HmacSha512(mac) => tag(mac, message),
            #[cfg(feature = "md5")]
            Self::HmacMd5(mac) => tag(mac, message),
            Self::Sha1WithSecret(secret) => hash::<Sha1>(message, secret),
            Self::Sha256WithSecret(secret) => hash::<Sha256>(message, secret),
            #[cfg(feature = "ed25519")]
            Self::Ed25519(_, algorithm) => ed25519_input(*algorithm, message),
            #[cfg(feature = "ecdsa")]
            Self::EcdsaP256(_) => hash::<Sha256>(message, b""),
            #[cfg(feature = "rsa")]
            Self::Rsa(_, algorithm) => rsa_input(*algorithm, message),
            #[cfg(feature = "certificates")]
            Self::Root(_) => Digest::of(b""),
        }
    }

    #[inline]
    pub fn accepts(&self, digest: &Digest, signature: &[u8]) -> bool {
        match self {
            Self::HmacSha1(_)
            | Self::HmacSha256(_)
            | Self::HmacSha384(_)
            | Self::HmacSha512(_)
            | Self::Sha1WithSecret(_)
            | Self::Sha256WithSecret(_) => equal(digest, signature),
            #[cfg(feature = "md5")]
            Self::HmacMd5(_) => equal(digest, signature),
            #[cfg(feature = "ed25519")]
            Self::Ed25519(key, _) => ed25519_dalek::Signature::from_slice(signature)
                .is_ok_and(|signature| key.verify_strict(digest, &signature).is_ok()),
            #[cfg(feature = "ecdsa")]
            Self::EcdsaP256(key) => p256::ecdsa::Signature::from_der(signature)
                .is_ok_and(|signature| key.verify_prehash(digest, &signature).is_ok()),
            #[cfg(feature = "rsa")]
            Self::Rsa(key, algorithm) => key.accepts(*algorithm, digest, signature),
            #[cfg(feature = "certificates")]
            Self::Root(_) => false,
        }
    }

    /// A token writes ECDSA's two numbers side by side, and not as DER.
    pub fn accepts_token(&self, message: &impl Feed, signature: &[u8]) -> bool {
        match self {
            #[cfg(feature = "ecdsa")]
            Self::EcdsaP256(key) => {
                p256::ecdsa::Signature::from_slice(signature).is_ok_and(|signature| {
                    key.verify_prehash(&self.digest(message), &signature).is_ok()
                })
            }
            _ => self.fits(signature.len()) && self.accepts(&self.digest(message), signature),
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
    #[cfg_attr(not(feature = "ecdsa"), expect(unused_variables))] is_token: bool,
    key: &[u8],
    message: &impl Feed,
) -> Result<Vec<u8>, ConfigError> {
    match algorithm {
        _ if algorithm.is_symmetric() => Ok(Key::new(algorithm, key)?.digest(message).to_vec()),
        #[cfg(feature = "ed25519")]
        Algorithm::Ed25519 | Algorithm::Ed25519Sha256 => {
            use ed25519_dalek::{Signer, SigningKey};
            let key = key.strip_prefix(ED25519_PREFIXES[1]).unwrap_or(key);
            let pair =
                key.try_into().ok().and_then(|pair| SigningKey::from_keypair_bytes(pair).ok());
            let key = (pair.or_else(|| SigningKey::try_from(key).ok())).ok_or_else(|| {
                ConfigError::new("it is not an Ed25519 private key of 32 or 64 bytes")
            })?;
            Ok(key.sign(&ed25519_input(algorithm, message)).to_bytes().into())
        }
        #[cfg(feature = "ecdsa")]
        Algorithm::EcdsaP256 => {
            let key = p256::SecretKey::from_der(key).ok().map(p256::ecdsa::SigningKey::from);
            key.and_then(|key| key.sign_prehash(&hash::<Sha256>(message, b"")).ok())
                .map(
                    |numbers: p256::ecdsa::Signature| {
                        if is_token {
                            numbers.to_vec()
                        } else {
                            numbers.to_der().as_bytes().to_vec()
                        }
                    },
                )
                .ok_or_else(|| ConfigError::new("it is not a P-256 private key (PKCS #8 or SEC 1)"))
        }
        #[cfg(feature = "rsa")]
        Algorithm::RsaSha1 | Algorithm::RsaSha256 | Algorithm::RsaSha512 => {
            rsa::sign(algorithm, key, &rsa_input(algorithm, message))
        }
        _ => Err(algorithm.unavailable()),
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
fn tag<M: Mac + Clone>(keyed: &M, message: &impl Feed) -> Digest {
    let mut mac = keyed.clone();
    message.feed(|bytes| mac.update(bytes));
    Digest::of(mac.finalize().as_bytes())
}

/// The hash of the message and then `tail`.
#[inline(never)]
fn hash<H: sha2::Digest>(message: &impl Feed, tail: &[u8]) -> Digest {
    let mut hasher = H::new();
    message.feed(|bytes| hasher.update(bytes));
    Digest::of(&hasher.chain_update(tail).finalize())
}

#[cfg(feature = "ed25519")]
fn ed25519_input(algorithm: Algorithm, message: &impl Feed) -> Digest {
    if algorithm == Algorithm::Ed25519Sha256 {
        return hash::<Sha256>(message, b"");
    }
    let mut whole = Vec::new();
    message.feed(|bytes| whole.extend_from_slice(bytes));
    Digest::Whole(whole)
}

#[cfg(feature = "rsa")]
fn rsa_input(algorithm: Algorithm, message: &impl Feed) -> Digest {
    match algorithm {
        Algorithm::RsaSha1 => hash::<Sha1>(message, b""),
        Algorithm::RsaSha512 => hash::<Sha512>(message, b""),
        _ => hash::<Sha256>(message, b""),
    }
}
