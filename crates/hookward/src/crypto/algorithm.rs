//! The names of the algorithms, and what each needs.

use std::fmt;

use crate::error::{ConfigError, missing_feature};

/// A signature algorithm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Algorithm {
    /// HMAC with SHA-1.
    HmacSha1,
    /// HMAC with SHA-256.
    HmacSha256,
    /// HMAC with SHA-512.
    HmacSha512,
    /// Ed25519, verified strictly. Keys are 32 bytes. Needs the `ed25519` feature.
    Ed25519,
    /// [`Ed25519`](Self::Ed25519) over the message's SHA-256.
    Ed25519Sha256,
    /// ECDSA on P-256 with SHA-256. Signatures are DER, except in a [token](crate::scheme::Token). Needs
    /// the `ecdsa` feature.
    EcdsaP256,
    /// HMAC with MD5. Needs the `md5` feature.
    HmacMd5,
    /// The plain SHA-1 of the message followed by the secret. It is not an HMAC.
    Sha1WithSecret,
    /// The same with SHA-256.
    Sha256WithSecret,
    /// HMAC with SHA-384.
    HmacSha384,
    /// RSA PKCS #1 v1.5 with SHA-1, and a key of 2,048 to 8,192 bits. Needs the `rsa` feature.
    RsaSha1,
    /// The same with SHA-256.
    RsaSha256,
    /// The same with SHA-512.
    RsaSha512,
}

impl Algorithm {
    pub(crate) const HMACS: [Self; 4] =
        [Self::HmacSha1, Self::HmacSha256, Self::HmacSha384, Self::HmacSha512];

    /// Whether the sender and the receiver hold the same key.
    pub(crate) fn is_symmetric(self) -> bool {
        Self::HMACS.contains(&self)
            || matches!(self, Self::HmacMd5 | Self::Sha1WithSecret | Self::Sha256WithSecret)
    }

    /// What a token's `alg` calls it (RFC 7518 and 8037).
    pub(crate) fn token_name(self) -> Option<&'static str> {
        Some(match self {
            Self::HmacSha256 => "HS256",
            Self::HmacSha384 => "HS384",
            Self::HmacSha512 => "HS512",
            Self::RsaSha256 => "RS256",
            Self::RsaSha512 => "RS512",
            Self::EcdsaP256 => "ES256",
            Self::Ed25519 => "EdDSA",
            _ => return None,
        })
    }

    /// The feature that it needs, and whether this build has that.
    pub(crate) fn feature(self) -> (&'static str, bool) {
        match self {
            Self::Ed25519 | Self::Ed25519Sha256 => ("ed25519", cfg!(feature = "ed25519")),
            Self::EcdsaP256 => ("ecdsa", cfg!(feature = "ecdsa")),
            Self::HmacMd5 => ("md5", cfg!(feature = "md5")),
            Self::RsaSha1 | Self::RsaSha256 | Self::RsaSha512 => ("rsa", cfg!(feature = "rsa")),
            _ => ("", true),
        }
    }

    pub(crate) fn unavailable(self) -> ConfigError {
        missing_feature(self, self.feature().0)
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::HmacSha1 => "HMAC-SHA1",
            Self::HmacSha256 => "HMAC-SHA256",
            Self::HmacSha512 => "HMAC-SHA512",
            Self::Ed25519 => "Ed25519",
            Self::Ed25519Sha256 => "Ed25519 over SHA-256",
            Self::EcdsaP256 => "ECDSA P-256",
            Self::HmacMd5 => "HMAC-MD5",
            Self::Sha1WithSecret => "SHA-1 with the secret",
            Self::Sha256WithSecret => "SHA-256 with the secret",
            Self::HmacSha384 => "HMAC-SHA384",
            Self::RsaSha1 => "RSA-SHA1",
            Self::RsaSha256 => "RSA-SHA256",
            Self::RsaSha512 => "RSA-SHA512",
        })
    }
}
