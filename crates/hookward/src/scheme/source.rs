use std::fmt;
use std::str::FromStr;

use crate::ConfigError;

/// A part of a request that helps to name an event, its type or its attempt.
///
/// As text, in scheme files and tables: `json:/id`, `header:x-id`, `form:id`, `query:id`,
/// `claim:jti`, `timestamp`, `url`, `signed-url`, `body`, `compact-body`, `body-without:/attempt`,
/// `position`, `rule`, `has:/id`, `is:/type=order.*` and `no-key`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(into = "String", try_from = "String"))]
#[non_exhaustive]
pub enum Source {
    /// The string or number at a JSON pointer. Null, empty and other values count as absent.
    Json(String),
    /// A header's value.
    Header(String),
    /// The scheme's timestamp.
    Timestamp,
    /// The public URL, where it is signed.
    Url,
    /// The body, as it was signed.
    Body,
    /// A JSON body less the white space outside its strings.
    CompactBody,
    /// [`CompactBody`](Self::CompactBody) less the value at a JSON pointer, for senders that write
    /// an attempt number or the time of sending into the body.
    BodyWithout(String),
    /// The public URL as the sender spelled it when signing, which a replay cannot respell.
    SignedUrl,
    /// A form body's field, decoded and trimmed.
    Form(String),
    /// A query parameter, decoded and trimmed.
    Query(String),
    /// The whole batch and the item's place in it, for items that can be identical.
    Position,
    /// The type that the scheme's [`Rule`](super::Rule) reads, where no pointer can say it.
    Rule,
    /// A claim of the [`Token`](super::Token) that holds the signature.
    Claim(String),
    /// A condition on a choice of key: there is a value other than null at this JSON pointer. It
    /// adds nothing to the key.
    Has(String),
    /// Likewise: there is a string at the pointer that fits the pattern, in which `*` stands for any
    /// text and case does not count.
    Is(String, String),
    /// Ends a choice of key for events that nothing tells apart. They **always run**, so their
    /// repeats and replays do too.
    NoKey,
}

impl Source {
    /// The string or number at `pointer`, such as `/data/id`.
    pub fn json(pointer: impl Into<String>) -> Self {
        Self::Json(pointer.into())
    }

    /// The value of the header `name`.
    pub fn header(name: impl Into<String>) -> Self {
        Self::Header(name.into())
    }

    /// The form field `name`.
    pub fn form(name: impl Into<String>) -> Self {
        Self::Form(name.into())
    }

    /// The query parameter `name`.
    pub fn query(name: impl Into<String>) -> Self {
        Self::Query(name.into())
    }

    /// The token's claim `name`.
    pub fn claim(name: impl Into<String>) -> Self {
        Self::Claim(name.into())
    }

    /// The body less the value at `pointer`.
    pub fn body_without(pointer: impl Into<String>) -> Self {
        Self::BodyWithout(pointer.into())
    }

    /// The condition that there is a value at `pointer`.
    pub fn has(pointer: impl Into<String>) -> Self {
        Self::Has(pointer.into())
    }

    /// The condition that the string at `pointer` fits `pattern`.
    pub fn is(pointer: impl Into<String>, pattern: impl Into<String>) -> Self {
        Self::Is(pointer.into(), pattern.into())
    }

    /// The kind and its argument. Both go into event keys, a stored format.
    pub(crate) fn words(&self) -> (&'static str, &str) {
        match self {
            Self::Json(pointer) => ("json", pointer),
            Self::Header(name) => ("header", name),
            Self::Timestamp => ("timestamp", ""),
            Self::Url => ("url", ""),
            Self::SignedUrl => ("signed-url", ""),
            Self::Body => ("body", ""),
            Self::CompactBody => ("compact-body", ""),
            Self::BodyWithout(pointer) => ("body-without", pointer),
            Self::Form(name) => ("form", name),
            Self::Query(name) => ("query", name),
            Self::Position => ("position", ""),
            Self::Rule => ("rule", ""),
            Self::Claim(name) => ("claim", name),
            Self::Has(pointer) => ("has", pointer),
            Self::Is(pointer, _) => ("is", pointer),
            Self::NoKey => ("no-key", ""),
        }
    }

    /// Whether this is a value that the sender named, such as an id.
    pub(crate) fn is_field(&self) -> bool {
        matches!(
            self,
            Self::Json(_) | Self::Header(_) | Self::Form(_) | Self::Query(_) | Self::Claim(_)
        )
    }

    pub(crate) fn is_condition(&self) -> bool {
        matches!(self, Self::Has(_) | Self::Is(..))
    }

    pub(crate) fn is_in_body(&self) -> bool {
        matches!(self, Self::Json(_) | Self::Form(_))
    }

    pub(crate) fn is_content(&self) -> bool {
        matches!(self, Self::Body | Self::CompactBody | Self::BodyWithout(_) | Self::Position)
    }
}

impl fmt::Display for Source {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Self::Is(pointer, pattern) = self {
            return write!(formatter, "is:{pointer}={pattern}");
        }
        match self.words() {
            (kind, "") => formatter.write_str(kind),
            (kind, argument) => write!(formatter, "{kind}:{argument}"),
        }
    }
}

impl FromStr for Source {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        match text.split_once(':').map_or((text, None), |(kind, rest)| (kind, Some(rest))) {
            ("json", Some(pointer)) => Ok(Self::json(pointer)),
            ("header", Some(name)) => Ok(Self::header(name)),
            ("body-without", Some(pointer)) => Ok(Self::body_without(pointer)),
            ("form", Some(name)) => Ok(Self::form(name)),
            ("query", Some(name)) => Ok(Self::query(name)),
            ("claim", Some(name)) => Ok(Self::claim(name)),
            ("has", Some(pointer)) => Ok(Self::has(pointer)),
            ("is", Some(rest)) => match rest.split_once('=') {
                Some((pointer, pattern)) => Ok(Self::is(pointer, pattern)),
                None => Err(ConfigError::new(format!("write {text:?} as is:POINTER=PATTERN"))),
            },
            ("no-key", None) => Ok(Self::NoKey),
            ("position", None) => Ok(Self::Position),
            ("rule", None) => Ok(Self::Rule),
            ("timestamp", None) => Ok(Self::Timestamp),
            ("url", None) => Ok(Self::Url),
            ("signed-url", None) => Ok(Self::SignedUrl),
            ("body", None) => Ok(Self::Body),
            ("compact-body", None) => Ok(Self::CompactBody),
            _ => Err(ConfigError::new(format!(
                "unknown source {text:?}; use json:POINTER, header:NAME, form:NAME, query:NAME, claim:NAME, \
                 timestamp, url, signed-url, body, compact-body, body-without:POINTER, position, has:POINTER, \
                 is:POINTER=PATTERN or no-key"
            ))),
        }
    }
}

impl From<Source> for String {
    fn from(source: Source) -> Self {
        source.to_string()
    }
}

impl TryFrom<String> for Source {
    type Error = ConfigError;

    fn try_from(text: String) -> Result<Self, ConfigError> {
        text.parse()
    }
}
