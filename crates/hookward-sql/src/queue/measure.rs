//! Measures a scope's unfinished events.

use std::time::Duration;

use super::query;
use crate::database::{Pool, Row, Sql};

const MEASURE: Sql = query(
    "measure_backlog",
    "SELECT pending, running, dead, held, coalesce({now} - first_due, 0) AS oldest_due,
            coalesce({now} - first_death, 0) AS oldest_held,
            {now} - {least}(coalesce(first_pending, {now}), coalesce(first_taken, {now})) AS oldest_unfinished
     FROM (SELECT (SELECT count(*) FROM hookward_events
                   WHERE scope = :scope AND state IN ('pending', 'suspect')) AS pending,
                  (SELECT min(due_at) FROM hookward_events WHERE scope = :scope AND state = 'pending') AS first_due,
                  (SELECT min(received_at) FROM hookward_events
                   WHERE scope = :scope AND state = 'pending' AND {by_age}) AS first_pending) AS waiting,
          (SELECT count(CASE WHEN state = 'running' THEN 1 END) AS running, min(received_at) AS first_taken
           FROM hookward_events WHERE scope = :scope AND state IN ('running', 'suspect')) AS taken,
          (SELECT count(*) AS dead, count(CASE WHEN {holds_key} THEN 1 END) AS held,
                  min(CASE WHEN {holds_key} THEN due_at END) AS first_death
           FROM hookward_events WHERE scope = :scope AND state = 'dead') AS died",
);

#[derive(Default)]
pub(crate) struct Backlog {
    pub pending: u32,
    pub running: u32,
    pub dead: u32,
    pub held_keys: u32,
    pub oldest_due: Duration,
    pub oldest_held: Duration,
    pub oldest_unfinished: Duration,
}

pub(crate) async fn measure(pool: &Pool, scope: &str) -> sqlx::Result<Backlog> {
    let read = |row: &dyn Row| {
        Ok(Backlog {
            pending: row.count("pending")?,
            running: row.count("running")?,
            dead: row.count("dead")?,
            held_keys: row.count("held")?,
            oldest_due: row.duration("oldest_due")?,
            oldest_held: row.duration("oldest_held")?,
            oldest_unfinished: row.duration("oldest_unfinished")?,
        })
    };
    pool.fetch(MEASURE.with("scope", scope), read).await?.pop().ok_or(sqlx::Error::RowNotFound)
}
