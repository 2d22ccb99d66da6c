//! A worker's dealings with the database.

use std::sync::Arc;
use std::time::Duration;

use hookward::EventKey;

use crate::Event;
use crate::database::{Pool, Row, Sql, Statement, Value, micros};
use crate::event::event_columns;

// Every statement of a worker passes over locked rows. One may be in the commit of a process that
// has frozen, and waiting for that would stop all renewals.

/// The attempt is counted now, so that it counts even if the process dies. A body over 256 KiB is
/// left out, and read when there is memory for it.
const CLAIM: Sql = Sql::both(concat!(
    "UPDATE hookward_events
     SET state = 'running', token = {token}, attempts = attempts + 1, due_at = {now} + {lease}
     WHERE key {among: SELECT key FROM hookward_events
                       WHERE scope = {scope} AND state = {state} AND due_at BETWEEN {since} AND {now}
                       ORDER BY due_at LIMIT {count} {skip_locked}}
     RETURNING ",
    event_columns!("CASE WHEN length(content) <= 262144 THEN content END")
));

const RENEW: Sql = Sql::both(
    "UPDATE hookward_events SET due_at = {now} + {lease}
     WHERE key {among: SELECT key FROM hookward_events WHERE key {among: SELECT key FROM {rows: key}}
                       AND token = {token} {skip_locked}}",
);

/// Any run may mark an event done, as one that lost its lease has still succeeded. Only the first
/// gets a row back.
const MARK: Sql = Sql::both(
    "UPDATE hookward_events
     SET state = CASE WHEN {keep} = 0 THEN 'erased' ELSE 'done' END, token = NULL,
         due_at = CASE WHEN {keep} = 0 THEN expires_at ELSE {now} + {keep} END
     WHERE key {among: SELECT key FROM hookward_events WHERE key {among: SELECT key FROM {rows: key}}
                       {if is_worker: {skip_locked}}}
     AND state NOT IN ('done', 'erased', 'dropped')
     RETURNING key",
);

/// Only the attempt that holds the lease may fail an event, or it could undo a later one's work.
const PUT_BACK: Sql = Sql::both(
    "UPDATE hookward_events
     SET state = CASE WHEN delay < 0 THEN 'dead' ELSE 'pending' END, token = NULL,
         due_at = {now} + CASE WHEN delay < 0 THEN 0 ELSE delay END,
         attempts = CASE WHEN error IS NULL THEN attempts - 1 ELSE attempts END,
         last_error = coalesce(error, last_error)
     FROM {rows: failed, attempt, delay, error}
     WHERE key = failed AND token = {token} AND attempts = attempt
     AND key {among: SELECT key FROM hookward_events WHERE key {among: SELECT failed FROM {rows: failed}}
                     {skip_locked}}
     RETURNING key, state",
);

const HELD: Sql = Sql::both(
    "SELECT key FROM hookward_events WHERE key {among: SELECT key FROM {rows: key}} AND token = {token}",
);

/// Takes back the events of workers that have stopped renewing, each worker's all at once so that
/// it shows which had running_together. Any of those may have killed the process, so none is declared dead
/// before it has had an attempt alone; and a first attempt is simply made again. A lease that ended
/// long ago is taken back even from a worker that lives, since that never learned of its claim.
const RECOVER: Sql = Sql::both(
    "UPDATE hookward_events
     SET state = CASE WHEN attempts >= {most} AND (running_together = 1 OR attempts >= {most} + 2) THEN 'dead'
                      WHEN attempts > 1 OR attempts + 1 >= {most} THEN 'suspect'
                      ELSE 'pending' END,
         token = NULL, last_error = {error}
     FROM (SELECT token AS holder, count(*) AS running_together, max(due_at) AS last_end FROM hookward_events
           WHERE scope = {scope} AND state = 'running' GROUP BY token) AS workers
     WHERE token = holder AND (last_end <= {now} OR due_at <= {now} - {lease})
     AND key {among: SELECT key FROM hookward_events
                     WHERE scope = {scope} AND state = 'running' AND due_at <= {now} {skip_locked}}
     RETURNING key, state",
);

const NEXT_DUE: Sql = Sql::both(
    "SELECT (SELECT count(*) FROM hookward_events WHERE scope = {scope} AND state = 'suspect'),
            coalesce((SELECT min(due_at) FROM hookward_events
                      WHERE scope = {scope} AND state = 'pending' AND due_at > {now}) - {now}, {longest})",
);

pub(crate) const LAPSED: &str = "the lease ended: the worker died, froze or lost the database";

pub(crate) struct Queue {
    pub pool: Arc<Pool>,
    pub scope: String,
    /// Tells this worker's leases from every other's.
    pub token: [u8; 16],
    pub lease: Duration,
    pub keep_bodies: Duration,
}

