use std::collections::BTreeMap;

use super::Encoding;

/// What a signature that is a JWS token, such as a JWT, must say.
///
/// The scheme fixes the algorithm, and the token's `alg` must agree with it. Its times count only
/// where the scheme has a [`Timestamp::claim`](super::Timestamp::claim) or
/// [`lifetime`](super::Timestamp::lifetime).
///
/// ```
/// use hookward::scheme::{Algorithm, Encoding, Signature, Token};
///
/// let token = Token::new().bearer().claim("iss", ["acme"]).body_hash("sha256", Encoding::Hex);
/// let signature = Signature::token(Algorithm::HmacSha256, "authorization", token);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(default, deny_unknown_fields))]
#[must_use]
pub struct Token {
    #[cfg_attr(feature = "toml", serde(skip_serializing_if = "std::ops::Not::not"))]
    pub(crate) bearer: bool,
    #[cfg_attr(feature = "toml", serde(skip_serializing_if = "std::ops::Not::not"))]
    pub(crate) detached: bool,
    pub(crate) body_hash: Option<(String, Encoding)>,
    #[cfg_attr(feature = "toml", serde(skip_serializing_if = "std::ops::Not::not"))]
    pub(crate) empty_body_has_no_hash: bool,
    pub(crate) url: Option<String>,
    pub(crate) url_hash: Option<(String, Encoding)>,
    /// With no values, any will do.
    #[cfg_attr(feature = "toml", serde(skip_serializing_if = "BTreeMap::is_empty"))]
    pub(crate) claims: BTreeMap<String, Vec<String>>,
}

impl Token {
    /// A token of which nothing is required yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// It follows the word `Bearer` in its header.
    pub fn bearer(mut self) -> Self {
        self.bearer = true;
        self
    }

    /// Its payload is left out, and is the body (RFC 7515, appendix F). It then has no claims.
    pub fn detached(mut self) -> Self {
        self.detached = true;
        self
    }

    /// This claim holds the body's SHA-256.
    pub fn body_hash(mut self, claim: impl Into<String>, encoding: Encoding) -> Self {
        self.body_hash = Some((claim.into(), encoding));
        self
    }

    /// The [hash](Self::body_hash) is absent exactly when the body is empty.
    pub fn empty_body_has_no_hash(mut self) -> Self {
        self.empty_body_has_no_hash = true;
        self
    }

    /// This claim holds the public URL.
    pub fn url(mut self, claim: impl Into<String>) -> Self {
        self.url = Some(claim.into());
        self
    }

    /// This claim holds the public URL's SHA-256.
    pub fn url_hash(mut self, claim: impl Into<String>, encoding: Encoding) -> Self {
        self.url_hash = Some((claim.into(), encoding));
        self
    }

    /// This claim has one of these values. Write a number or `true` as text.
    pub fn claim(
        mut self,
        name: impl Into<String>,
        values: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.claims.insert(name.into(), values.into_iter().map(Into::into).collect());
        self
    }

    /// This claim is present.
    pub fn requires(mut self, name: impl Into<String>) -> Self {
        self.claims.entry(name.into()).or_default();
        self
    }

    pub(crate) fn signs_url(&self) -> bool {
        self.url.is_some() || self.url_hash.is_some()
    }
}
