//! What a statement can be given.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use hookward::EventKey;

use super::statement::Sql;

pub(crate) enum Value<'a> {
    Int(i64),
    Text(&'a str),
    Blob(&'a [u8]),
    Ints(Vec<i64>),
    Texts(Vec<&'a str>),
    Blobs(Vec<Option<&'a [u8]>>),
    /// Constant text for `{include: …}`, which may be none.
    Clauses(Vec<Sql>),
}

/// A duration in microseconds. It is capped at about 3,000 years, so that sums cannot overflow.
pub(crate) fn micros(duration: Duration) -> i64 {
    duration.as_micros().min(100_000_000_000_000_000) as i64
}

/// Microseconds since 1970.
pub(crate) fn since_1970(time: SystemTime) -> i64 {
    micros(time.duration_since(UNIX_EPOCH).unwrap_or_default())
}

impl From<i64> for Value<'_> {
    fn from(number: i64) -> Self {
        Self::Int(number)
    }
}

impl From<Duration> for Value<'_> {
    fn from(duration: Duration) -> Self {
        Self::Int(micros(duration))
    }
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(text)
    }
}

impl<'a> From<&'a [u8]> for Value<'a> {
    fn from(bytes: &'a [u8]) -> Self {
        Self::Blob(bytes)
    }
}

impl<'a> From<&'a EventKey> for Value<'a> {
    fn from(key: &'a EventKey) -> Self {
        Self::Blob(key.as_bytes())
    }
}

impl<'a> From<&'a [EventKey]> for Value<'a> {
    fn from(keys: &'a [EventKey]) -> Self {
        Self::Blobs(keys.iter().map(|key| Some(&key.as_bytes()[..])).collect())
    }
}
