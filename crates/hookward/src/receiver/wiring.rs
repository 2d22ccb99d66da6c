//! Spots a receiver that is built inside a server's per-worker factory.

use std::panic::Location;
use std::sync::{Mutex, Weak};
use std::thread::{self, ThreadId};

use crate::{MemoryStore, lock};

struct Built {
    place: &'static Location<'static>,
    scope: String,
    thread: ThreadId,
    store: Weak<dyn Send + Sync>,
}

/// The latest build at each place in the program.
static BUILT: Mutex<Vec<Built>> = Mutex::new(Vec::new());

/// One line of code that makes separate memory stores for one scope on several threads is almost
/// surely that mistake, and each worker would run its own copy of a repeat.
pub(super) fn warn_if_built_per_worker(
    place: &'static Location<'static>,
    scope: String,
    store: &MemoryStore,
) {
    let new = Built { place, scope, thread: thread::current().id(), store: store.identity() };
    let mut built = lock(&BUILT);
    let earlier = built.iter().position(|old| old.place == place && old.scope == new.scope);
    if let Some(old) = earlier.map(|index| built.swap_remove(index))
        && old.thread != new.thread
        && old.store.strong_count() > 0
        && !old.store.ptr_eq(&new.store)
    {
        tracing::warn!(
            %place,
            scope = new.scope,
            "a memory store is built once per worker, so repeats can run once per worker; \
             build one receiver outside the app factory and clone it"
        );
    }
    built.retain(|old| old.store.strong_count() > 0);
    built.push(new);
}
