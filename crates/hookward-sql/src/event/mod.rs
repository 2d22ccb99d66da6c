//! An event as a handler gets it. This is plain data: `queue` reads it from the table.

pub(crate) mod pattern;
pub(crate) mod request;

use std::fmt;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use hookward::EventKey;
use hookward::inbox::NewEvent;
use http::header::LOCATION;
use http::{HeaderMap, Method, Request, Response, Uri};
use serde::Deserialize;

use crate::lock;

/// The most of a reply, or of its `Location`, that the history keeps.
const REPLY_BYTES: usize = 2 << 10;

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
    pub event_subtype: Option<String>,
    pub sender: Option<String>,
    pub tenant: Option<String>,
    pub order_key: Option<String>,
    pub is_superseded: bool,
    /// There is none on the original tables.
    pub run: Option<u32>,
    pub request: Request<Bytes>,
    /// How long its body is kept once it is done.
    pub keep_body: Duration,
    /// Set by `commit`, and read by the worker, which then need not mark it.
    pub is_committed: AtomicBool,
    pub remarks: Mutex<Remarks>,
}

/// What a handler adds to its attempt's entry in the history.
#[derive(Default)]
pub(crate) struct Remarks {
    pub outcome: Option<&'static str>,
    pub status: Option<u16>,
    pub location: Option<Vec<u8>>,
    pub reply: Option<Vec<u8>>,
}

/// Names an event in the log.
#[derive(Clone)]
pub(crate) struct Names {
    pub key: EventKey,
    pub id: String,
    pub event_type: String,
}

impl Names {
    /// A sender's text can be of any length, so it is cut.
    pub fn new(key: EventKey, id: Option<&[u8]>, event_type: Option<&[u8]>) -> Self {
        let [id, event_type] = [id, event_type].map(|text| {
            let text = text.unwrap_or_default();
            String::from_utf8_lossy(&text[..text.len().min(200)]).into()
        });
        Self { key, id, event_type }
    }

    pub fn of(event: &NewEvent) -> Self {
        let [id, name] =
            [&event.id, &event.event_type].map(|text| text.as_deref().map(str::as_bytes));
        Self::new(event.key, id, name)
    }
}

/// Logs a line about an event. Its id and type are quoted, as the sender chose them.
macro_rules! log_event {
    ($level:ident, $scope:expr, $names:expr, $($rest:tt)*) => {
        tracing::$level!(
            scope = &*$scope, key = %$names.key, event_id = ?$names.id, event_type = ?$names.event_type,
            $($rest)*
        )
    };
}
pub(crate) use log_event;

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

    /// What refines the type, such as GitHub's `opened`.
    pub fn event_subtype(&self) -> Option<&str> {
        self.0.event_subtype.as_deref()
    }

    /// The name of the scheme that verified it, such as `stripe`, unless it was stored in tables or
    /// by a release that did not record that.
    pub fn sender(&self) -> Option<&str> {
        self.0.sender.as_deref()
    }

    /// Its [order key](crate::Inbox::order_by), up to 200 bytes of it.
    pub fn order_key(&self) -> Option<&str> {
        self.0.order_key.as_deref()
    }

    /// Whether an event of its order key with a later [version](crate::Inbox::version_by) is done
    /// already, so that this one's news is old.
    pub fn is_superseded(&self) -> bool {
        self.0.is_superseded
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

    /// Which run this is, counted from 1. It is above 1 only if a person has retried the event after
    /// it was done. Each run may commit once, so **a rerun writes again** unless the handler declines.
    pub fn run(&self) -> u32 {
        self.0.run.unwrap_or(1)
    }

    /// When it was stored, on the database's clock.
    pub fn received_at(&self) -> SystemTime {
        self.0.received_at
    }

    /// For a handler that passes the event on: keeps the reply's status, `Location` and first 2 KiB
    /// with this attempt in the [history](crate::Admin::history).
    pub fn record_reply(&self, reply: &Response<impl AsRef<[u8]>>) {
        let start = |bytes: &[u8]| bytes[..bytes.len().min(REPLY_BYTES)].to_vec();
        let mut remarks = lock(&self.0.remarks);
        remarks.status = Some(reply.status().as_u16());
        remarks.location = reply.headers().get(LOCATION).map(|value| start(value.as_bytes()));
        remarks.reply = Some(start(reply.body().as_ref()));
    }

    /// If this attempt succeeds, the history calls it `outcome`, such as `skipped`, even if it is the
    /// first. [`Admin::outcome`](crate::Admin::outcome) then finds the event.
    pub fn record_outcome(&self, outcome: &'static str) {
        lock(&self.0.remarks).outcome = Some(outcome);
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
