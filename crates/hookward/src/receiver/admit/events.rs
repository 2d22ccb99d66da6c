//! Splits a delivery into events, drops the unsubscribed ones, and names the rest.

use std::collections::HashSet;
use std::ops::Range;

use super::key::KeyMaker;
use crate::store::EventKey;
use crate::{Cause, Delivery, json};

pub(crate) struct Selector {
    pub event_types: Option<HashSet<String>>,
    /// Absent where dedupe is off.
    pub keys: Option<KeyMaker>,
    pub max_items: usize,
}

/// The events of one delivery that may reach the handler.
#[derive(Clone)]
pub(crate) struct Events {
    /// Distinct, in the order of their items.
    pub keys: Vec<EventKey>,
    /// For a batch: where each item lies in the body, and the key that it is claimed under.
    pub items: Option<Vec<(Range<usize>, Option<EventKey>)>>,
    /// How many items the batch came with.
    sent: usize,
}

impl Selector {
    pub fn select(&self, delivery: &Delivery<'static>) -> Result<Events, Cause> {
        let body = delivery.body();
        // An item with no type of its own has the delivery's.
        let is_subscribed = self.is_subscribed(delivery, body).unwrap_or(true);
        let Some(mut spans) =
            delivery.scheme().batch().and_then(|pointer| json::elements(body, pointer))
        else {
            if !is_subscribed {
                return Err(Cause::Ignored);
            }
            return Ok(Events {
                keys: self.key(delivery, body).into_iter().collect(),
                items: None,
                sent: 1,
            });
        };
        let sent = spans.len();
        spans.retain(|span| {
            self.is_subscribed(delivery, &body[span.clone()]).unwrap_or(is_subscribed)
        });
        if spans.is_empty() {
            return Err(Cause::Ignored);
        }

        if let Some(keys) = self.keys.as_ref().filter(|_| spans.len() > self.max_items) {
            let key = keys.of_batch(delivery);
            return Ok(Events {
                keys: vec![key],
                items: Some(spans.into_iter().map(|span| (span, Some(key))).collect()),
                sent,
            });
        }
        let mut seen = HashSet::new();
        let items: Vec<_> = (spans.into_iter())
            .map(|span| (span.clone(), self.key(delivery, &body[span])))
            .filter(|(_, key)| key.is_none_or(|key| seen.insert(key)))
            .collect();
        Ok(Events {
            keys: items.iter().filter_map(|(_, key)| *key).collect(),
            items: Some(items),
            sent,
        })
    }

    fn key(&self, delivery: &Delivery<'static>, item: &[u8]) -> Option<EventKey> {
        self.keys.as_ref()?.of_event(delivery, item)
    }

    /// `None` where there is no filter, or no type to go by.
    fn is_subscribed(&self, delivery: &Delivery<'_>, item: &[u8]) -> Option<bool> {
        Some(self.event_types.as_ref()?.contains(&*delivery.find_type(item)?.1))
    }
}

impl Events {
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
