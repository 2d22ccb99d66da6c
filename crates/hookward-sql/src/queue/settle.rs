//! Records how attempts ended. An attempt from an earlier run changes nothing.

use std::time::Duration;

use hookward::EventKey;

use super::lease::Leases;
use super::{change, query, read};
use crate::database::{Row, Sql, Statement, Value, micros};
use crate::event::{Event, Names};

/// Any attempt may mark an event done, as one that lost its lease has still succeeded. But while
/// another worker runs an ordered event, that would let the next one start beside it.
const COMPLETE: Sql = change(
    "complete_events",
    "UPDATE hookward_events
     SET state = CASE WHEN :keep = 0 THEN 'erased' ELSE 'done' END, token = NULL,
         due_at = CASE WHEN :keep = 0 THEN expires_at ELSE {now} + :keep END
     WHERE key {among: SELECT key FROM hookward_events WHERE key {among: SELECT key FROM {rows: key}} {skip_locked}}
     AND state NOT IN {handled}
     {upgraded: AND run = :run AND (order_group IS NULL OR coalesce(token, :token) = :token)}
     RETURNING key",
);

/// The exactly-once fence: it waits for a lock, and only one attempt of each run gets a row back.
const COMPLETE_ONCE: Sql = change(
    "complete_event_once",
    "UPDATE hookward_events
     SET state = CASE WHEN :keep = 0 THEN 'erased' ELSE 'done' END, token = NULL,
         due_at = CASE WHEN :keep = 0 THEN expires_at ELSE {now} + :keep END
     WHERE key = :key AND state NOT IN {handled} {upgraded: AND run = :run}
     RETURNING key",
);

/// Only the attempt that holds the lease may fail an event, or it could undo a later one's work.
/// [`Next::number`] gives the `delay`.
const RESCHEDULE: Sql = change(
    "reschedule_events",
    "UPDATE hookward_events
     SET state = CASE WHEN delay = -1 THEN 'dead' ELSE 'pending' END, token = NULL,
         due_at = CASE delay WHEN -1 THEN {now} WHEN -2 THEN received_at ELSE {now} + delay END,
         attempts = attempts - refund, last_error = coalesce(error, last_error)
         {upgraded: , unavailable_at = coalesce(nullif(mark, 0), unavailable_at),
         order_position = CASE WHEN delay = -1 AND :skips_dead = 1 THEN abs(order_position) ELSE order_position END}
     FROM {rows: failed, failed_run, attempt, delay, refund, error, mark}
     WHERE key = failed AND token = :token AND attempts = attempt {upgraded: AND run = failed_run}
     AND key {among: SELECT key FROM hookward_events WHERE key {among: SELECT failed FROM {rows: failed}} {skip_locked}}
     RETURNING key, state, event_id, event_type",
);

const END_BACKOFF: Sql = change(
    "end_backoff",
    "UPDATE hookward_events SET due_at = received_at
     WHERE key {among: SELECT key FROM hookward_events WHERE key {among: SELECT key FROM {rows: key}}
                       AND (state = 'pending' AND due_at < {parked}) IS TRUE {skip_locked}}",
);

const STILL_LEASED: Sql = query(
    "still_leased",
    "SELECT key FROM hookward_events WHERE key {among: SELECT key FROM {rows: key}} AND token = :token",
);

#[derive(Clone, Copy)]
pub(crate) struct Success {
    pub key: EventKey,
    pub run: u32,
}

/// An attempt that did not succeed.
pub(crate) struct UnfinishedAttempt {
    pub key: EventKey,
    pub run: u32,
    pub number: u32,
    pub next: Next,
    /// Whether the attempt does not count.
    pub is_refunded: bool,
    pub error: Option<String>,
    pub unavailable_at: Option<i64>,
}

/// What becomes of an event after such an attempt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Next {
    DueAfter(Duration),
    /// It is due, ahead of those that came after it.
    KeepsPlace,
    Dead,
}

impl Next {
    fn number(self) -> i64 {
        match self {
            Self::DueAfter(delay) => micros(delay),
            Self::Dead => -1,
            Self::KeepsPlace => -2,
        }
    }
}

/// An event that is no longer running.
pub(crate) struct Rescheduled {
    pub names: Names,
    pub is_dead: bool,
}

impl Rescheduled {
    pub(super) fn read(row: &dyn Row) -> sqlx::Result<Self> {
        Ok(Self { names: read::names(row)?, is_dead: row.text("state")? == "dead" })
    }
}

impl Leases {
    /// Marks events done. Those whose rows were locked stay in `successes`.
    pub async fn complete(&self, successes: &mut Vec<Success>) -> sqlx::Result<()> {
        let mut runs: Vec<u32> = successes.iter().map(|success| success.run).collect();
        runs.sort_unstable();
        runs.dedup();
        for run in runs {
            let of_run = successes.iter().filter(|success| success.run == run);
            let keys: Vec<EventKey> = of_run.map(|success| success.key).collect();
            let statement = COMPLETE
                .with("key", &keys[..])
                .with("keep", self.keep_bodies)
                .with("run", i64::from(run))
                .with("token", &self.token[..]);
            let marked = self.pool.keys(statement).await?.len();
            let left = self.passed_over(&keys, marked).await?;
            successes.retain(|success| success.run != run || left.contains(&success.key));
        }
        Ok(())
    }

    /// Those whose rows were locked stay in `attempts`.
    pub async fn reschedule(
        &self,
        attempts: &mut Vec<UnfinishedAttempt>,
    ) -> sqlx::Result<Vec<Rescheduled>> {
        let keys: Vec<EventKey> = attempts.iter().map(|one| one.key).collect();
        let numbers = |value: fn(&UnfinishedAttempt) -> i64| {
            Value::Ints(attempts.iter().map(value).collect())
        };
        let errors = attempts.iter().map(|one| one.error.as_deref().map(str::as_bytes)).collect();
        let statement = RESCHEDULE
            .with("token", &self.token[..])
            .with("skips_dead", i64::from(self.skips_dead))
            .with("failed", &keys[..])
            .with("failed_run", numbers(|one| one.run.into()))
            .with("attempt", numbers(|one| one.number.into()))
            .with("delay", numbers(|one| one.next.number()))
            .with("refund", numbers(|one| one.is_refunded.into()))
            .with("mark", numbers(|one| one.unavailable_at.unwrap_or(0)))
            .with("error", Value::Blobs(errors));
        let rescheduled = self.pool.fetch(statement, Rescheduled::read).await?;
        let left = self.passed_over(&keys, rescheduled.len()).await?;
        attempts.retain(|one| left.contains(&one.key));
        Ok(rescheduled)
    }

    /// Gives events that wait out a backoff their first place again.
    pub async fn end_backoff(&self, keys: &[EventKey]) -> sqlx::Result<()> {
        self.pool.keys(END_BACKOFF.with("key", keys)).await.map(drop)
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

/// Marks the event done, and returns a row unless its run was done before.
pub(crate) fn complete_once(event: &Event) -> Statement<'_> {
    let statement = COMPLETE_ONCE.with("key", &event.0.key).with("keep", event.0.keep_body);
    let mut statement = statement.with("run", i64::from(event.run()));
    statement.is_upgraded = event.0.run.is_some();
    statement
}
