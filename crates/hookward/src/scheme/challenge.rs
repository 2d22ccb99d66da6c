//! The requests by which senders check an endpoint, and the answers that they expect.

use super::Source;

/// A request that a receiver answers by itself. The handler never sees it.
///
/// ```
/// use hookward::scheme::{Answer, Challenge, Source};
///
/// let challenge = Challenge::signed()
///     .when(Source::json("/type"), "url_verification")
///     .value(Source::json("/challenge"))
///     .answer(Answer::json(r#"{"challenge":"$value"}"#));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(default, deny_unknown_fields))]
#[must_use]
pub struct Challenge {
    /// The method of a request that comes with no signature.
    pub(crate) unsigned: Option<String>,
    #[cfg_attr(feature = "toml", serde(skip_serializing_if = "Vec::is_empty"))]
    pub(crate) when: Vec<(Source, String)>,
    pub(crate) value: Option<Source>,
    pub(crate) verify_token: Option<Source>,
    #[cfg_attr(feature = "toml", serde(skip_serializing_if = "std::ops::Not::not"))]
    pub(crate) offers_secret: bool,
    pub(crate) status: u16,
    pub(crate) answer: Answer,
}

impl Challenge {
    /// One that is verified like a delivery before it is answered.
    pub fn signed() -> Self {
        Self {
            unsigned: None,
            when: Vec::new(),
            value: None,
            verify_token: None,
            offers_secret: false,
            status: 200,
            answer: Answer::Empty,
        }
    }

    /// One that anybody can send, with this HTTP method. Its body is at most 1,024 bytes.
    pub fn unsigned(method: impl Into<String>) -> Self {
        Self { unsigned: Some(method.into().to_ascii_uppercase()), ..Self::signed() }
    }

    /// Adds a mark by which it is known: `source` holds exactly this text.
    pub fn when(mut self, source: Source, text: impl Into<String>) -> Self {
        self.when.push((source, text.into()));
        self
    }

    /// Where the text is that the [`Answer`] uses. A request without it is no challenge.
    pub fn value(mut self, source: Source) -> Self {
        self.value = Some(source);
        self
    }

    /// Where it presents the [verify token](crate::VerifierBuilder::verify_token).
    pub fn verify_token(mut self, source: Source) -> Self {
        self.verify_token = Some(source);
        self
    }

    /// Says that the [value](Self::value) is offered as the endpoint's secret. Only a receiver made
    /// with `Receiver::for_setup` answers, and none adopts it.
    pub fn offers_secret(mut self) -> Self {
        self.offers_secret = true;
        self
    }

    /// The answer's status. Default: 200.
    pub fn status(mut self, status: u16) -> Self {
        self.status = status;
        self
    }

    /// What the answer holds. Default: nothing.
    pub fn answer(mut self, answer: Answer) -> Self {
        self.answer = answer;
        self
    }

    pub(crate) fn sources(&self) -> impl Iterator<Item = &Source> {
        self.when.iter().map(|(source, _)| source).chain(&self.value).chain(&self.verify_token)
    }

    pub(crate) fn has_mac(&self) -> bool {
        [Blank::HexMac, Blank::Base64Mac].iter().any(|blank| self.answer.has(*blank))
    }

    /// Whether a stranger can get a MAC under the signing key, for any [token](is_token).
    pub(crate) fn gives_macs_away(&self) -> bool {
        self.unsigned.is_some() && self.has_mac()
    }
}

/// A [signed](Challenge::signed) one.
impl Default for Challenge {
    fn default() -> Self {
        Self::signed()
    }
}

/// The answer to a [`Challenge`]. Its text may have these blanks:
///
/// | Blank | Stands for |
/// | --- | --- |
/// | `$value` | the challenge's value |
/// | `$hex_mac`, `$base64_mac` | the value's MAC under the signing key |
/// | `$proof` | the value's MAC under a derived key, as Standard Webhooks defines it |
///
/// An unsigned challenge gets a MAC only for a short token with no punctuation of JSON, and the
/// scheme then refuses every body that is such a token. So no answer can sign a delivery.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Answer {
    /// Only the status.
    Empty,
    /// A plain-text body.
    Text(String),
    /// A JSON body. Blanks stand inside its strings, and are escaped.
    Json(String),
    /// A header's name and text.
    Header(String, String),
}

impl Answer {
    /// A plain-text body.
    pub fn text(text: impl Into<String>) -> Self {
        Self::Text(text.into())
    }

    /// A JSON body.
    pub fn json(text: impl Into<String>) -> Self {
        Self::Json(text.into())
    }

    /// A header.
    pub fn header(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self::Header(name.into(), text.into())
    }

    pub(crate) fn template(&self) -> &str {
        match self {
            Self::Empty => "",
            Self::Text(text) | Self::Json(text) | Self::Header(_, text) => text,
        }
    }

    pub(crate) fn has(&self, blank: Blank) -> bool {
        self.template()
            .split('$')
            .skip(1)
            .any(|rest| Blank::read(rest).is_some_and(|read| read.0 == blank))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Blank {
    Value,
    HexMac,
    Base64Mac,
    Proof,
}

impl Blank {
    /// The blank at the start of what follows a `$`, and the text after it.
    pub fn read(text: &str) -> Option<(Self, &str)> {
        let names = [
            (Self::Value, "value"),
            (Self::HexMac, "hex_mac"),
            (Self::Base64Mac, "base64_mac"),
            (Self::Proof, "proof"),
        ];
        names.into_iter().find_map(|(blank, name)| Some((blank, text.strip_prefix(name)?)))
    }
}

/// Whether `text` is short, and only of the characters of base64 and ids.
pub(crate) fn is_token(text: &[u8]) -> bool {
    text.len() <= 256
        && text.iter().all(|byte| byte.is_ascii_alphanumeric() || b"+/=_-.".contains(byte))
}