/// An event that a worker now holds.
pub(crate) struct Claimed {
    pub key: EventKey,
    pub attempt: u32,
    /// On the database's clock, and no later than it was due.
    pub received_at: i64,
    /// None if its body is large, or was lost.
    pub event: Option<Event>,
}

/// An attempt that did not succeed.
pub(crate) struct UnfinishedAttempt {
    pub key: EventKey,
    pub attempt: u32,
    /// Until it is due again. With none, it is dead.
    pub delay: Option<Duration>,
    /// With none, it is handed back and the attempt does not count.
    pub error: Option<String>,
}

/// An event that was put back, and whether it is now dead.
pub(crate) type Rescheduled = (EventKey, bool);

impl Queue {
    /// Takes up to `count` events in `state` that became due at `since` or later.
    pub async fn claim(&self, state: &str, count: usize, since: i64) -> sqlx::Result<Vec<Claimed>> {
        let claim =
            self.start(CLAIM).with("state", state).with("since", since).with("count", count as i64);
        let read = |row: &dyn Row| {
            let event = Event::read(row, self.keep_bodies)?;
            Ok(Claimed {
                key: row.key(0)?,
                attempt: row.count(1)?,
                received_at: row.int(2)?,
                event,
            })
        };
        self.pool.fetch(claim, read).await
    }

    pub async fn renew(&self, keys: &[EventKey]) -> sqlx::Result<()> {
        self.pool.keys(self.start(RENEW).with("key", keys)).await.map(drop)
    }

    /// Marks events done. Those that were passed over stay in `keys`.
    pub async fn finish(&self, keys: &mut Vec<EventKey>) -> sqlx::Result<()> {
        let marked = self.pool.keys(mark(keys, self.keep_bodies).with("is_worker", 1)).await?;
        *keys = if marked.len() < keys.len() { self.held(keys).await? } else { Vec::new() };
        Ok(())
    }

    /// Those that were passed over stay in `unfinished`.
    pub async fn put_back(
        &self,
        unfinished: &mut Vec<UnfinishedAttempt>,
    ) -> sqlx::Result<Vec<Rescheduled>> {
        let each = || unfinished.iter();
        let statement = (self.start(PUT_BACK))
            .with("failed", each().map(|one| Some(&one.key.as_bytes()[..])).collect::<Value<'_>>())
            .with("attempt", each().map(|one| i64::from(one.attempt)).collect::<Value<'_>>())
            .with("delay", each().map(|one| one.delay.map_or(-1, micros)).collect::<Value<'_>>())
            .with(
                "error",
                each().map(|one| one.error.as_deref().map(str::as_bytes)).collect::<Value<'_>>(),
            );
        let rescheduled = self.pool.fetch(statement, read_rescheduled).await?;
        let keys: Vec<EventKey> = each().map(|one| one.key).collect();
        let left =
            if rescheduled.len() < keys.len() { self.held(&keys).await? } else { Vec::new() };
        unfinished.retain(|one| left.contains(&one.key));
        Ok(rescheduled)
    }

    pub async fn recover(&self, max_attempts: u32) -> sqlx::Result<Vec<Rescheduled>> {
        let statement = self.start(RECOVER).with("most", i64::from(max_attempts));
        self.pool.fetch(statement.with("error", LAPSED.as_bytes()), read_rescheduled).await
    }

    /// Whether any event waits to be run alone, and how long it is until the next is due.
    pub async fn survey(&self, longest: Duration) -> sqlx::Result<(bool, Duration)> {
        let read = |row: &dyn Row| Ok((row.int(0)? > 0, row.duration(1)?));
        let found =
            self.pool.fetch(self.start(NEXT_DUE).with("longest", longest), read).await?.pop();
        found.ok_or(sqlx::Error::RowNotFound)
    }

    /// Those of `keys` whose lease is still this worker's. Another worker's claim locks a row for a
    /// moment even as it passes it by.
    async fn held(&self, keys: &[EventKey]) -> sqlx::Result<Vec<EventKey>> {
        self.pool.keys(self.start(HELD).with("key", keys)).await
    }

    fn start(&self, sql: Sql) -> Statement<'_> {
        sql.with("scope", self.scope.as_str())
            .with("token", &self.token[..])
            .with("lease", self.lease)
    }
}

pub(crate) fn mark(keys: &[EventKey], keep_bodies: Duration) -> Statement<'_> {
    MARK.with("key", keys).with("keep", keep_bodies)
}

fn read_rescheduled(row: &dyn Row) -> sqlx::Result<Rescheduled> {
    Ok((row.key(0)?, row.text(1)? == "dead"))
}
