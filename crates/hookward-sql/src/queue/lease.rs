//! Takes events for a worker, keeps them, and takes them back from a worker that died.
//!
//! Every statement of a worker passes over locked rows. One may be in the commit of a process that
//! has frozen, and waiting for that would stop all renewals.

use std::sync::Arc;
use std::time::Duration;

use hookward::EventKey;

use super::settle::Rescheduled;
use super::{change, query, read};
use crate::database::{Pool, Row, Sql, Statement, Value};
use crate::event::{Event, Names};

/// The attempt is counted now, so that it counts even if the process dies. A body over 256 KiB is
/// left out, and read when there is memory for it.
///
/// The pool repeats a statement whose connection broke, so a worker may hold events that it never
/// heard of. It does not renew those, and [`RECOVER`] takes them back.
const CLAIM: Sql = change(
    "claim_events",
    "UPDATE hookward_events
     SET state = 'running', token = :token, attempts = attempts + 1, due_at = {now} + :lease
     WHERE key {among: SELECT key FROM {claimable}
                       {upgraded: AND (SELECT paused_at FROM hookward_scopes WHERE scope = :scope) IS NULL}
                       {include: choice} LIMIT :count {skip_locked}}
     RETURNING {event_columns}, {added: unavailable_at, order_position}, due_at - :lease AS claimed_at,
               CASE WHEN last_error IS NOT NULL THEN {yes} END AS has_failed,
               (SELECT CASE WHEN length(content) <= 262144 THEN content END FROM {body_row}) AS content",
);

const OLDEST: Sql = Sql::clause("ORDER BY due_at");
const OLDEST_UNTRIED: Sql = Sql::clause("AND unavailable_at IS NULL ORDER BY due_at");
const LEAST_RECENTLY_TRIED: Sql = Sql::clause("ORDER BY abs(unavailable_at)");

/// An event from before senders were recorded is anybody's.
const OWN_SENDER: Sql = Sql::clause("AND coalesce(sender, :sender) = :sender");

const RENEW: Sql = change(
    "renew_events",
    "UPDATE hookward_events SET due_at = {now} + :lease
     WHERE key {among: SELECT key FROM hookward_events WHERE key {among: SELECT key FROM {rows: key}}
                       AND token = :token {skip_locked}}",
);

/// Recovers a dead worker's events together, to count how many it was running. If several, we
/// cannot tell which one crashed it, so none is declared dead before it has had an attempt alone.
/// A first attempt is simply made again.
const RECOVER: Sql = change(
    "recover_events",
    "UPDATE hookward_events
     SET state = CASE WHEN {is_spent} THEN 'dead'
                      WHEN attempts > 1 OR attempts + 1 >= :max_attempts THEN 'suspect'
                      ELSE 'pending' END,
         token = NULL, last_error = :error
         {upgraded: , order_position = CASE WHEN :skips_dead = 1 AND {is_spent} THEN abs(order_position) ELSE order_position END}
     FROM (SELECT token AS holder, count(*) AS running_together, max(due_at) AS last_end
           FROM hookward_events WHERE scope = :scope AND state = 'running' GROUP BY token) AS workers
     WHERE token = holder AND (last_end <= {now} OR due_at <= {now} - :lease)
     AND key {among: SELECT key FROM hookward_events
                     WHERE scope = :scope AND state = 'running' AND due_at <= {now} {skip_locked}}
     RETURNING key, state, event_id, event_type",
);

const NEXT_DUE: Sql = query(
    "next_due",
    "SELECT (SELECT {yes} FROM hookward_events WHERE scope = :scope AND state = 'suspect'
             {upgraded: {include: own_sender}} LIMIT 1) AS has_suspects,
            {upgraded: (SELECT {yes} FROM hookward_promotions WHERE scope = :scope LIMIT 1)}{original: NULL} AS has_promotions,
            coalesce((SELECT min(due_at) FROM hookward_events WHERE scope = :scope AND state = 'pending'
                      AND due_at > {now} AND due_at < {parked}) - {now}, :longest) AS wait",
);

/// It looks at the next few events, and at the last two minutes', which another worker may have taken.
const OTHER_SENDER: Sql = query(
    "other_sender",
    "SELECT sender FROM (
         SELECT * FROM (SELECT sender FROM hookward_events WHERE scope = :scope AND state = 'pending'
                        ORDER BY due_at LIMIT 20) AS next
         UNION ALL
         SELECT * FROM (SELECT sender FROM hookward_events WHERE scope = :scope AND state = 'done'
                        AND due_at > {now} + :keep - 120000000 ORDER BY due_at DESC LIMIT 20) AS latest) AS events
     WHERE sender <> :sender LIMIT 1",
);

pub(crate) const LAPSED: &str = "the lease ended: the worker died, froze or lost the database";

