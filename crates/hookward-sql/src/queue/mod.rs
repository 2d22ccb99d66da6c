//! The events table and its states. Every statement on it is in this folder.
//!
//! Each event is a row of `hookward_events`, whose `state` says what its `due_at` means:
//!
//! | State | `due_at` is when |
//! | --- | --- |
//! | `pending` | it may run |
//! | `suspect` | it may run, alone, as a process died while running it |
//! | `running` | its lease ends |
//! | `dead` | it died |
//! | `done` | its body is to be erased |
//! | `erased`, `dropped` | its key is to be forgotten |

pub(crate) mod expire;
pub(crate) mod insert;
pub(crate) mod lease;
pub(crate) mod read;
pub(crate) mod select;
pub(crate) mod settle;
pub(crate) mod summary;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use tokio::sync::watch;

use crate::database::{Fragments, Sql};

/// How long a done event keeps its body, unless its worker says otherwise.
pub(crate) const KEEP_BODIES: Duration = Duration::from_secs(7 * 24 * 3600);

const FRAGMENTS: Fragments = &[
    ("handled", "('done', 'erased', 'dropped')"),
    ("bodiless", "('erased', 'dropped')"),
    // The `State` that an operator sees.
    (
        "shown_state",
        "CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= {now}) THEN 'pending'
              WHEN state = 'erased' THEN 'done' ELSE state END",
    ),
    ("body_row", "hookward_bodies WHERE hookward_bodies.{body_key} = hookward_events.{body_key}"),
    // All that `read::event` takes but the `content`.
    (
        "event_columns",
        "key, attempts, received_at, event_id, event_type, tenant,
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

/// Changes whenever this process makes an event of the scope due. All its handles share one.
pub(crate) fn wake_workers(scope: &str) -> Arc<watch::Sender<()>> {
    static SIGNALS: Mutex<BTreeMap<String, Weak<watch::Sender<()>>>> = Mutex::new(BTreeMap::new());
    let mut signals = crate::lock(&SIGNALS);
    signals.retain(|_, signal| signal.strong_count() > 0);
    signals.get(scope).and_then(Weak::upgrade).unwrap_or_else(|| {
        let signal = Arc::default();
        signals.insert(scope.into(), Arc::downgrade(&signal));
        signal
    })
}
