//! What differs between senders: the requests, and how their replies are read. None of it does I/O.

mod github;
#[cfg(feature = "tls")]
mod github_app;
mod paddle;
mod spatialflow;
mod stripe;

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use hookward::Secret;
use hookward::recovery::expose;
use http::{HeaderName, HeaderValue, Method, Request, Response};
use serde::Deserialize;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

pub use self::github::GitHub;
pub use self::paddle::Paddle;
pub use self::spatialflow::SpatialFlow;
pub use self::stripe::Stripe;

const DAY: Duration = Duration::from_secs(24 * 3600);

/// One endpoint's list of events, in a sender's API.
///
/// A request's URI is a path under the base URL, or a whole URL on its origin. Every other is
/// refused, so the token goes nowhere else.
pub trait Api: Send + Sync + 'static {
    /// Where the API is, unless [`CatchUp::base_url`](crate::CatchUp::base_url) says otherwise.
    fn base_url(&self) -> &str;

    /// How far back the sender's list goes.
    fn reach(&self) -> Duration;

    /// The least time between two calls that keeps within the sender's limits.
    fn pause(&self) -> Duration;

    /// The header with the token. It is asked for just before each call.
    fn credential(&self) -> Result<(HeaderName, HeaderValue), Error>;

    /// Starts a scan of the events from `since` on.
    fn first_page(&mut self, since: SystemTime) -> Result<Request<Bytes>, Error>;

    /// Reads a 2xx reply to that request, or to the last page's `next`. Events may come in any
    /// order, and older ones do no harm.
    fn read_page(&mut self, reply: &Response<Bytes>, since: SystemTime) -> Result<Page, Error>;

    /// The request that makes the sender deliver a [missed](Listed::missed) event again.
    fn redelivery(&self, _handle: &str) -> Result<Request<Bytes>, Error> {
        Err(Error::new("this API cannot deliver an event again"))
    }

    /// Whether the list is a queue that an event leaves once it has been asked for. Each scan then
    /// reads all of it, and only what is still there is asked for again.
    fn is_queue(&self) -> bool {
        false
    }
}

/// One reply of a scan.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Page {
    /// Those of its events that are this endpoint's.
    pub events: Vec<Listed>,
    /// The request for the next page, unless this is the last.
    pub next: Option<Request<Bytes>>,
}

/// One event of a sender's list, or one attempt to deliver it.
#[derive(Clone, Debug)]
pub struct Listed {
    pub(crate) id: String,
    pub(crate) time: SystemTime,
    pub(crate) handle: Option<String>,
    pub(crate) body: Option<Bytes>,
    pub(crate) event_type: Option<(String, Option<String>)>,
}

/// Why catching up failed. The message has no token, and nothing of a reply's body.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Page {
    /// A page with these events.
    pub fn new(events: Vec<Listed>, next: Option<Request<Bytes>>) -> Self {
        Self { events, next }
    }
}

impl Listed {
    /// An event whose `body` is that of its webhook. It is stored **with no signature**, unless its
    /// key is known. It has none of the webhook's headers, so a key function must read only the body.
    pub fn fetched(id: impl Into<String>, time: SystemTime, body: impl Into<Bytes>) -> Self {
        Self { body: Some(body.into()), ..Self::delivered(id, time) }
    }

    /// An event that may not have arrived. Unless the inbox has one with this `id`, or another
    /// attempt was [delivered](Self::delivered), it is [asked for](Api::redelivery) by its `handle`.
    pub fn missed(id: impl Into<String>, time: SystemTime, handle: impl Into<String>) -> Self {
        Self { handle: Some(handle.into()), ..Self::delivered(id, time) }
    }

    /// An attempt that the endpoint acknowledged.
    pub fn delivered(id: impl Into<String>, time: SystemTime) -> Self {
        Self { id: id.into(), time, handle: None, body: None, event_type: None }
    }

    /// Lets a missed event be passed over if no route takes its type.
    #[must_use]
    pub fn of_type(self, name: impl Into<String>, subtype: Option<String>) -> Self {
        Self { event_type: Some((name.into(), subtype)), ..self }
    }
}

impl Error {
    /// An error with this message, which goes to the log.
    pub fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }
}

fn request(method: Method, uri: &str) -> Result<Request<Bytes>, Error> {
    let request = Request::builder().method(method).uri(uri).body(Bytes::new());
    request.map_err(|_| Error::new("the reply leads to something that is no URL"))
}

fn header_value(start: &str, token: &Secret) -> Result<HeaderValue, Error> {
    let bytes = expose(token);
    let value = HeaderValue::from_bytes(&[start.as_bytes(), bytes].concat()).ok();
    let mut value = value
        .filter(|_| bytes.iter().all(u8::is_ascii_graphic))
        .ok_or_else(|| Error::new("the token has a space or a character that no token has"))?;
    value.set_sensitive(true);
    Ok(value)
}

/// An id that goes into a URL must not be able to change its path or query.
fn plain<'t>(id: &'t str, what: &str) -> Result<&'t str, Error> {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
    let is_id =
        (1..=200).contains(&id.len()) && id.bytes().all(is_plain) && !matches!(id, "." | "..");
    is_id.then_some(id).ok_or_else(|| Error::new(format!("{what} is not a plain id")))
}

/// serde's own message may quote a value, which could be a secret.
fn parse<'b, T: Deserialize<'b>>(json: &'b [u8]) -> Result<T, Error> {
    serde_json::from_slice(json).map_err(|error| {
        let text = error.to_string();
        let fault = match text.split(" at line ").next() {
            Some(missing) if missing.starts_with("missing field") => missing,
            _ if error.is_data() => "a value is of the wrong type",
            _ => "it is not JSON, or is cut short",
        };
        Error::new(format!("the reply is malformed: {fault}"))
    })
}

/// A time with no offset is taken for UTC.
fn parse_time(text: &str) -> Result<SystemTime, Error> {
    let parse = |text: &str| OffsetDateTime::parse(text, &Rfc3339).ok();
    let time =
        parse(text).or_else(|| parse(&format!("{text}Z"))).filter(|time| time.year() >= 1970);
    time.map(SystemTime::from)
        .ok_or_else(|| Error::new("the reply is malformed: a time is not in RFC 3339"))
}

pub(crate) fn seconds(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs())
}

/// To the second.
pub(crate) fn write_time(time: SystemTime) -> String {
    let time = OffsetDateTime::from_unix_timestamp(seconds(time).try_into().unwrap_or_default());
    time.ok().and_then(|time| time.format(&Rfc3339).ok()).unwrap_or_default()
}
