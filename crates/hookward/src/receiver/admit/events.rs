//! Splits a delivery into events, drops the unsubscribed ones, and names the rest.

use std::collections::HashSet;
use std::ops::Range;
use std::time::Duration;

use super::filter::Filter;
use super::key::{Item, KeyMaker};
use crate::store::EventKey;
use crate::{Cause, Delivery, json};

pub(crate) struct Selector {
    pub filter: Option<Filter>,
    /// Absent where dedupe is off.
    pub keys: Option<KeyMaker>,
    pub max_items: usize,
    pub retention: Duration,
}

/// The events of one delivery that may reach the handler.
#[derive(Clone)]
pub(crate) struct Events {
    /// Distinct, in the order of their items.
    pub keys: Vec<EventKey>,
    /// For a batch: where each item lies in the body, and the key that it is claimed under.
    pub items: Option<Vec<(Range<usize>, Option<EventKey>)>>,
    /// Keys that an earlier release would have used, each with the key that took its place.
    pub former: Vec<(EventKey, EventKey)>,
    /// Items that were dropped because an earlier one has their key.
    #[cfg(feature = "recovery")]
    pub twins: Vec<(Range<usize>, EventKey)>,
    pub retention: Duration,
    /// How many items the batch came with.
    sent: usize,
}

impl Selector {
    /// `ignore` is given the bytes of each event that the filter drops.
    pub fn select(
        &self,
        delivery: &Delivery<'static>,
        ignore: &mut dyn FnMut(&[u8]),
    ) -> Result<Events, Cause> {
        let body = delivery.payload();
        let scheme = delivery.scheme();
        let whole = Item::new(body, scheme.spec().single_json_value);
        let mut events = Events {
            keys: Vec::new(),
            items: None,
            former: Vec::new(),
            #[cfg(feature = "recovery")]
            twins: Vec::new(),
            retention: self.retention,
            sent: 1,
        };
        let array = scheme.batch().and_then(|pointer| json::elements(body, pointer));
        let is_lines = array.is_none() && scheme.batch() == Some("");
        let spans = if is_lines { json::lines(body) } else { array };
        let Some(mut spans) = spans else {
            if self.is_subscribed(delivery, &whole) == Some(false) {
                ignore(body);
                return Err(Cause::Ignored);
            }
            if let Some((key, former)) = self.key(delivery, &whole) {
                events.add(key, former);
            }
            return Ok(events);
        };

        events.sent = spans.len();
        let item = |span: &Range<usize>| Item::of_batch(&whole, span);
        // An item with no type of its own has the delivery's.
        let is_subscribed = self.is_subscribed(delivery, &whole).unwrap_or(true);
        spans.retain(|span| {
            let is_kept = self.is_subscribed(delivery, &item(span)).unwrap_or(is_subscribed);
            if !is_kept {
                ignore(&body[span.clone()]);
            }
            is_kept
        });
        if spans.is_empty() {
            return Err(Cause::Ignored);
        }

        let mut items = Vec::with_capacity(spans.len());
        if let Some(keys) = self.keys.as_ref().filter(|_| spans.len() > self.max_items) {
            let key = keys.of_batch(delivery, spans.iter().map(item));
            events.keys.extend(key);
            items.extend(spans.into_iter().map(|span| (span, key)));
        } else {
            let mut seen = HashSet::new();
            for span in spans {
                match self.key(delivery, &item(&span)) {
                    Some((key, _)) if !seen.insert(key) => {
                        #[cfg(feature = "recovery")]
                        events.twins.push((span, key));
                    }
                    Some((key, former)) => {
                        events.add(key, former);
                        items.push((span, Some(key)));
                    }
                    None => items.push((span, None)),
                }
            }
        }
        // Records from before bodies were split by line still count, if their key covered all
        // lines.
        if is_lines
            && let Some(former) = self.keys.as_ref().and_then(|keys| keys.of_unsplit(delivery))
        {
            events.former.extend(events.keys.iter().map(|&key| (former, key)));
        }
        Ok(Events { items: Some(items), ..events })
    }

    #[inline]
    fn key(
        &self,
        delivery: &Delivery<'static>,
        item: &Item<'_>,
    ) -> Option<(EventKey, Option<EventKey>)> {
        self.keys.as_ref()?.of_event(delivery, item)
    }

    /// `None` where there is no filter, or no type to go by.
    #[inline]
    fn is_subscribed(&self, delivery: &Delivery<'static>, item: &Item<'_>) -> Option<bool> {
        self.filter.as_ref()?.takes(delivery, item)
    }
}

impl Events {
    fn add(&mut self, key: EventKey, former: Option<EventKey>) {
        self.keys.push(key);
        self.former.extend(former.map(|former| (former, key)));
    }

    /// The same batch, with the twins for its items.
    #[cfg(feature = "recovery")]
    pub fn of_twins(self) -> Option<Self> {
        let items = self.twins.iter().map(|(span, key)| (span.clone(), Some(*key))).collect();
        (!self.twins.is_empty()).then_some(Self { items: Some(items), ..self })
    }

    pub fn is_partial(&self) -> bool {
        self.items.as_ref().is_some_and(|items| items.len() < self.sent)
    }

    /// Drops the events that are done, and says whether any is left. If none is, the keys stay,
    /// for the log.
    pub fn keep_other_than(&mut self, done: &HashSet<EventKey>) -> bool {
        let is_new = |key: &Option<EventKey>| key.is_none_or(|key| !done.contains(&key));
        let any_is_new = match &mut self.items {
            Some(items) => {
                items.retain(|(_, key)| is_new(key));
                !items.is_empty()
            }
            None => done.is_empty(),
        };
        if any_is_new {
            self.keys.retain(|key| !done.contains(key));
        }
        any_is_new
    }
}

/// What a batch has around and between its items.
pub(crate) struct Envelope<'b> {
    pub before: &'b [u8],
    between: u8,
    pub after: &'b [u8],
}

impl<'b> Envelope<'b> {
    pub fn of(batch: &'b Delivery<'static>) -> Self {
        let body = batch.payload();
        let array = batch.scheme().batch().and_then(|pointer| json::find(body, pointer));
        match array.filter(|array| array.starts_with('[')).map(|array| json::span(body, array)) {
            Some(array) => {
                Self { before: &body[..=array.start], between: b',', after: &body[array.end - 1..] }
            }
            None => Self { before: b"", between: b'\n', after: b"\n" },
        }
    }

    pub fn around<'i>(&self, items: impl Iterator<Item = &'i [u8]>) -> Vec<u8> {
        [self.before, &items.collect::<Vec<_>>().join(&self.between), self.after].concat()
    }
}
