//! What an operator sees of an inbox.

use std::time::{Duration, SystemTime};

use hookward::EventKey;

use super::{PARKED, read};
use crate::database::Row;

/// How far an event has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum State {
    /// It waits for its first attempt or its next.
    Pending,
    /// A worker holds its lease.
    Running,
    /// It has been handled.
    Done,
    /// It will not be tried again until someone retries it.
    Dead,
}

/// How many of one inbox's events are in each state.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// The inbox's name.
    pub scope: String,
    /// See [`State::Pending`].
    pub pending: u64,
    /// See [`State::Running`].
    pub running: u64,
    /// See [`State::Done`]. They count until their keys expire.
    pub done: u64,
    /// See [`State::Dead`].
    pub dead: u64,
    /// The longest that a pending event has been due.
    pub oldest_due: Duration,
    /// The age of the oldest event that is pending or running.
    pub oldest_unfinished: Duration,
    /// How many order keys a dead event [holds](Summary::holds_key).
    pub held_keys: u64,
    /// Whether someone has paused the inbox.
    pub is_paused: bool,
    /// Whether a worker finds the application [unavailable](crate::Failure::unavailable).
    pub has_outage: bool,
    /// Whether an event has been due for 3 s, and no worker has looked at the inbox for 20 s.
    pub lacks_worker: bool,
}

/// An event less its request.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// Names the event.
    pub key: EventKey,
    /// Its inbox's name.
    pub scope: String,
    /// How far it has got.
    pub state: State,
    /// How many attempts have begun since it arrived or was last retried by hand.
    pub attempts: u32,
    /// Why the latest attempt that failed did so.
    pub last_error: Option<String>,
    /// When it was stored.
    pub received_at: SystemTime,
    /// When a pending event may run. There is no such time while it waits for its turn in an order.
    pub due_at: Option<SystemTime>,
    /// The sender's id for it.
    pub event_id: Option<String>,
    /// Its type.
    pub event_type: Option<String>,
    /// Its tenant.
    pub tenant: Option<String>,
    /// What refines its type.
    pub event_subtype: Option<String>,
    /// See [`Event::sender`](crate::Event::sender).
    pub sender: Option<String>,
    /// See [`Event::run`](crate::Event::run).
    pub run: u32,
    /// See [`Event::order_key`](crate::Event::order_key).
    pub order_key: Option<String>,
    /// Whether it is dead, and later events of its order key wait until it is retried or dropped.
    pub holds_key: bool,
}

impl State {
    /// `pending`, `running`, `done` or `dead`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pending => "pending",
            Self::Running => "running",
            Self::Done => "done",
            Self::Dead => "dead",
        }
    }

    pub(super) fn read(name: &str) -> sqlx::Result<Self> {
        let state = [Self::Pending, Self::Running, Self::Done, Self::Dead]
            .into_iter()
            .find(|state| state.name() == name);
        state.ok_or_else(|| {
            sqlx::Error::Decode(format!("an event has the unknown state {name:?}").into())
        })
    }
}

impl Summary {
    pub(super) fn read(row: &dyn Row) -> sqlx::Result<Self> {
        let state = State::read(row.text("shown")?)?;
        Ok(Self {
            key: row.key("key")?,
            scope: row.text("scope")?.into(),
            state,
            attempts: row.count("attempts")?,
            last_error: row.stored_text("last_error")?,
            received_at: row.time("received_at")?,
            due_at: (state == State::Pending && row.int("due_at")? < PARKED)
                .then_some(row.time("due_at")?),
            event_id: row.stored_text("event_id")?,
            event_type: row.stored_text("event_type")?,
            tenant: row.stored_text("tenant")?,
            event_subtype: row.stored_text("event_subtype")?,
            sender: row.stored_text("sender")?,
            run: read::run(row)?.unwrap_or(1),
            order_key: row.stored_text("order_key")?,
            holds_key: row.flag("holds_key")?,
        })
    }
}
