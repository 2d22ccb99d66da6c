//! What all of a scope's workers share: its pause, its rate and its outage.

use std::collections::HashSet;
use std::time::Duration;

use super::lease::{Claim, Leases};
use super::{change, query};
use crate::database::{Pool, Row, Sql, Value, micros};

const WITH_EVENTS: Sql =
    query("scopes_with_events", "{all_scopes} SELECT scope FROM found WHERE scope IS NOT NULL");

/// `min` makes each of these one step in the index, whatever the planner thinks of the scope.
const ACTIVE: Sql = query(
    "active_scopes",
    "SELECT input.scope FROM {rows: scope}
     WHERE (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'pending') - {now} <= :horizon
     OR (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'running') IS NOT NULL
     OR (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'suspect') IS NOT NULL
     OR :counts_dead = 1 AND (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'dead') IS NOT NULL
     {upgraded: OR (SELECT 1 FROM hookward_promotions WHERE scope = input.scope LIMIT 1) IS NOT NULL}",
);

const REGISTER: Sql = change(
    "register_scope",
    "INSERT INTO hookward_scopes (scope) SELECT :scope
     WHERE NOT EXISTS (SELECT 1 FROM hookward_scopes WHERE scope = :scope) ON CONFLICT DO NOTHING",
);

/// A worker that dies in an outage cannot end it, so one that is not confirmed ends by itself.
const READ: Sql = query(
    "read_scopes",
    "SELECT scope, paused_at, CASE WHEN outage_seen_at > {now} - :sign_life THEN {yes} END AS has_outage,
            CASE WHEN worker_seen_at > {now} - :sign_life THEN {yes} END AS has_worker
     FROM hookward_scopes",
);

const PAUSE: Sql = change(
    "pause_scope",
    "INSERT INTO hookward_scopes (scope, paused_at) SELECT :scope, nullif(:is_paused, 0) * {now}
     WHERE {set_durable_commit} ON CONFLICT (scope) DO UPDATE SET paused_at = excluded.paused_at",
);

const NOTE_OUTAGE: Sql = change(
    "note_outage",
    "UPDATE hookward_scopes SET outage_seen_at = nullif(:has_outage, 0) * {now} WHERE scope = :scope",
);

const NOTE_WORKER: Sql =
    change("note_worker", "UPDATE hookward_scopes SET worker_seen_at = {now} WHERE scope = :scope");

/// Events may start one `interval` apart, from `next_start_at`. It grants no more than are due, so
/// an idle worker uses up nothing. A start that was set under a far slower rate is brought forward.
const RESERVE: Sql = change(
    "reserve_starts",
    "UPDATE hookward_scopes SET (granted, next_start_at) = (
         SELECT permits, first + permits * :interval FROM (
             SELECT first, CASE WHEN first > {now} THEN 0 ELSE {least}(due, ({now} - first) / :interval + 1) END AS permits
             FROM (SELECT {least}({greatest}(next_start_at, {now} - :credit), {now} + :interval + 1000000) AS first,
                          (SELECT count(*) FROM (SELECT 1 FROM {claimable} LIMIT :count) AS events) AS due) AS facts
         ) AS reservation)
     WHERE scope = :scope AND paused_at IS NULL AND EXISTS (SELECT 1 FROM {claimable})
     RETURNING granted, next_start_at - {now} AS wait",
);

/// How often a worker confirms its outage, and that it is there while its scope has work.
pub(crate) const HEARTBEAT: Duration = Duration::from_secs(5);

/// A scope with no sign of a worker lacks one once an event has been due for this long.
pub(crate) const OVERDUE: Duration = Duration::from_secs(3);

/// A worker that wakes this late can still make up for it, so it is also the largest burst.
const CREDIT: Duration = Duration::from_millis(50);

pub(crate) struct Scope {
    pub name: String,
    pub is_paused: bool,
    pub has_outage: bool,
    /// An idle worker gives no sign, so this means something only while events are due.
    pub has_worker: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Reservation {
    pub granted: usize,
    /// Until another event may start.
    pub wait: Duration,
}

pub(crate) async fn with_events(pool: &Pool) -> sqlx::Result<Vec<String>> {
    pool.fetch(WITH_EVENTS.into(), |row| row.text("scope").map(Into::into)).await
}

/// Those of `scopes` in which a worker has something to do within `horizon`.
pub(crate) async fn with_work(
    pool: &Pool,
    scopes: Vec<&str>,
    horizon: Duration,
) -> sqlx::Result<HashSet<String>> {
    active(pool, scopes, micros(horizon), false).await
}

/// Those of `scopes` that have an event which is not done.
pub(crate) async fn with_backlog(pool: &Pool, scopes: Vec<&str>) -> sqlx::Result<HashSet<String>> {
    active(pool, scopes, i64::MAX, true).await
}

async fn active(
    pool: &Pool,
    scopes: Vec<&str>,
    horizon: i64,
    counts_dead: bool,
) -> sqlx::Result<HashSet<String>> {
    let statement = ACTIVE.with("scope", Value::Texts(scopes)).with("horizon", horizon);
    let statement = statement.with("counts_dead", i64::from(counts_dead));
    Ok(pool.fetch(statement, |row| row.text("scope").map(Into::into)).await?.into_iter().collect())
}

/// Those that have been opened or paused since the tables were upgraded.
pub(crate) async fn registered(pool: &Pool) -> sqlx::Result<Vec<Scope>> {
    if !pool.is_upgraded() {
        return Ok(Vec::new());
    }
    let read = |row: &dyn Row| {
        Ok(Scope {
            name: row.text("scope")?.into(),
            is_paused: row.flag("paused_at")?,
            has_outage: row.flag("has_outage")?,
            has_worker: row.flag("has_worker")?,
        })
    };
    pool.fetch(READ.with("sign_life", HEARTBEAT * 4), read).await
}

pub(crate) async fn register(pool: &Pool, scope: &str) -> sqlx::Result<()> {
    if pool.is_upgraded() {
        pool.keys(REGISTER.with("scope", scope)).await?;
    }
    Ok(())
}

pub(crate) async fn set_paused(pool: &Pool, scope: &str, is_paused: bool) -> sqlx::Result<()> {
    pool.keys(PAUSE.with("scope", scope).with("is_paused", i64::from(is_paused))).await.map(drop)
}

impl Leases {
    pub async fn note_worker(&self) -> sqlx::Result<()> {
        self.pool.keys(NOTE_WORKER.with("scope", &*self.scope)).await.map(drop)
    }

    pub async fn note_outage(&self, has_outage: bool) -> sqlx::Result<()> {
        let statement =
            NOTE_OUTAGE.with("scope", &*self.scope).with("has_outage", i64::from(has_outage));
        self.pool.keys(statement).await.map(drop)
    }

    /// Asks how many of the claim's events the rate allows. There is no answer if none is due.
    pub async fn reserve(
        &self,
        claim: Claim,
        interval: Duration,
    ) -> sqlx::Result<Option<Reservation>> {
        let statement =
            self.claimable(RESERVE, claim).with("interval", interval).with("credit", CREDIT);
        let read = |row: &dyn Row| {
            Ok(Reservation { granted: row.count("granted")? as usize, wait: row.duration("wait")? })
        };
        Ok(self.pool.fetch(statement, read).await?.pop())
    }
}
