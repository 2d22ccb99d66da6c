//! What has happened to each event. A trigger keeps its latest 50 entries, and they are erased with
//! its body.

use std::time::{Duration, SystemTime};

use hookward::EventKey;

use super::{change, query};
use crate::database::{Pool, Row, Sql, Value, micros};
use crate::event::Remarks;

/// An entry's `id` makes the statement safe to repeat.
const RECORD: Sql = change(
    "record_history",
    "INSERT INTO hookward_history (key, id, at, outcome, duration, error, status, location, reply, operator)
     SELECT key, id, {now}, outcome, nullif(duration, -1), error, nullif(status, -1), location, reply, operator
     FROM {rows: key, id, outcome, duration, error, status, location, reply, operator}
     WHERE (SELECT 1 FROM hookward_events AS own WHERE own.key = input.key AND state NOT IN {bodiless}) IS NOT NULL
     ON CONFLICT DO NOTHING",
);

const READ: Sql = query(
    "read_history",
    "SELECT at, outcome, duration, error, status, location, reply, operator FROM hookward_history
     WHERE key = :key ORDER BY at, {row_id}",
);

/// One thing that happened to an event.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HistoryEntry {
    /// When it ended, on the database's clock.
    pub at: SystemTime,
    /// What it was. A handler can [add words](crate::Event::record_outcome) of its own.
    ///
    /// | Outcome | Means |
    /// | --- | --- |
    /// | `succeeded` | an attempt succeeded. A first one is not recorded |
    /// | `failed` | an attempt failed |
    /// | `unavailable` | an attempt found the application [unavailable](crate::Failure::unavailable) |
    /// | `lapsed` | a worker died, froze or lost the database during an attempt |
    /// | `retried` | an operator retried it |
    /// | `revived` | its sender sent it again while it was dead, so it ran again |
    /// | `released` | it came from the quarantine |
    /// | `caught_up` | it was fetched from its sender's API |
    /// | `resent_while_dead` | its sender sent it again, and it stayed dead |
    pub outcome: String,
    /// How long the attempt took.
    pub duration: Option<Duration>,
    /// Why it failed.
    pub error: Option<String>,
    /// The status of the [reply](crate::Event::record_reply) that the handler got.
    pub status: Option<u16>,
    /// That reply's `Location`.
    pub location: Option<String>,
    /// The start of that reply's body. Bytes that are not UTF-8 are replaced.
    pub reply: Option<String>,
    /// Who retried or released it, if they were [named](crate::Admin::operator).
    pub operator: Option<String>,
}

pub(crate) struct NewEntry {
    pub key: EventKey,
    pub id: [u8; 8],
    pub outcome: &'static str,
    pub duration: Option<Duration>,
    pub error: Option<String>,
    pub remarks: Remarks,
    pub operator: Option<String>,
}

impl NewEntry {
    pub fn new(key: EventKey, outcome: &'static str) -> Self {
        let id = fastrand::u64(..).to_be_bytes();
        let remarks = Remarks::default();
        Self { key, id, outcome, duration: None, error: None, remarks, operator: None }
    }
}

/// The original tables have no history, so there it does nothing.
pub(crate) async fn record<'a>(pool: &Pool, entries: &'a [NewEntry]) -> sqlx::Result<()> {
    if entries.is_empty() || !pool.is_upgraded() {
        return Ok(());
    }
    let blobs = |value: fn(&'a NewEntry) -> Option<&'a [u8]>| {
        Value::Blobs(entries.iter().map(value).collect())
    };
    let numbers = |value: fn(&NewEntry) -> Option<i64>| {
        Value::Ints(entries.iter().map(|entry| value(entry).unwrap_or(-1)).collect())
    };
    let statement = RECORD
        .with("key", blobs(|entry| Some(entry.key.as_bytes())))
        .with("id", blobs(|entry| Some(&entry.id)))
        .with("outcome", blobs(|entry| Some(entry.outcome.as_bytes())))
        .with("duration", numbers(|entry| entry.duration.map(micros)))
        .with("error", blobs(|entry| entry.error.as_deref().map(str::as_bytes)))
        .with("status", numbers(|entry| entry.remarks.status.map(i64::from)))
        .with("location", blobs(|entry| entry.remarks.location.as_deref()))
        .with("reply", blobs(|entry| entry.remarks.reply.as_deref()))
        .with("operator", blobs(|entry| entry.operator.as_deref().map(str::as_bytes)));
    pool.keys(statement).await.map(drop)
}

pub(crate) async fn read(pool: &Pool, key: EventKey) -> sqlx::Result<Vec<HistoryEntry>> {
    pool.fetch(READ.with("key", &key), entry).await
}

pub(super) fn entry(row: &dyn Row) -> sqlx::Result<HistoryEntry> {
    Ok(HistoryEntry {
        at: row.time("at")?,
        outcome: row.stored_text("outcome")?.unwrap_or_default(),
        duration: row.flag("duration")?.then(|| row.duration("duration")).transpose()?,
        error: row.stored_text("error")?,
        status: row.optional_int("status")?.and_then(|status| status.try_into().ok()),
        location: row.stored_text("location")?,
        reply: row.stored_text("reply")?,
        operator: row.stored_text("operator")?,
    })
}
