use std::borrow::Cow;
use std::fmt;
use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use serde::Deserialize;

use super::admit::events::{Envelope, Events};
use crate::store::EventKey;
use crate::{Delivery, json};

/// What a handler gets: a [`Delivery`], and the events in it that are new. Cloning it is cheap.
///
/// The adapters put it in the request's extensions, and wrap it as an extractor.
#[derive(Clone)]
pub struct Webhook(Arc<Shared>);

#[derive(Clone)]
struct Shared {
    delivery: Delivery<'static>,
    events: Events,
}

impl Webhook {
    /// Parses the whole [payload](Delivery::payload) as JSON. For a batch, [`items`](Self::items)
    /// leaves out the repeats.
    ///
    /// # Errors
    /// If the body is not JSON of this shape.
    pub fn json<'a, T: Deserialize<'a>>(&'a self) -> Result<T, PayloadError> {
        parse(self.payload())
    }

    /// Parses the batch's items that have not been handled yet; the payload, if it is no batch.
    ///
    /// # Errors
    /// If an item is not JSON of this shape.
    pub fn items<'a, T: Deserialize<'a>>(&'a self) -> Result<Vec<T>, PayloadError> {
        self.raw_items().map(parse).collect()
    }

    /// The bytes of each of the [`items`](Self::items).
    pub fn raw_items(&self) -> impl Iterator<Item = &[u8]> {
        let items = self.0.events.items.as_ref();
        let whole = items.is_none().then(|| self.payload());
        items.into_iter().flatten().map(|(span, _)| &self.payload()[span.clone()]).chain(whole)
    }

    /// The sender's id for one of the [`raw_items`](Self::raw_items).
    pub fn item_id<'a>(&'a self, item: &'a [u8]) -> Option<Cow<'a, str>> {
        self.find_id(item).map(|(_, id)| id)
    }

    /// The type of one of the [`raw_items`](Self::raw_items): its own, or else the delivery's.
    pub fn item_type<'a>(&'a self, item: &'a [u8]) -> Option<Cow<'a, str>> {
        self.type_of(item).or_else(|| self.type_of(self.payload()))
    }

    /// The [payload](Delivery::payload) with only the [`items`](Self::items) left in its batch, for
    /// passing on to a queue or another service.
    pub fn fresh_body(&self) -> Cow<'_, [u8]> {
        if self.0.events.is_partial() {
            Envelope::of(self).around(self.raw_items()).into()
        } else {
            self.payload().into()
        }
    }

    /// The keys that success will mark done: one for each item, one for a batch that is claimed
    /// whole, and none where dedupe is off. Each is the same on every retry, so it can serve as an
    /// idempotency key in your own database. An event that the scheme gives
    /// [no key](crate::scheme::Source::NoKey) has a random one.
    pub fn event_keys(&self) -> &[EventKey] {
        &self.0.events.keys
    }

    /// How long the receiver remembers these keys, for marking them done in your own transaction.
    pub fn retention(&self) -> Duration {
        self.0.events.retention
    }

    /// The [payload](Delivery::payload), with no copy.
    pub(super) fn payload_bytes(&self) -> Bytes {
        self.proof().payload().cloned().unwrap_or_else(|| self.bytes())
    }

    pub(super) fn events(&self) -> &Events {
        &self.0.events
    }

    pub(super) fn new(delivery: Delivery<'static>, events: Events) -> Self {
        Self(Arc::new(Shared { delivery, events }))
    }

    /// No clone exists before the handler runs, so this copies nothing.
    pub(super) fn events_mut(&mut self) -> &mut Events {
        &mut Arc::make_mut(&mut self.0).events
    }
}

impl Deref for Webhook {
    type Target = Delivery<'static>;

    fn deref(&self) -> &Delivery<'static> {
        &self.0.delivery
    }
}

impl AsRef<Self> for Webhook {
    fn as_ref(&self) -> &Self {
        self
    }
}

impl fmt::Debug for Webhook {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Webhook").field(&**self).finish()
    }
}

/// A handler could not get at its payload.
///
/// Returned from a handler, it answers 500: the delivery was authentic, so the fault is on this
/// side, and many senders drop an event for good on 4xx.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PayloadError {
    /// The route has no hookward middleware, so nothing was verified.
    #[error("no verified webhook: put hookward's WebhookLayer or WebhookMiddleware on this route")]
    Unverified,
    /// The payload does not parse as the handler's type.
    #[error("the payload does not fit the handler's type: {:?}", .0.to_string())]
    Json(#[source] serde_json::Error),
}

impl PayloadError {
    /// Logs the error, and gives the text for the 500 reply, which quotes nothing of the payload.
    pub fn report(&self) -> String {
        tracing::error!("{self}");
        match self {
            Self::Unverified => self.to_string(),
            Self::Json(_) => "the payload does not fit the handler's type".into(),
        }
    }
}

fn parse<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, PayloadError> {
    serde_json::from_slice(json::without_bom(bytes)).map_err(PayloadError::Json)
}
