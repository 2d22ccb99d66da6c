//! An event as a handler gets it. This is plain data: `queue` reads it from the table.

pub(crate) mod request;

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use hookward::EventKey;
use http::{HeaderMap, Method, Request, Uri};
use serde::Deserialize;

/// One stored event, as a worker's handler gets it. It was verified when it arrived. Cloning it is
/// cheap.
#[derive(Clone)]
pub struct Event(pub(crate) Arc<EventData>);

pub(crate) struct EventData {
    pub key: EventKey,
    pub attempt: u32,
    pub received_at: SystemTime,
    pub id: Option<String>,
    pub event_type: Option<String>,
    pub tenant: Option<String>,
    pub request: Request<Bytes>,
    /// How long its body is kept once it is done.
    pub keep_body: Duration,
    /// Set by `commit`, and read by the worker, which then need not mark it.
    pub is_committed: AtomicBool,
}

impl Event {
    /// Names the event. It is the same on every attempt, so it can serve as an idempotency key.
    pub fn key(&self) -> EventKey {
        self.0.key
    }

    /// The sender's id for the event, or for this item of a batch.
    pub fn event_id(&self) -> Option<&str> {
        self.0.id.as_deref()
    }

    /// The event's type, such as `invoice.paid`.
    pub fn event_type(&self) -> Option<&str> {
        self.0.event_type.as_deref()
    }

    /// The tenant that the secret look-up or token validator named.
    pub fn tenant(&self) -> Option<&str> {
        self.0.tenant.as_deref()
    }

    /// The raw body, or the [payload](hookward::Delivery::payload) that was wrapped in it. For an
    /// item of a batch, it is the batch with only that item in it.
    pub fn body(&self) -> &Bytes {
        self.0.request.body()
    }

    /// Parses the [body](Self::body) as JSON.
    ///
    /// # Errors
    /// If it is not JSON of this shape.
    pub fn json<'a, T: Deserialize<'a>>(&'a self) -> serde_json::Result<T> {
        let body: &[u8] = self.body();
        serde_json::from_slice(body.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(body))
    }

    /// The request's method.
    pub fn method(&self) -> &Method {
        self.0.request.method()
    }

    /// The request's path and query, which most senders do not sign.
    pub fn uri(&self) -> &Uri {
        self.0.request.uri()
    }

    /// The request's headers, less credentials, cookies and signatures. Most are not signed.
    pub fn headers(&self) -> &HeaderMap {
        self.0.request.headers()
    }

    /// Which attempt this is, counted from 1.
    pub fn attempt(&self) -> u32 {
        self.0.attempt
    }

    /// When it was stored, on the database's clock.
    pub fn received_at(&self) -> SystemTime {
        self.0.received_at
    }
}

impl fmt::Debug for Event {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Event")
            .field("key", &self.key())
            .field("event_id", &self.event_id())
            .field("event_type", &self.event_type())
            .field("attempt", &self.attempt())
            .field("body_bytes", &self.body().len())
            .finish_non_exhaustive()
    }
}
