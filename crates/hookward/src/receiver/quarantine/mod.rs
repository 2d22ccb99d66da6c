//! Decides what goes into a quarantine. `hookward-sql` keeps it, and `recovery` takes it out again.

pub(super) mod conflict;
pub(super) mod ignored;
pub(super) mod refused;

use std::collections::HashMap;

use bytes::Bytes;
use sha2::{Digest, Sha256};

use self::ignored::Transcript;
use super::admit::Gate;
use super::admit::key::{CustomKey, Fields, KeyMaker, Output};
use super::fan_out::{FanOut, Part};
use crate::inbox::Arrival;
use crate::scheme::Coverage;
use crate::store::StoreError;
use crate::store::erased::Call;
use crate::{EventKey, Scheme};

/// Why a delivery did not become an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// It is in the sender's format, and its signature or its time did not check out.
    Refused,
    /// It is authentic, and no route or type wanted it.
    Ignored,
    /// It is authentic and a repeat, and its body differs from the one stored under its key.
    Conflict,
}

impl Reason {
    /// `refused`, `ignored` or `conflict`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Refused => "refused",
            Self::Ignored => "ignored",
            Self::Conflict => "conflict",
        }
    }
}

/// Where an intake keeps what did not become an event. Only `hookward-sql` implements it.
pub trait Quarantine: Send + Sync + 'static {
    /// Whether a refused request of this size is worth copying. If not, it counts as dropped.
    fn has_room(&self, source: &str, bytes: usize) -> bool;

    /// On `Ok`, an authentic event survives a power cut, unless a cap has dropped it.
    fn keep(&self, held: Held) -> Call<'_, ()>;

    /// The bodies that the inbox has under these keys.
    fn bodies<'a>(&'a self, keys: &'a [EventKey]) -> Call<'a, HashMap<EventKey, StoredBody>>;
}

/// Entries from one request.
#[derive(Debug)]
pub struct Held {
    /// The intake's name.
    pub source: String,
    /// The reason for all of them.
    pub reason: Reason,
    /// One word that says more.
    pub cause: &'static str,
    /// For a conflict, the inbox that has the other body.
    pub scope: Option<String>,
    /// Whether a stranger could make more of the kind.
    pub is_capped: bool,
    /// Each event's key is its entry's id.
    pub arrival: Arrival,
    /// For each event, what only its release may read. It is a stored format.
    pub sealed: Vec<Vec<u8>>,
}

/// What an inbox has of an event.
#[derive(Debug)]
pub enum StoredBody {
    /// One item of a batch.
    Item(Bytes),
    /// The payload, which may be a batch of one item.
    Whole(Bytes),
}

/// One intake's use of a quarantine.
pub(super) struct Keeper {
    place: Box<dyn Quarantine>,
    source: String,
    scheme: Scheme,
    /// Absent where dedupe is off.
    transcripts: Option<KeyMaker<Transcript>>,
}

impl Keeper {
    pub fn new(
        place: Box<dyn Quarantine>,
        gate: &Gate,
        dedupes: bool,
        custom: Option<CustomKey>,
    ) -> Self {
        Self {
            place,
            source: gate.telemetry.scope.clone(),
            scheme: gate.authority.engine().scheme.clone(),
            transcripts: dedupes
                .then(|| KeyMaker { scoped: Fields(Transcript::default()), custom }),
        }
    }

    /// Keeps `held`, and each event of `repeats` that differs from the one stored under its key.
    pub async fn settle(
        &self,
        fan_out: &FanOut,
        repeats: Vec<Part>,
        mut held: Vec<Held>,
    ) -> Result<(), StoreError> {
        let scopes = fan_out.inboxes.scopes();
        for part in repeats {
            held.extend(self.conflicts(scopes[part.route], part).await?);
        }
        for one in held {
            self.place.keep(one).await?;
        }
        Ok(())
    }

    fn held(&self, reason: Reason, cause: &'static str, arrival: Arrival) -> Held {
        Held {
            source: self.source.clone(),
            reason,
            cause,
            scope: None,
            is_capped: reason == Reason::Refused || self.is_partly_signed(),
            sealed: vec![Vec::new(); arrival.events.len()],
            arrival,
        }
    }

    /// Whoever has seen one such request can change the rest of its body, and send it again.
    fn is_partly_signed(&self) -> bool {
        let plan = self.scheme.plan();
        !plan.recipes.is_empty() && plan.coverage != Coverage::Whole
    }
}

/// The same event has the same entry, however often it is sent.
fn entry_id(reason: Reason, fields: &[&[u8]]) -> EventKey {
    let mut hash = Fields(Sha256::new());
    hash.put(reason.name().as_bytes());
    fields.iter().for_each(|field| hash.put(field));
    hash.0.finish()
}
