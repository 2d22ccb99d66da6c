//! Counts events for the console. Only `arrivals` takes longer as the table grows.

#![expect(missing_debug_implementations, missing_docs, reason = "it is no public interface")]

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use hookward::EventKey;

use super::summary::State;
use super::{query, scopes};
use crate::database::{Pool, Row, Sql, Value, micros, since_1970};

/// `ORDER BY` keeps Postgres to the index.
const COUNT: Sql = query(
    "count_to_cap",
    "SELECT input.scope, input.state,
            (SELECT count(*) FROM (SELECT 1 FROM hookward_events AS own
                                   WHERE own.scope = input.scope AND own.state = input.state
                                   ORDER BY due_at LIMIT :cap) AS capped) AS count
     FROM {rows: scope, state}",
);

const BACKLOG: Sql = query(
    "sample_backlog",
    "SELECT received_at, key,
            (SELECT {now} - min(due_at) FROM hookward_events WHERE scope = :scope AND state = 'pending') AS oldest_due
     FROM (SELECT * FROM (SELECT received_at, key FROM hookward_events
                          WHERE scope = :scope AND state = 'pending' AND {by_age}
                          ORDER BY received_at, key LIMIT 1) AS waiting
           UNION ALL
           SELECT received_at, key FROM hookward_events WHERE scope = :scope AND state IN ('running', 'suspect')
     ) AS unfinished ORDER BY received_at LIMIT 1",
);

/// The pending events that are due last are those in their backoff.
const FAILURES: Sql = query(
    "sample_failures",
    "SELECT event_type, error, count(*) AS count, count(holds_key) AS held, max(received_at) AS newest
     FROM (SELECT substr(event_type, 1, 200) AS event_type, substr(last_error, 1, 200) AS error, received_at,
                  CASE WHEN {holds_key} THEN 1 END AS holds_key
           FROM hookward_events WHERE scope = :scope AND state = :state AND due_at < {parked}
           ORDER BY due_at DESC LIMIT :cap) AS latest
     GROUP BY event_type, error",
);

const ARRIVALS: Sql = query(
    "count_arrivals",
    "SELECT start,
            (SELECT count(*) FROM hookward_search
             WHERE scope = :scope AND received_at >= start AND received_at < start + :width) AS received,
            (SELECT count(*) FROM hookward_events WHERE scope = :scope AND state = 'dead' AND {by_age}
             AND received_at >= start AND received_at < start + :width) AS dead
     FROM {rows: start} ORDER BY start",
);

const STORED_STATES: [&str; 6] = ["pending", "suspect", "running", "dead", "done", "erased"];

/// One inbox. A count that has reached the cap may be any number higher.
#[derive(Default)]
pub struct Overview {
    pub pending: u32,
    pub running: u32,
    pub dead: u32,
    pub done: u32,
    pub oldest_unfinished: Option<(SystemTime, EventKey)>,
    pub is_paused: bool,
    pub has_outage: bool,
    pub lacks_worker: bool,
}

/// The events of a sample that have one type and one last error. Both are cut to 200 bytes.
pub struct Group {
    pub event_type: Option<String>,
    pub error: Option<String>,
    pub count: u32,
    pub held_keys: u32,
    pub newest: SystemTime,
}

/// The events that arrived in one span of time, and those of them that are dead now.
#[derive(Clone, Copy, Default)]
pub struct Arrivals {
    pub received: u64,
    pub dead: u64,
}

pub(crate) async fn overview(pool: &Pool, cap: u32) -> sqlx::Result<BTreeMap<String, Overview>> {
    let with_events = scopes::with_events(pool).await?;
    let mut all: BTreeMap<String, Overview> = BTreeMap::new();
    for (scope, state, count) in count(pool, &with_events, cap).await? {
        let overview = all.entry(scope).or_default();
        *match &*state {
            "pending" | "suspect" => &mut overview.pending,
            "running" => &mut overview.running,
            "dead" => &mut overview.dead,
            _ => &mut overview.done,
        } += count;
    }
    for (scope, overview) in all.iter_mut().filter(|(_, one)| one.pending + one.running > 0) {
        if let Some((oldest, oldest_due)) = backlog(pool, scope).await? {
            overview.oldest_unfinished = Some(oldest);
            overview.lacks_worker = oldest_due >= scopes::OVERDUE;
        }
    }
    for scope in scopes::registered(pool).await? {
        let overview = all.entry(scope.name).or_default();
        overview.is_paused = scope.is_paused;
        overview.has_outage = scope.has_outage;
        overview.lacks_worker &= !scope.has_worker;
    }
    Ok(all)
}

pub(crate) async fn count(
    pool: &Pool,
    scopes: &[String],
    cap: u32,
) -> sqlx::Result<Vec<(String, String, u32)>> {
    let pairs = scopes.iter().flat_map(|scope| STORED_STATES.map(|state| (&**scope, state)));
    let (scopes, states): (Vec<&str>, Vec<&str>) = pairs.unzip();
    let statement = COUNT.with("scope", Value::Texts(scopes)).with("state", Value::Texts(states));
    let read = |row: &dyn Row| {
        Ok((row.text("scope")?.into(), row.text("state")?.into(), row.count("count")?))
    };
    pool.fetch(statement.with("cap", i64::from(cap)), read).await
}

/// The oldest unfinished event, and the longest that any has been due.
pub(crate) async fn backlog(
    pool: &Pool,
    scope: &str,
) -> sqlx::Result<Option<((SystemTime, EventKey), Duration)>> {
    let read = |row: &dyn Row| {
        let oldest_due = row.flag("oldest_due")?.then(|| row.duration("oldest_due")).transpose()?;
        Ok(((row.time("received_at")?, row.key("key")?), oldest_due.unwrap_or_default()))
    };
    Ok(pool.fetch(BACKLOG.with("scope", scope), read).await?.pop())
}

pub(crate) async fn failures(
    pool: &Pool,
    scope: &str,
    state: State,
    cap: u32,
) -> sqlx::Result<Vec<Group>> {
    let read = |row: &dyn Row| {
        Ok(Group {
            event_type: row.stored_text("event_type")?,
            error: row.stored_text("error")?,
            count: row.count("count")?,
            held_keys: row.count("held")?,
            newest: row.time("newest")?,
        })
    };
    let statement = FAILURES.with("scope", scope).with("state", state.name());
    pool.fetch(statement.with("cap", i64::from(cap)), read).await
}

pub(crate) async fn arrivals(
    pool: &Pool,
    scope: &str,
    starts: &[SystemTime],
    width: Duration,
) -> sqlx::Result<Vec<Arrivals>> {
    let starts = Value::Ints(starts.iter().copied().map(since_1970).collect());
    let statement =
        ARRIVALS.with("start", starts).with("scope", scope).with("width", micros(width));
    let read = |row: &dyn Row| {
        Ok(Arrivals {
            received: row.int("received")?.unsigned_abs(),
            dead: row.int("dead")?.unsigned_abs(),
        })
    };
    pool.fetch(statement, read).await
}
