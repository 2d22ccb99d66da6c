pub(crate) mod request;

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use hookward::EventKey;
use http::{HeaderMap, Method, Request, Uri};
use serde::Deserialize;

use crate::database::{Row, Statement};
use crate::queue::lease;

/// The columns that [`Event::read`] takes, as part of a statement's text. `$body` is an
/// expression of its `content`.
macro_rules! event_columns {
    ($body:literal) => {
        concat!(
            "key, attempts, received_at, event_id, event_type, tenant,
         (SELECT ",
            $body,
            " FROM {body_row}),
         (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope),
         (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope)"
        )
    };
}
pub(crate) use event_columns;

/// One stored event, as a worker's handler gets it. It was verified when it arrived. Cloning it is
/// cheap.
#[derive(Clone)]
pub struct Event(Arc<Inner>);

struct Inner {
    key: EventKey,
    attempt: u32,
    received_at: SystemTime,
    id: Option<String>,
    event_type: Option<String>,
    tenant: Option<String>,
    request: Request<Bytes>,
    keep_body: Duration,
    is_committed: AtomicBool,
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

    /// Reads the [`event_columns`]. There is no event if its body is gone.
    pub(crate) fn read(row: &dyn Row, keep_body: Duration) -> sqlx::Result<Option<Self>> {
        let stored =
            [row.blob(7)?, row.blob(6)?, row.blob(8)?].map(Option::unwrap_or_default).concat();
        let Some(request) = row.blob(6)?.and_then(|_| request::parse(stored.into())) else {
            return Ok(None);
        };
        Ok(Some(Self(Arc::new(Inner {
            key: row.key(0)?,
            attempt: row.count(1)?,
            received_at: row.time(2)?,
            id: row.stored_text(3)?,
            event_type: row.stored_text(4)?,
            tenant: row.stored_text(5)?,
            request,
            keep_body,
            is_committed: false.into(),
        }))))
    }

    /// Marks it done, and returns a row unless it was done before.
    pub(crate) fn mark(&self) -> Statement<'_> {
        lease::mark(std::slice::from_ref(&self.0.key), self.0.keep_body)
    }

    pub(crate) fn note_committed(&self) {
        self.0.is_committed.store(true, SeqCst);
    }

    pub(crate) fn is_committed(&self) -> bool {
        self.0.is_committed.load(SeqCst)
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
