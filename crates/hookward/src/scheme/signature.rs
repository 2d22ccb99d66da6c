use std::collections::BTreeMap;

use super::{Algorithm, Encoding, Rule, Source, Token};

/// One way in which a sender signs a request.
///
/// The header may hold several entries, apart by commas, semicolons or spaces, on one line or many.
/// Those without this signature's [prefix](Self::prefix) are skipped.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(deny_unknown_fields))]
#[must_use]
pub struct Signature {
    pub(crate) algorithm: Algorithm,
    #[cfg_attr(feature = "toml", serde(default, skip_serializing_if = "String::is_empty"))]
    pub(crate) header: String,
    pub(crate) field: Option<Source>,
    #[cfg_attr(feature = "toml", serde(default, skip_serializing_if = "String::is_empty"))]
    pub(crate) message: String,
    #[cfg_attr(feature = "toml", serde(default))]
    pub(crate) prefix: String,
    #[cfg_attr(feature = "toml", serde(default))]
    pub(crate) encoding: Encoding,
    pub(crate) covers: Option<Coverage>,
    pub(crate) rule: Option<Rule>,
    pub(crate) more_headers: Option<String>,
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
    pub(crate) token: Option<Token>,
}

impl Signature {
    /// A signature in `header` over `message`, a template of literal text and these fields:
    ///
    /// | Field | Stands for |
    /// | --- | --- |
    /// | `{body}` | the raw body |
    /// | `{payload}` | the [payload](crate::Delivery::payload), for a sender that wraps it after signing |
    /// | `{form}` | a form body's decoded names and values, sorted, with nothing between them |
    /// | `{timestamp}` | the scheme's timestamp, as sent |
    /// | `{header:NAME}` | that header's value |
    /// | `{json:POINTER}`, `{form:NAME}`, `{query:NAME}` | that value, decoded |
    /// | `{rule}` | what the [rule](Self::rule) gathers |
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
            field: None,
            covers: None,
            rule: None,
            more_headers: None,
            separator: None,
            key_encoding: None,
            key_prefix: None,
            signing_key_prefix: None,
            url_rule: None,
            body_hash_parameter: None,
            or_compact_json: false,
            header_lengths: BTreeMap::new(),
            token: None,
        }
    }

    /// As [`new`](Self::new), for a signature in a [JSON value](Source::json) or a
    /// [form field](Source::form).
    pub fn in_body(algorithm: Algorithm, field: Source, message: impl Into<String>) -> Self {
        Self { field: Some(field), ..Self::new(algorithm, "", message) }
    }

    /// A JWS token that is the whole value of `header`.
    pub fn token(algorithm: Algorithm, header: impl Into<String>, token: Token) -> Self {
        Self { token: Some(token), ..Self::new(algorithm, header, "") }
    }

    /// A JWS token that is a [JSON value](Source::json) or the [whole body](Source::Body), and has
    /// the event as its [payload](crate::Delivery::payload).
    pub fn token_in_body(algorithm: Algorithm, field: Source, token: Token) -> Self {
        Self { token: Some(token), ..Self::in_body(algorithm, field, "") }
    }

    /// Admits that the message has less than the whole body in it. **Whoever has seen one delivery
    /// can then change the rest.** Without this, such a scheme is refused.
    pub fn covers(mut self, coverage: Coverage) -> Self {
        self.covers = Some(coverage).filter(|coverage| *coverage != Coverage::Whole);
        self
    }

    /// Leaves to one sender's own code what data cannot say.
    pub fn rule(mut self, rule: Rule) -> Self {
        self.rule = Some(rule);
        self
    }

    /// Also looks for signatures in every header whose name starts with `start`, for senders that
    /// number them.
    pub fn more_headers(mut self, start: impl Into<String>) -> Self {
        self.more_headers = Some(start.into().to_ascii_lowercase());
        self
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

    /// Decodes the secret to get the key. Default: the text of a shared secret is the key, and a
    /// public key is base64. A public key may always be PEM or a JWK instead.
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

/// How much of the body a signature covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Coverage {
    /// All that a handler reads.
    Whole,
    /// Some of the event's values. The sender's page says which.
    Part,
    /// None of the event.
    Nothing,
}

impl Coverage {
    /// A short, stable name, as in a scheme file.
    pub fn label(self) -> &'static str {
        match self {
            Self::Whole => "whole",
            Self::Part => "part",
            Self::Nothing => "nothing",
        }
    }
}

/// How a sender changes the URL before signing it.
///
/// Such senders also add to the query, so the request's query takes the place of the public URL's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum UrlRule {
    /// The escapes of `:/?@!$'()*,;` are decoded, as HubSpot does.
    DecodePunctuation,
    /// The port may be added or left out and the query re-encoded, as Twilio does.
    Respell,
    /// Nothing changes but the query.
    AnyQuery,
}
