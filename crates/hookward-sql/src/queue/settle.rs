//! Records how attempts ended.

use std::time::Duration;

use hookward::EventKey;

use super::lease::Leases;
use super::{change, query};
use crate::database::{Row, Sql, Statement, Value, micros};
use crate::event::Event;

/// Any run may mark an event done, as one that lost its lease has still succeeded.
const COMPLETE: Sql = change(
    "complete_events",
    "UPDATE hookward_events
     SET state = CASE WHEN :keep = 0 THEN 'erased' ELSE 'done' END, token = NULL,
         due_at = CASE WHEN :keep = 0 THEN expires_at ELSE {now} + :keep END
     WHERE key {among: SELECT key FROM hookward_events WHERE key {among: SELECT key FROM {rows: key}} {skip_locked}}
     AND state NOT IN {handled}
     RETURNING key",
);

/// The exactly-once fence: it waits for a lock, and only the first run gets a row back.
const COMPLETE_ONCE: Sql = change(
    "complete_event_once",
    "UPDATE hookward_events
     SET state = CASE WHEN :keep = 0 THEN 'erased' ELSE 'done' END, token = NULL,
         due_at = CASE WHEN :keep = 0 THEN expires_at ELSE {now} + :keep END
     WHERE key = :key AND state NOT IN {handled}
     RETURNING key",
);

/// Only the attempt that holds the lease may fail an event, or it could undo a later one's work.
const RESCHEDULE: Sql = change(
    "reschedule_events",
    "UPDATE hookward_events
     SET state = CASE WHEN delay < 0 THEN 'dead' ELSE 'pending' END, token = NULL,
         due_at = {now} + CASE WHEN delay < 0 THEN 0 ELSE delay END,
         attempts = CASE WHEN error IS NULL THEN attempts - 1 ELSE attempts END,
         last_error = coalesce(error, last_error)
     FROM {rows: failed, attempt, delay, error}
     WHERE key = failed AND token = :token AND attempts = attempt
     AND key {among: SELECT key FROM hookward_events WHERE key {among: SELECT failed FROM {rows: failed}} {skip_locked}}
     RETURNING key, state",
);

const STILL_LEASED: Sql = query(
    "still_leased",
    "SELECT key FROM hookward_events WHERE key {among: SELECT key FROM {rows: key}} AND token = :token",
);

/// An attempt that did not succeed.
pub(crate) struct UnfinishedAttempt {
    pub key: EventKey,
    pub attempt: u32,
    /// The time until the event is due again. With none, it is dead.
    pub delay: Option<Duration>,
    /// With no error, the event is handed back and the attempt does not count.
    pub error: Option<String>,
}

/// An event that is no longer running.
pub(crate) struct Rescheduled {
    pub key: EventKey,
    pub is_dead: bool,
}

impl Rescheduled {
    pub(super) fn read(row: &dyn Row) -> sqlx::Result<Self> {
        Ok(Self { key: row.key("key")?, is_dead: row.text("state")? == "dead" })
    }
}

impl Leases {
    /// Marks events done. Those whose rows were locked stay in `keys`.
    pub async fn complete(&self, keys: &mut Vec<EventKey>) -> sqlx::Result<()> {
        let marked =
            self.pool.keys(COMPLETE.with("key", &keys[..]).with("keep", self.keep_bodies)).await?;
        *keys = self.passed_over(keys, marked.len()).await?;
        Ok(())
    }

    /// Those whose rows were locked stay in `attempts`.
    pub async fn reschedule(
        &self,
        attempts: &mut Vec<UnfinishedAttempt>,
    ) -> sqlx::Result<Vec<Rescheduled>> {
        let keys: Vec<EventKey> = attempts.iter().map(|one| one.key).collect();
        let numbers = attempts.iter().map(|one| one.attempt.into()).collect();
        let delays = attempts.iter().map(|one| one.delay.map_or(-1, micros)).collect();
        let errors = attempts.iter().map(|one| one.error.as_deref().map(str::as_bytes)).collect();
        let statement = RESCHEDULE
            .with("token", &self.token[..])
            .with("failed", &keys[..])
            .with("attempt", Value::Ints(numbers))
            .with("delay", Value::Ints(delays))
            .with("error", Value::Blobs(errors));
        let rescheduled = self.pool.fetch(statement, Rescheduled::read).await?;
        let left = self.passed_over(&keys, rescheduled.len()).await?;
        attempts.retain(|one| left.contains(&one.key));
        Ok(rescheduled)
    }

    /// Those of `keys` that this worker still holds, after a statement has `changed` so many.
    /// Another worker's claim locks a row for a moment even as it passes it by.
    async fn passed_over(&self, keys: &[EventKey], changed: usize) -> sqlx::Result<Vec<EventKey>> {
        if changed == keys.len() {
            return Ok(Vec::new());
        }
        self.pool.keys(STILL_LEASED.with("key", keys).with("token", &self.token[..])).await
    }
}

/// Marks the event done, and returns a row unless it was done before.
pub(crate) fn complete_once(event: &Event) -> Statement<'_> {
    COMPLETE_ONCE.with("key", &event.0.key).with("keep", event.0.keep_body)
}
