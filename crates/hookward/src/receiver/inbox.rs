//! What an [`Intake`](crate::Intake) hands to an inbox. Applications need only [`Route`] of this,
//! as `hookward-sql` has the inboxes.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;
use std::time::Duration;

use bytes::Bytes;

use super::admit::events::{Envelope, Events};
pub use super::fan_out::Route;
use super::reply::JSON;
use crate::store::{EventKey, StoreError, random_bytes};
use crate::{Delivery, Headers, Scheme, Webhook, json};

/// A header with one of these in its name is taken for a proof of identity, whoever added it.
const SECRET_WORDS: [&str; 12] = [
    "api-key",
    "api_key",
    "apikey",
    "auth",
    "cookie",
    "credential",
    "hmac",
    "jwt",
    "password",
    "secret",
    "signature",
    "token",
];

/// Somewhere that keeps events until they have been handled.
pub trait Sink: Send + Sync + 'static {
    /// Names the endpoint. It goes into every event's key.
    fn scope(&self) -> &str;

    /// Stores those events whose keys it does not know, all or none, and says how many they were.
    ///
    /// The sender hears success on `Ok`, so every event must by then survive a power cut. The call
    /// may be dropped midway.
    fn put(&self, arrival: Arrival) -> impl Future<Output = Result<usize, StoreError>> + Send;

    /// As [`put`](Self::put), for an inbox that can say more. This is what an intake calls.
    fn accept(&self, arrival: Arrival) -> impl Future<Output = Result<Receipt, StoreError>> + Send {
        async {
            let sent = arrival.events.len();
            Ok(match self.put(arrival).await? {
                0 => Receipt::Duplicate,
                count if count < sent => Receipt::PartlyStored,
                _ => Receipt::Stored,
            })
        }
    }

    /// Stores one request in several inboxes, with a receipt for each. By default they are written
    /// in turn: after an error the sender's retry fills in the rest.
    fn accept_together(
        arrivals: Vec<(&Self, Arrival)>,
    ) -> impl Future<Output = Result<Vec<Receipt>, StoreError>> + Send {
        async {
            let mut receipts = Vec::new();
            for (inbox, arrival) in arrivals {
                receipts.push(inbox.accept(arrival).await?);
            }
            Ok(receipts)
        }
    }
}

/// What became of an [`Arrival`]. The sender hears success for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Receipt {
    /// Every event is new.
    Stored,
    /// Some event is to run, and some event was known. A dead one that is to run again is both.
    PartlyStored,
    /// Every event is known.
    Duplicate,
    /// Every event is known, and one is dead and stays so.
    Dead,
}

/// A verified request, less whatever proved it.
#[non_exhaustive]
pub struct Arrival {
    /// The scheme's name.
    pub sender: String,
    /// Whether the events' keys rest only on what the sender signed.
    pub are_keys_signed: bool,
    /// The HTTP method.
    pub method: String,
    /// The path and query, with no credential.
    pub target: String,
    /// The header lines, with no credential, cookie, signature or framing.
    pub headers: Vec<(String, Vec<u8>)>,
    /// The tenant, if the receiver has several.
    pub tenant: Option<String>,
    /// How long the events' keys must be remembered, at the least.
    pub retention: Duration,
    /// What comes before and after each event's bytes to make its body. Both are empty unless the
    /// request is a batch.
    pub envelope: (Bytes, Bytes),
    /// One or more, with distinct keys.
    pub events: Vec<NewEvent>,
}

/// One event of an [`Arrival`].
#[non_exhaustive]
pub struct NewEvent {
    /// Random where dedupe is off, or the scheme gives the event no key.
    pub key: EventKey,
    /// The event is a repeat if one of these is known, too.
    pub former_keys: Vec<EventKey>,
    /// The sender's id for it.
    pub id: Option<String>,
    /// Its type.
    pub event_type: Option<String>,
    /// What refines that type.
    pub event_subtype: Option<String>,
    /// The payload, or one item of a batch.
    pub bytes: Bytes,
}

