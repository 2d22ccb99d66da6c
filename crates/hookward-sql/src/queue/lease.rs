//! Takes events for a worker, keeps them, and takes them back from a worker that died.
//!
//! Every statement of a worker passes over locked rows. One may be in the commit of a process that
//! has frozen, and waiting for that would stop all renewals.

use std::sync::Arc;
use std::time::Duration;

use hookward::EventKey;

use super::settle::Rescheduled;
use super::{change, query, read};
use crate::database::{Pool, Row, Sql};
use crate::event::Event;

/// The attempt is counted now, so that it counts even if the process dies. A body over 256 KiB is
/// left out, and read when there is memory for it.
///
/// The pool repeats a statement whose connection broke, so a worker may hold events that it never
/// heard of. It does not renew those, and [`RECOVER`] takes them back.
const CLAIM: Sql = change(
    "claim_events",
    "UPDATE hookward_events
     SET state = 'running', token = :token, attempts = attempts + 1, due_at = {now} + :lease
     WHERE key {among: SELECT key FROM hookward_events
                       WHERE scope = :scope AND state = :state AND due_at BETWEEN :since AND {now}
                       ORDER BY due_at LIMIT :count {skip_locked}}
     RETURNING {event_columns},
               (SELECT CASE WHEN length(content) <= 262144 THEN content END FROM {body_row}) AS content",
);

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
     SET state = CASE WHEN attempts >= :max_attempts
                           AND (running_together = 1 OR attempts >= :max_attempts + 2) THEN 'dead'
                      WHEN attempts > 1 OR attempts + 1 >= :max_attempts THEN 'suspect'
                      ELSE 'pending' END,
         token = NULL, last_error = :error
     FROM (SELECT token AS holder, count(*) AS running_together, max(due_at) AS last_end
           FROM hookward_events WHERE scope = :scope AND state = 'running' GROUP BY token) AS workers
     WHERE token = holder AND (last_end <= {now} OR due_at <= {now} - :lease)
     AND key {among: SELECT key FROM hookward_events
                     WHERE scope = :scope AND state = 'running' AND due_at <= {now} {skip_locked}}
     RETURNING key, state",
);

const NEXT_DUE: Sql = query(
    "next_due",
    "SELECT (SELECT count(*) FROM hookward_events WHERE scope = :scope AND state = 'suspect') AS suspects,
            coalesce((SELECT min(due_at) FROM hookward_events
                      WHERE scope = :scope AND state = 'pending' AND due_at > {now}) - {now}, :longest) AS wait",
);

pub(crate) const LAPSED: &str = "the lease ended: the worker died, froze or lost the database";

/// One worker's access to the events of its scope.
pub(crate) struct Leases {
    pub pool: Arc<Pool>,
    pub scope: String,
    /// The token tells this worker's leases from every other's.
    pub token: [u8; 16],
    pub lease: Duration,
    pub keep_bodies: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Claim {
    /// Up to `count` pending events that became due at `since` or later, on the database's clock.
    Pending { count: usize, since: i64 },
    /// One event that was running when a process died.
    Suspect,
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

#[derive(Clone, Copy)]
pub(crate) struct NextDue {
    pub has_suspects: bool,
    /// Until the next pending event that is not due yet.
    pub wait: Duration,
}

impl Leases {
    /// Returns the events in the order of their arrival.
    pub async fn claim(&self, claim: Claim) -> sqlx::Result<Vec<Claimed>> {
        let (state, count, since) = match claim {
            Claim::Pending { count, since } => ("pending", count, since),
            Claim::Suspect => ("suspect", 1, 0),
        };
        let statement = CLAIM
            .with("scope", &*self.scope)
            .with("token", &self.token[..])
            .with("lease", self.lease)
            .with("state", state)
            .with("since", since)
            .with("count", count as i64);
        let read = |row: &dyn Row| {
            Ok(Claimed {
                key: row.key("key")?,
                attempt: row.count("attempts")?,
                received_at: row.int("received_at")?,
                event: read::event(row, self.keep_bodies)?,
            })
        };
        let mut claimed = self.pool.fetch(statement, read).await?;
        claimed.sort_by_key(|claimed| claimed.received_at);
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
            .with("error", LAPSED.as_bytes());
        self.pool.fetch(statement, Rescheduled::read).await
    }

    pub async fn next_due(&self, longest: Duration) -> sqlx::Result<NextDue> {
        let statement = NEXT_DUE.with("scope", &*self.scope).with("longest", longest);
        let read = |row: &dyn Row| {
            Ok(NextDue { has_suspects: row.int("suspects")? > 0, wait: row.duration("wait")? })
        };
        self.pool.fetch(statement, read).await?.pop().ok_or(sqlx::Error::RowNotFound)
    }
}