/// One worker's access to the events of its scope.
#[derive(Clone)]
pub(crate) struct Leases {
    pub pool: Arc<Pool>,
    pub scope: String,
    /// The token tells this worker's leases from every other's.
    pub token: [u8; 16],
    pub lease: Duration,
    pub keep_bodies: Duration,
    /// If there is one, other senders' events are left alone.
    pub sender: Option<String>,
    /// Whether an event that dies lets the next of its order key run.
    pub skips_dead: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Claim {
    /// Up to `count` pending events that became due at `since` or later, on the database's clock.
    Pending { count: usize, since: i64 },
    /// One event that was running when a process died.
    Suspect,
    /// One event with which to try an application that is unavailable; an untried one if possible.
    Probe,
}

/// An attempt that a worker has begun. Its times are on the database's clock.
pub(crate) struct Attempt {
    pub names: Names,
    pub run: u32,
    pub number: u32,
    /// This is no later than it was due.
    pub received_at: i64,
    pub claimed_at: i64,
    /// See `worker/outage.rs`.
    pub unavailable_at: Option<i64>,
    pub is_ordered: bool,
    /// Whether anything has happened to the event before.
    pub has_history: bool,
}

/// An event that a worker now holds.
pub(crate) struct Claimed {
    pub attempt: Attempt,
    /// None if its body is large, or was lost.
    pub event: Option<Event>,
}

#[derive(Clone, Copy)]
pub(crate) struct NextDue {
    pub has_suspects: bool,
    pub has_promotions: bool,
    /// Until the next pending event that is not due yet.
    pub wait: Duration,
}

impl Leases {
    /// Returns the events in the order of their arrival.
    pub async fn claim(&self, claim: Claim) -> sqlx::Result<Vec<Claimed>> {
        let choices: &[Sql] =
            if claim == Claim::Probe { &[OLDEST_UNTRIED, LEAST_RECENTLY_TRIED] } else { &[OLDEST] };
        let mut claimed = Vec::new();
        for &choice in choices {
            let statement =
                self.claimable(CLAIM, claim).with("choice", Value::Clauses(vec![choice]));
            let statement = statement.with("token", &self.token[..]).with("lease", self.lease);
            claimed = self.pool.fetch(statement, |row| self.read_claimed(row)).await?;
            if !claimed.is_empty() {
                break;
            }
        }
        claimed.sort_by_key(|claimed| claimed.attempt.received_at);
        Ok(claimed)
    }

    pub async fn renew(&self, keys: &[EventKey]) -> sqlx::Result<()> {
        let statement = RENEW.with("key", keys).with("token", &self.token[..]);
        self.pool.keys(statement.with("lease", self.lease)).await.map(drop)
    }

    pub async fn recover(&self, max_attempts: u32) -> sqlx::Result<Vec<Rescheduled>> {
        let statement = RECOVER
            .with("scope", &*self.scope)
            .with("lease", self.lease)
            .with("max_attempts", i64::from(max_attempts))
            .with("skips_dead", i64::from(self.skips_dead))
            .with("error", LAPSED.as_bytes());
        self.pool.fetch(statement, Rescheduled::read).await
    }

    pub async fn next_due(&self, longest: Duration) -> sqlx::Result<NextDue> {
        let statement = self.of_own_sender(NEXT_DUE).with("longest", longest);
        let read = |row: &dyn Row| {
            Ok(NextDue {
                has_suspects: row.flag("has_suspects")?,
                has_promotions: row.flag("has_promotions")?,
                wait: row.duration("wait")?,
            })
        };
        self.pool.fetch(statement, read).await?.pop().ok_or(sqlx::Error::RowNotFound)
    }

    /// A sender whose events are in this scope too, and are left alone.
    pub async fn other_sender(&self) -> sqlx::Result<Option<String>> {
        let Some(sender) = self.sender.as_ref().filter(|_| self.pool.is_upgraded()) else {
            return Ok(None);
        };
        let statement = OTHER_SENDER.with("scope", &*self.scope).with("sender", sender.as_bytes());
        let statement = statement.with("keep", self.keep_bodies);
        Ok(self.pool.fetch(statement, |row| row.stored_text("sender")).await?.pop().flatten())
    }

    /// Gives a statement the values of `{claimable}`, and the claim's `count`.
    pub(super) fn claimable(&self, sql: Sql, claim: Claim) -> Statement<'_> {
        let (state, count, since) = match claim {
            Claim::Pending { count, since } => ("pending", count, since),
            Claim::Suspect => ("suspect", 1, 0),
            Claim::Probe => ("pending", 1, 0),
        };
        self.of_own_sender(sql)
            .with("state", state)
            .with("since", since)
            .with("count", count as i64)
    }

    fn of_own_sender(&self, sql: Sql) -> Statement<'_> {
        let statement = sql.with("scope", &*self.scope);
        match &self.sender {
            Some(sender) => statement
                .with("own_sender", Value::Clauses(vec![OWN_SENDER]))
                .with("sender", sender.as_bytes()),
            None => statement.with("own_sender", Value::Clauses(Vec::new())),
        }
    }

    fn read_claimed(&self, row: &dyn Row) -> sqlx::Result<Claimed> {
        let run = read::run(row)?.unwrap_or(1);
        let attempt = Attempt {
            names: read::names(row)?,
            run,
            number: row.count("attempts")?,
            received_at: row.int("received_at")?,
            claimed_at: row.int("claimed_at")?,
            unavailable_at: row.optional_int("unavailable_at")?,
            is_ordered: row.flag("order_position")?,
            has_history: run > 1 || row.flag("has_failed")?,
        };
        Ok(Claimed { attempt, event: read::event(row, self.keep_bodies)? })
    }
}
