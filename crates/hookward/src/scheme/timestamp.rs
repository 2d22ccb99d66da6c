use std::ops::RangeInclusive;
use std::time::Duration;

use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use super::Source;

/// Where a sender puts the time of sending, and how it writes it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(deny_unknown_fields))]
#[must_use]
pub struct Timestamp {
    #[cfg_attr(feature = "toml", serde(default))]
    pub(crate) format: TimeFormat,
    #[cfg_attr(feature = "toml", serde(rename = "from"))]
    pub(crate) place: Place,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(rename_all = "kebab-case"))]
pub(crate) enum Place {
    Header(String),
    Entry(String),
    Json(String),
    Fields(Vec<Source>),
    Claim(String),
    Lifetime,
}

impl Timestamp {
    /// In a header of its own.
    pub fn header(name: impl Into<String>) -> Self {
        Self { place: Place::Header(name.into()), format: TimeFormat::Seconds }
    }

    /// In the signature's header, after a prefix such as `t=`. With `""`, it is the first entry.
    pub fn entry(prefix: impl Into<String>) -> Self {
        Self { place: Place::Entry(prefix.into()), format: TimeFormat::Seconds }
    }

    /// In the body, at a JSON pointer. It is read only once the signature has matched.
    pub fn json(pointer: impl Into<String>) -> Self {
        Self { place: Place::Json(pointer.into()), format: TimeFormat::Seconds }
    }

    /// In the first of these JSON values or form fields that is present, for a message that has
    /// `{timestamp}` and not the body.
    pub fn fields(sources: impl IntoIterator<Item = Source>) -> Self {
        Self { place: Place::Fields(sources.into_iter().collect()), format: TimeFormat::Seconds }
    }

    /// In a claim of the [`Token`](super::Token), such as `iat`.
    pub fn claim(name: impl Into<String>) -> Self {
        Self { place: Place::Claim(name.into()), format: TimeFormat::Seconds }
    }

    /// From the [`Token`](super::Token)'s `nbf` or `iat` to its `exp`, with the tolerance on both
    /// sides. An end that the token leaves out is open, unless it is
    /// [required](super::Token::requires).
    pub fn lifetime() -> Self {
        Self { place: Place::Lifetime, format: TimeFormat::Seconds }
    }

    /// How the time is written. Default: Unix seconds.
    pub fn format(mut self, format: TimeFormat) -> Self {
        self.format = format;
        self
    }
}

/// A way to write a time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum TimeFormat {
    /// Whole seconds since 1970.
    #[default]
    Seconds,
    /// Whole milliseconds since 1970.
    Milliseconds,
    /// RFC 3339, such as `2026-01-31T09:30:00.25Z`.
    Rfc3339,
    /// RFC 3339 whose zone may be left out, and is then UTC.
    Iso8601,
    /// Whole seconds or milliseconds since 1970, told apart by their number of digits.
    Unix,
}

impl TimeFormat {
    /// The time since 1970 that `text` stands for.
    #[inline]
    pub(crate) fn parse(self, text: &[u8]) -> Option<Duration> {
        match self {
            Self::Seconds => integer(text).map(Duration::from_secs),
            Self::Milliseconds => integer(text).map(Duration::from_millis),
            Self::Rfc3339 => {
                let time = OffsetDateTime::parse(str::from_utf8(text).ok()?, &Rfc3339).ok()?;
                (time - OffsetDateTime::UNIX_EPOCH).try_into().ok()
            }
            Self::Iso8601 | Self::Unix => self.parse_either(text),
        }
    }

    #[cold]
    fn parse_either(self, text: &[u8]) -> Option<Duration> {
        match self {
            Self::Unix if text.len() < 13 => Self::Seconds.parse(text),
            Self::Unix => Self::Milliseconds.parse(text),
            _ => Self::Rfc3339.parse(text).or_else(|| Self::Rfc3339.parse(&[text, b"Z"].concat())),
        }
    }

    /// Whether every [plausible](Self::is_plausible) time shows by itself where it ends.
    pub(crate) fn shows_its_end(self) -> bool {
        !matches!(self, Self::Iso8601 | Self::Unix)
    }

    pub(crate) fn write(self, time: Duration) -> Option<String> {
        match self {
            Self::Seconds | Self::Unix => Some(time.as_secs().to_string()),
            Self::Iso8601 => Some(Self::Rfc3339.write(time)?.trim_end_matches('Z').into()),
            Self::Milliseconds => Some(time.as_millis().to_string()),
            Self::Rfc3339 => {
                let time = OffsetDateTime::UNIX_EPOCH.checked_add(time.try_into().ok()?)?;
                time.format(&Rfc3339).ok()
            }
        }
    }

    /// Drops what the format cannot express, so that rounding is never counted as skew.
    pub(crate) fn truncate(self, time: Duration) -> Duration {
        match self {
            Self::Seconds | Self::Unix => Duration::from_secs(time.as_secs()),
            Self::Milliseconds => Duration::new(time.as_secs(), time.subsec_millis() * 1_000_000),
            Self::Rfc3339 | Self::Iso8601 => time,
        }
    }

    /// Whether `text` is a time from 2001 to 2286. All such numbers are equally long, so no digit
    /// can be moved into or out of one.
    pub(crate) fn is_plausible(self, text: &[u8]) -> bool {
        self.parse(text).is_some_and(Self::is_of_our_age)
    }

    #[inline]
    pub(crate) fn is_of_our_age(time: Duration) -> bool {
        (1_000_000_000..10_000_000_000).contains(&time.as_secs())
    }

    /// How long a [plausible](Self::is_plausible) time can be.
    pub(crate) fn plausible_lengths(self) -> RangeInclusive<usize> {
        match self {
            Self::Seconds => 10..=10,
            Self::Milliseconds => 13..=13,
            Self::Rfc3339 => 20..=64,
            Self::Iso8601 => 19..=64,
            Self::Unix => 10..=13,
        }
    }
}

/// Digits with no sign and no leading zero, so that each number has one spelling.
fn integer(text: &[u8]) -> Option<u64> {
    // Nineteen digits always fit in a u64.
    if text.len() > 19 || matches!(text, [] | [b'0', _, ..]) {
        return None;
    }
    text.iter().try_fold(0, |sum: u64, byte| {
        byte.is_ascii_digit().then(|| sum * 10 + u64::from(byte - b'0'))
    })
}
