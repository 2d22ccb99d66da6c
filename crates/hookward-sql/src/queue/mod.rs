//! The events table and its states. Every statement on it is in this folder.
//!
//! Each event is a row of `hookward_events`, whose `state` says what its `due_at` means:
//!
//! | State | `due_at` is when |
//! | --- | --- |
//! | `pending` | it may run; `{parked}`, a distant time, while it waits for its [turn](order) |
//! | `suspect` | it may run, alone, as a process died while running it |
//! | `running` | its lease ends |
//! | `dead` | it died |
//! | `done` | its body is to be erased |
//! | `erased`, `dropped` | its key is to be forgotten |
//!
//! Earlier releases and users' own SQL change states too. So what must follow a change of state is
//! in triggers, which `migrations/` has.

pub(crate) mod backfill;
pub(crate) mod expire;
pub(crate) mod history;
pub(crate) mod insert;
#[cfg(feature = "recovery")]
pub(crate) mod known;
pub(crate) mod lease;
pub(crate) mod measure;
pub(crate) mod operate;
pub(crate) mod order;
pub(crate) mod read;
#[cfg(feature = "inspect")]
pub(crate) mod sample;
pub(crate) mod scopes;
pub(crate) mod search;
pub(crate) mod select;
pub(crate) mod settle;
pub(crate) mod summary;
#[cfg(feature = "recovery")]
pub(crate) mod transfer;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use tokio::sync::watch;

use crate::database::{Fragments, Sql};

/// How long a done event keeps its body, unless its worker says otherwise.
pub(crate) const KEEP_BODIES: Duration = Duration::from_secs(7 * 24 * 3600);

/// The value of `{parked}`.
const PARKED: i64 = 200_000_000_000_000_000;

const FRAGMENTS: Fragments = &[
    ("handled", "('done', 'erased', 'dropped')"),
    ("bodiless", "('erased', 'dropped')"),
    ("parked", "200000000000000000"),
    ("yes", "CAST(1 AS bigint)"),
    // The `State` that an operator sees.
    (
        "shown_state",
        "CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= {now}) THEN 'pending'
              WHEN state = 'erased' THEN 'done' ELSE state END",
    ),
    ("holds_key", "{upgraded: state = 'dead' AND order_position < 0}{original: false}"),
    // These five repeat the conditions of partial indexes, word for word, as SQLite needs.
    ("by_age", "received_at <> -1 AND (state = 'pending' OR state = 'dead')"),
    ("by_error", "substr(last_error, 1, 200) = :error AND last_error IS NOT NULL AND {by_age}"),
    ("is_parked", "order_position > 0 AND state = 'pending'"),
    ("has_turn", "order_position < 0 AND state <> 'done' AND state <> 'erased' AND state <> 'dropped'"),
    ("done_version", "order_version IS NOT NULL AND (state = 'done' OR state = 'erased' OR state = 'dropped')"),
    (
        "search_columns",
        "scope, received_at, key, substr(event_id, 1, 200), substr(event_type, 1, 200),
         substr(tenant, 1, 200), substr(order_key, 1, 200)",
    ),
    // A scan of the index would read every event, so this steps from one scope to the next.
    (
        "all_scopes",
        "WITH RECURSIVE found (scope) AS (
             SELECT min(scope) FROM hookward_events
             UNION ALL
             SELECT (SELECT min(scope) FROM hookward_events WHERE scope > found.scope) FROM found
             WHERE scope IS NOT NULL)",
    ),
    // The events that a claim may take, apart from a pause.
    (
        "claimable",
        "hookward_events WHERE scope = :scope AND state = :state AND due_at BETWEEN :since AND {now}
         {upgraded: {include: own_sender}}",
    ),
    // For `RECOVER`: whether an event whose lease has ended is dead.
    ("is_spent", "attempts >= :max_attempts AND (running_together = 1 OR attempts >= :max_attempts + 2)"),
    ("body_row", "hookward_bodies WHERE hookward_bodies.{body_key} = hookward_events.{body_key}"),
    // All that `read::event` takes but the `content`.
    (
        "event_columns",
        "key, attempts, received_at, event_id, event_type, tenant, {added: sender, event_subtype, run, order_key},
         {upgraded: CASE WHEN order_version IS NOT NULL THEN
             (SELECT {yes} FROM hookward_events AS later WHERE later.order_group = hookward_events.order_group
              AND later.order_version > hookward_events.order_version AND {done_version} LIMIT 1)
         END}{original: NULL} AS is_superseded,
         (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
         (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing",
    ),
];

const fn query(name: &'static str, text: &'static str) -> Sql {
    Sql::read(name, text).using(FRAGMENTS)
}

const fn change(name: &'static str, text: &'static str) -> Sql {
    Sql::write(name, text).using(FRAGMENTS)
}

/// Changes whenever this process makes an event of one scope due. Its value counts the changes that
/// involved an ordered event, which a worker has to promote first.
pub(crate) type Wake = watch::Sender<u64>;

/// All of a scope's handles in this process share one.
pub(crate) fn wake_workers(scope: &str) -> Arc<Wake> {
    static SIGNALS: Mutex<BTreeMap<String, Weak<Wake>>> = Mutex::new(BTreeMap::new());
    let mut signals = crate::lock(&SIGNALS);
    signals.retain(|_, signal| signal.strong_count() > 0);
    signals.get(scope).and_then(Weak::upgrade).unwrap_or_else(|| {
        let signal = Arc::default();
        signals.insert(scope.into(), Arc::downgrade(&signal));
        signal
    })
}
