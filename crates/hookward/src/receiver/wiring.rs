//! Warns of receivers that are set up so as to lose events or run repeats.

use std::any::TypeId;
use std::panic::Location;
use std::sync::{Arc, Mutex, Weak};
use std::thread::{self, ThreadId};

use super::admit::Gate;
use crate::lock;

/// Where a receiver keeps its records.
pub(super) struct Records {
    pub scope: String,
    pub store_type: TypeId,
    /// Only a memory store can be told from others of its type.
    pub memory: Option<Weak<dyn Send + Sync>>,
}

struct Built {
    place: &'static Location<'static>,
    thread: ThreadId,
    records: Records,
    sender: String,
    gate: Weak<Gate>,
}

/// The receivers that dedupe and are still in use.
static BUILT: Mutex<Vec<Built>> = Mutex::new(Vec::new());

/// Compares a new receiver that dedupes, built at `place` in the program, with the others of its scope.
pub(super) fn check(place: &'static Location<'static>, records: Records, gate: &Arc<Gate>) {
    let sender = gate.authority.engine().scheme.name().to_owned();
    let new = Built {
        place,
        thread: thread::current().id(),
        records,
        sender,
        gate: Arc::downgrade(gate),
    };
    let mut built = lock(&BUILT);
    built.retain(|old| old.gate.strong_count() > 0);
    let scope = &new.records.scope;
    let others = || built.iter().filter(|old| old.records.scope == *scope);

    // One line that makes a store for one scope on several threads is almost surely an app factory.
    if others()
        .any(|old| old.place == place && old.thread != new.thread && old.has_other_memory(&new))
    {
        tracing::warn!(
            %place,
            scope,
            "a memory store is built once per worker, so repeats can run once per worker; \
             build one receiver outside the app factory and clone it"
        );
    }
    if let Some(old) = others().find(|old| old.sender != new.sender && old.may_share_store(&new)) {
        tracing::warn!(
            %place,
            scope,
            senders = ?[&old.sender, &new.sender],
            "two senders share a scope, so an id that both use would run only once; \
             give each a scope of its own"
        );
    }
    built.push(new);
}

impl Built {
    fn has_other_memory(&self, other: &Self) -> bool {
        matches!((&self.records.memory, &other.records.memory), (Some(a), Some(b)) if !a.ptr_eq(b))
    }

    fn may_share_store(&self, other: &Self) -> bool {
        self.records.store_type == other.records.store_type && !self.has_other_memory(other)
    }
}
