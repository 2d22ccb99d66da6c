//! One line of an export. This is a stored format.

use std::io;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

const FORMAT: u64 = 1;

/// The whole of an export with no events.
pub const EMPTY: &str = r#"{"format":1,"last":true}"#;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Line {
    pub format: Format,
    pub event_key: Key,
    pub scope: String,
    pub state: State,
    pub received_at: Time,
    /// There is none while it waits for its turn.
    pub due_at: Option<Time>,
    pub expires_at: Time,
    pub attempts: u32,
    pub run: u32,
    pub sender: Option<String>,
    pub tenant: Option<String>,
    pub event_id: Option<String>,
    pub event_type: Option<String>,
    pub event_subtype: Option<String>,
    pub last_error: Option<String>,
    pub order: Option<Order>,
    pub history: Vec<Happening>,
    /// The request's line and headers. Each character stands for the byte of its number.
    pub head: Option<String>,
    pub body_base64: Option<Base64>,
    /// Marks the end, so that a file which was cut between two lines is noticed.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub last: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    /// Also for one that was running.
    Pending,
    Dead,
    Done,
    /// It is done, and has no body any more.
    Erased,
    /// It is done, and an operator has removed all but its key.
    Dropped,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Order {
    pub key: Option<String>,
    pub group: Key,
    /// The events of a group run in this order. It is about their time of arrival.
    pub position: Time,
    pub has_turn: bool,
    pub version: Option<Key>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Happening {
    pub at: Time,
    pub outcome: String,
    pub microseconds: Option<u64>,
    pub error: Option<String>,
    pub status: Option<u16>,
    pub location: Option<String>,
    pub reply: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub operator: Option<String>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Format(u64);

/// Sixteen bytes, written as an event key is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Key(pub hookward::EventKey);

/// Microseconds since 1970, written in RFC 3339.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Time(pub i64);

#[derive(Debug, PartialEq)]
pub struct Base64(pub Vec<u8>);

impl Line {
    /// There is no event on the one line of an empty export.
    pub fn parse(text: &[u8]) -> Result<Option<Self>, String> {
        #[derive(Deserialize)]
        struct Start {
            format: Option<u64>,
        }
        let text = text.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(text).trim_ascii();
        if text == EMPTY.as_bytes() {
            return Ok(None);
        }
        let parsed = serde_json::from_slice::<Self>(text);
        let format = match &parsed {
            Ok(line) => Ok(Some(line.format.0)),
            Err(_) => serde_json::from_slice::<Start>(text).map(|start| start.format),
        };
        match (format, parsed) {
            (Ok(Some(FORMAT)), Ok(line)) => line.check().map(|()| Some(line)).map_err(Into::into),
            (Ok(Some(FORMAT)), Err(error)) => Err(describe(&error)),
            (Ok(Some(newer @ 2..)), _) => Err(format!(
                "it is from a newer release: its format is {newer}, and this release reads up to {FORMAT}"
            )),
            (Err(error), _) if error.is_eof() => Err("it is cut short".into()),
            _ => Err("it is no line of `hookward inbox export`".into()),
        }
    }

    /// Writes only printable ASCII, so that no sender's text can act on a terminal.
    pub fn write(&self, mut out: impl io::Write) -> io::Result<()> {
        self.serialize(&mut serde_json::Serializer::with_formatter(&mut out, Ascii))?;
        out.write_all(b"\n")
    }

    /// The request as the inbox stores it.
    pub fn request(&self) -> Option<Vec<u8>> {
        let head = self.head.as_ref()?.chars().map(|character| character as u8);
        Some(head.chain(*b"\n\n").chain(self.body_base64.as_ref()?.0.iter().copied()).collect())
    }

    fn check(&self) -> Result<(), &'static str> {
        let is_head = |head: &String| {
            let has_target = head.split('\n').next().is_some_and(|first| first.contains(' '));
            has_target
                && !head.contains("\n\n")
                && !head.ends_with('\n')
                && head.chars().all(|one| one <= '\u{ff}')
        };
        let needs_request = matches!(self.state, State::Pending | State::Dead | State::Done);
        let waits = self.state == State::Pending && self.order.is_some();
        let scope = &self.scope;
        if scope.trim().is_empty() || scope.len() > 200 || scope.contains(char::is_control) {
            Err("its scope is no inbox's name")
        } else if [self.head.is_some(), self.body_base64.is_some()] != [needs_request; 2] {
            Err("it must have a head and a body, unless it is erased or dropped")
        } else if !self.head.iter().all(is_head) {
            Err("its head is not that of a request")
        } else if self.due_at.is_none() && !waits {
            Err("it has no due_at")
        } else if self.run == 0 || self.order.as_ref().is_some_and(|order| order.position.0 == 0) {
            Err("its run and its position must be above zero")
        } else {
            Ok(())
        }
    }
}

/// serde quotes the value at fault, which may be a whole body.
fn describe(error: &serde_json::Error) -> String {
    let text = error.to_string();
    text.split(" at line ").next().unwrap_or_default().chars().take(200).collect()
}

struct Ascii;

impl serde_json::ser::Formatter for Ascii {
    fn write_string_fragment<W: io::Write + ?Sized>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        if text.bytes().all(|byte| byte < 0x7f) {
            return out.write_all(text.as_bytes());
        }
        text.encode_utf16().try_for_each(|unit| match unit {
            ..0x7f => out.write_all(&[unit as u8]),
            _ => write!(out, "\\u{unit:04x}"),
        })
    }
}

impl Default for Format {
    fn default() -> Self {
        Self(FORMAT)
    }
}

impl State {
    pub fn name(self) -> &'static str {
        match self {
            Self::Pending => "pending",
            Self::Dead => "dead",
            Self::Done => "done",
            Self::Erased => "erased",
            Self::Dropped => "dropped",
        }
    }
}

impl Serialize for Key {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

impl<'de> Deserialize<'de> for Key {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map(Self).map_err(D::Error::custom)
    }
}

impl Time {
    /// The start of the year 6000. No sum of two such times overflows, or is taken for `parked`.
    const LATEST: i64 = 127_174_492_800_000_000;
}

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let nanos = i128::from(self.0.clamp(0, Self::LATEST)) * 1000;
        let time =
            OffsetDateTime::from_unix_timestamp_nanos(nanos).map_err(serde::ser::Error::custom)?;
        serializer.serialize_str(&time.format(&Rfc3339).map_err(serde::ser::Error::custom)?)
    }
}

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let time = OffsetDateTime::parse(&String::deserialize(deserializer)?, &Rfc3339).ok();
        let micros = time.and_then(|time| (time.unix_timestamp_nanos() / 1000).try_into().ok());
        let micros = micros.filter(|micros| (0..=Self::LATEST).contains(micros));
        micros
            .map(Self)
            .ok_or_else(|| D::Error::custom("a time is not in RFC 3339, or is out of range"))
    }
}

impl Serialize for Base64 {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&STANDARD.encode(&self.0))
    }
}

impl<'de> Deserialize<'de> for Base64 {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bytes = STANDARD.decode(String::deserialize(deserializer)?);
        bytes.map(Self).map_err(|_| D::Error::custom("body_base64 is not base64"))
    }
}