impl NewEvent {
    /// The string or the number at this JSON pointer in the [`bytes`](Self::bytes), unless it is
    /// empty.
    pub fn field(&self, pointer: &str) -> Option<Cow<'_, str>> {
        json::scalar(&self.bytes, pointer)
    }
}

impl Arrival {
    /// The head of a verified request, with no events yet.
    pub(super) fn head(
        method: &str,
        target: &str,
        headers: &(impl Headers + ?Sized),
        webhook: &Delivery<'static>,
        are_keys_signed: bool,
    ) -> Self {
        let mut head = Self::without_proof(webhook.scheme(), method, target, headers);
        if webhook.proof().payload().is_some() {
            head.headers
                .retain(|(name, _)| !matches!(&**name, "content-type" | "content-encoding"));
            head.headers.push(("content-type".into(), JSON.into()));
        }
        Self { are_keys_signed, tenant: webhook.tenant().map(Into::into), ..head }
    }

    pub(super) fn without_proof(
        scheme: &Scheme,
        method: &str,
        target: &str,
        headers: &(impl Headers + ?Sized),
    ) -> Self {
        let lines = headers.lines().map(|(name, value)| (name.to_ascii_lowercase(), value));
        let kept = lines.filter(|(name, _)| may_be_stored(scheme, name));
        Self {
            sender: scheme.name().into(),
            are_keys_signed: false,
            method: method.into(),
            target: scheme.without_credential(target).into(),
            headers: kept.map(|(name, value)| (name, value.into())).collect(),
            tenant: None,
            retention: Duration::ZERO,
            envelope: Default::default(),
            events: Vec::new(),
        }
    }

    pub(super) fn with_events(
        self,
        webhook: &Webhook,
        selected: &Events,
    ) -> Result<Self, StoreError> {
        let mut former: HashMap<EventKey, Vec<EventKey>> = HashMap::new();
        selected.former.iter().for_each(|&(old, key)| former.entry(key).or_default().push(old));
        let body = &webhook.payload_bytes();
        let type_of = |bytes: &[u8]| webhook.type_of(bytes).map(Cow::into_owned);
        // An item with no type of its own has the delivery's.
        let shared_type = type_of(body);
        let mut event = |bytes: Bytes, key: Option<EventKey>| {
            let key = key.map_or_else(|| random_bytes().map(EventKey::from_bytes), Ok)?;
            let own_type = selected.items.as_ref().and_then(|_| type_of(&bytes));
            Ok(NewEvent {
                key,
                former_keys: former.remove(&key).unwrap_or_default(),
                id: webhook.find_id(&bytes).map(|(_, id)| id.into_owned()),
                event_type: own_type.or_else(|| shared_type.clone()),
                event_subtype: webhook.find_subtype(&bytes).map(Cow::into_owned),
                bytes,
            })
        };
        let (envelope, events): (_, Result<Vec<NewEvent>, StoreError>) = match &selected.items {
            None => {
                let whole = event(body.clone(), selected.keys.first().copied());
                (Default::default(), whole.map(|event| vec![event]))
            }
            Some(items) => {
                let Envelope { before, after, .. } = Envelope::of(webhook);
                let events = items.iter().map(|(span, key)| event(body.slice(span.clone()), *key));
                ((Bytes::copy_from_slice(before), Bytes::copy_from_slice(after)), events.collect())
            }
        };
        Ok(Self { envelope, events: events?, retention: selected.retention, ..self })
    }
}

impl fmt::Debug for Arrival {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Arrival").field("events", &self.events).finish_non_exhaustive()
    }
}

impl fmt::Debug for NewEvent {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("NewEvent").field("key", &self.key).finish_non_exhaustive()
    }
}

pub(super) fn may_be_stored(scheme: &Scheme, name: &str) -> bool {
    let plan = scheme.plan();
    match plan.headers.slot(name) {
        // The scheme knows which of its own headers are ids and times.
        Some(slot) => !plan.holds_proof(slot),
        None if matches!(name, "content-length" | "transfer-encoding") => false,
        None => !SECRET_WORDS.iter().any(|word| name.contains(word)),
    }
}
