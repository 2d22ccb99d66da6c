//! Keeps an authentic event that nobody wanted, so that any route can take it later.
//!
//! A key is a hash of the scope and then of the event's fields, some of which only the verified
//! request has. So the entry keeps those fields, and needs neither the signature nor the secret.

use bytes::Bytes;

use super::conflict::fingerprint;
use super::{Held, Keeper, Reason, entry_id};
use crate::Webhook;
use crate::inbox::Arrival;
use crate::receiver::admit::key::{Item, KeyMaker, Output};
use crate::store::{EventKey, StoreError, random_bytes};

/// What would go into a key's hash after the scope.
#[derive(Clone, Default)]
pub(crate) struct Transcript(Vec<u8>);

impl Output for Transcript {
    type Key = Vec<u8>;

    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    fn finish(self) -> Vec<u8> {
        self.0
    }

    fn unique(random: [u8; 16]) -> Vec<u8> {
        random.into()
    }
}

impl Keeper {
    /// `unwanted` are slices of the payload.
    pub fn ignored(
        &self,
        head: Arrival,
        webhook: &Webhook,
        unwanted: &[Bytes],
    ) -> Result<Held, StoreError> {
        let payload = webhook.payload();
        let whole = Item::new(payload, self.scheme.spec().single_json_value);
        let mut events = webhook.events().clone();
        let (mut items, mut sealed) = (Vec::new(), Vec::new());
        for bytes in unwanted {
            let start = bytes.as_ptr().addr().saturating_sub(payload.as_ptr().addr());
            let span = if bytes.is_empty() { 0..0 } else { start..start + bytes.len() };
            let item = events.items.as_ref().map(|_| Item::of_batch(&whole, &span));
            let item = item.as_ref().unwrap_or(&whole);
            let known = self.transcripts.as_ref().and_then(|keys| keys.of_event(webhook, item));
            let transcript = match known {
                Some((transcript, _)) => transcript,
                None => Transcript::unique(random_bytes()?),
            };
            let fields = [self.source.as_bytes(), &transcript, &fingerprint(&self.scheme, bytes)];
            items.push((span, Some(entry_id(Reason::Ignored, &fields))));
            sealed.push(transcript);
        }
        events.keys = items.iter().filter_map(|(_, id)| *id).collect();
        events.items = events.items.map(|_| items);
        let arrival = head.with_events(webhook, &events)?;
        Ok(Held { sealed, ..self.held(Reason::Ignored, "no_route", arrival) })
    }
}

/// The key that an intake of `scope` would have given the event.
pub(crate) fn key_in(scope: &str, transcript: &[u8]) -> EventKey {
    let mut hash = KeyMaker::new(scope, None).scoped.0;
    hash.write(transcript);
    hash.finish()
}
