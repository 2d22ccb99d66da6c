use std::collections::BTreeMap;
use std::fmt;

/// One way in which a sender signs a request.
///
/// The header may hold several entries, apart by commas, semicolons or spaces, on one line or many.
/// Those without this signature's [prefix](Self::prefix) are skipped.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(
    feature = "toml",
    derive(serde::Serialize, serde::Deserialize),
    serde(deny_unknown_fields)
)]
#[must_use]
pub struct Signature {
    pub(crate) algorithm: Algorithm,
    pub(crate) header: String,
    pub(crate) message: String,
    #[cfg_attr(feature = "toml", serde(default))]
    pub(crate) prefix: String,
    #[cfg_attr(feature = "toml", serde(default))]
    pub(crate) encoding: Encoding,
    pub(crate) separator: Option<String>,
    pub(crate) key_encoding: Option<Encoding>,
    pub(crate) key_prefix: Option<String>,
    pub(crate) signing_key_prefix: Option<String>,
    pub(crate) url_rule: Option<UrlRule>,
    pub(crate) body_hash_parameter: Option<String>,
    #[cfg_attr(feature = "toml", serde(default, skip_serializing_if = "std::ops::Not::not"))]
    pub(crate) or_compact_json: bool,
    #[cfg_attr(feature = "toml", serde(default, skip_serializing_if = "BTreeMap::is_empty"))]
    pub(crate) header_lengths: BTreeMap<String, usize>,
}

impl Signature {
    /// A signature in `header` over `message`, a template of literal text and these fields:
    ///
    /// | Field | Stands for |
    /// | --- | --- |
    /// | `{body}` | the raw body |
    /// | `{form}` | a form body's decoded names and values, sorted, with nothing between them |
    /// | `{timestamp}` | the scheme's timestamp, as sent |
    /// | `{header:NAME}` | that header's value |
    /// | `{method}`, `{url}` | the HTTP method and the public URL |
    /// | `{endpoint-id}` | the verifier's [endpoint id](crate::VerifierBuilder::endpoint_id) |
    ///
    /// `{{` is a literal `{`.
    pub fn new(
        algorithm: Algorithm,
        header: impl Into<String>,
        message: impl Into<String>,
    ) -> Self {
        Self {
            algorithm,
            header: header.into(),
            message: message.into(),
            prefix: String::new(),
            encoding: Encoding::Hex,
            separator: None,
            key_encoding: None,
            key_prefix: None,
            signing_key_prefix: None,
            url_rule: None,
            body_hash_parameter: None,
            or_compact_json: false,
            header_lengths: BTreeMap::new(),
        }
    }

    /// The text in front of the signature, such as `sha256=` or `v1,`. Default: none.
    pub fn prefix(mut self, prefix: impl Into<String>) -> Self {
        self.prefix = prefix.into();
        self
    }

    /// How the signature is written. Default: hex.
    pub fn encoding(mut self, encoding: Encoding) -> Self {
        self.encoding = encoding;
        self
    }

    /// What a [`Signer`](crate::Signer) writes after a timestamp entry. Default: a comma.
    pub fn separator(mut self, separator: impl Into<String>) -> Self {
        self.separator = Some(separator.into());
        self
    }

    /// Decodes the secret to get the key. Default: the secret's text is the key.
    pub fn key_encoding(mut self, encoding: Encoding) -> Self {
        self.key_encoding = Some(encoding);
        self
    }

    /// Marks a secret as this signature's, and is not part of the key. An HMAC secret may leave it out.
    pub fn key_prefix(mut self, prefix: impl Into<String>) -> Self {
        self.key_prefix = Some(prefix.into());
        self
    }

    /// Marks the private key, which a [`Signer`](crate::Signer) takes and a verifier refuses.
    pub fn signing_key_prefix(mut self, prefix: impl Into<String>) -> Self {
        self.signing_key_prefix = Some(prefix.into());
        self
    }

    /// How the sender changes the URL before signing it. Default: not at all.
    pub fn url_rule(mut self, rule: UrlRule) -> Self {
        self.url_rule = Some(rule);
        self
    }

    /// A query parameter that, when present, holds the body's SHA-256 in hex and leaves `{form}` empty.
    pub fn body_hash_parameter(mut self, name: impl Into<String>) -> Self {
        self.body_hash_parameter = Some(name.into());
        self
    }

    /// If the raw body does not match and is JSON, tries it less the white space outside strings.
    pub fn or_compact_json(mut self) -> Self {
        self.or_compact_json = true;
        self
    }

    /// Says that a signed header always has this many bytes. That shows where it ends when the
    /// message has no separator between it and another header, or a body that is not JSON.
    pub fn header_length(mut self, name: impl Into<String>, bytes: usize) -> Self {
        self.header_lengths.insert(name.into().to_ascii_lowercase(), bytes);
        self
    }
}

/// A signature algorithm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(
    feature = "toml",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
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
    /// ECDSA on P-256 with SHA-256. Signatures are DER, public keys SubjectPublicKeyInfo, and
    /// private keys PKCS #8. Needs the `ecdsa` feature.
    EcdsaP256,
}

impl Algorithm {
    pub(crate) const HMACS: [Self; 3] = [Self::HmacSha1, Self::HmacSha256, Self::HmacSha512];

    pub(crate) fn is_hmac(self) -> bool {
        Self::HMACS.contains(&self)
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
        })
    }
}

/// A way to write bytes as text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(
    feature = "toml",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "lowercase")
)]
#[non_exhaustive]
pub enum Encoding {
    /// Hex digits, read in either case.
    #[default]
    Hex,
    /// Standard base64, read with or without padding.
    Base64,
    /// URL-safe base64, written without padding.
    Base64Url,
}

impl fmt::Display for Encoding {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Hex => "hex",
            Self::Base64 => "base64",
            Self::Base64Url => "base64url",
        })
    }
}

/// How a sender changes the URL before signing it.
///
/// Such senders also add to the query, so the request's query takes the place of the public URL's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(
    feature = "toml",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum UrlRule {
    /// The escapes of `:/?@!$'()*,;` are decoded, as HubSpot does.
    DecodePunctuation,
    /// The port may be added or left out and the query re-encoded, as Twilio does.
    Respell,
}
