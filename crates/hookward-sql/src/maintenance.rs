//! Erases old bodies, forgets expired keys, and measures the backlog. It never touches an event that
//! is not done, and any number of processes may do it at once.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use crate::database::steps::{self, STEP};
use crate::database::{Database, Sql, describe};
use crate::records;

const ERASE: Sql = Sql::both(
    "UPDATE hookward_events SET state = 'erased', due_at = expires_at
     WHERE key {among: SELECT key FROM hookward_events
                       WHERE scope = {scope} AND state = 'done' AND due_at <= {now}
                       ORDER BY due_at LIMIT {step} {skip_locked}}
     RETURNING key",
);

const FORGET: Sql = Sql::both(
    "DELETE FROM hookward_events
     WHERE key {among: SELECT key FROM hookward_events
                       WHERE scope = {scope} AND state = {state} AND due_at <= {now}
                       ORDER BY due_at LIMIT {step} {skip_locked}}
     RETURNING key",
);

const NEXT_ENVELOPES: Sql =
    Sql::both("SELECT id FROM hookward_envelopes WHERE id > {after} ORDER BY id LIMIT {step}");

const ERASE_ENVELOPES: Sql = Sql::both(
    "DELETE FROM hookward_envelopes WHERE id {among: SELECT id FROM {rows: id}}
     AND (SELECT 1 FROM hookward_events WHERE envelope = hookward_envelopes.id
          AND state NOT IN ('erased', 'dropped') LIMIT 1) IS NULL",
);

const MEASURE: Sql = Sql::both(
    "SELECT (SELECT count(*) FROM hookward_events
             WHERE scope = {scope} AND state IN ('pending', 'suspect', 'running')),
            (SELECT count(*) FROM hookward_events WHERE scope = {scope} AND state = 'dead'),
            coalesce({now} - (SELECT min(due_at) FROM hookward_events
                              WHERE scope = {scope} AND state = 'pending'), 0)",
);

const INTERVAL: Duration = Duration::from_secs(5);

/// No one kind of work goes on for longer in a round, so that the others get their turn.
const TIME_BUDGET: Duration = Duration::from_secs(20);

/// An event that has been due for this long has no worker, or too few.
const OVERDUE: Duration = Duration::from_secs(60);

pub(crate) async fn run(database: Database, scope: String) {
    let now = Instant::now();
    let mut maintenance = Maintenance {
        database,
        scope,
        last_envelope: Vec::new(),
        next_measure: now,
        next_warning: now,
    };
    loop {
        if let Err(error) = maintenance.round().await {
            tracing::warn!(
                scope = maintenance.scope,
                error = describe(&error),
                "housekeeping failed, and will go on"
            );
        }
        sleep(INTERVAL).await;
    }
}

struct Maintenance {
    database: Database,
    scope: String,
    /// Where the search for unused envelopes has got to.
    last_envelope: Vec<u8>,
    next_measure: Instant,
    next_warning: Instant,
}

impl Maintenance {
    async fn round(&mut self) -> sqlx::Result<()> {
        self.measure().await?;
        let (writes, scope) = (&self.database.writes, self.scope.as_str());
        steps::repeat(writes, || ERASE.with("scope", scope), TIME_BUDGET).await?;
        for state in ["erased", "dropped"] {
            steps::repeat(writes, || FORGET.with("scope", scope).with("state", state), TIME_BUDGET)
                .await?;
        }
        records::prune(&self.database, TIME_BUDGET).await?;
        self.erase_envelopes().await
    }

    async fn measure(&mut self) -> sqlx::Result<()> {
        let (start, scope) = (Instant::now(), &self.scope);
        if start < self.next_measure {
            return Ok(());
        }
        let read =
            |row: &dyn crate::database::Row| Ok((row.count(0)?, row.count(1)?, row.duration(2)?));
        for (backlog, dead, waited) in
            self.database.reads.fetch(MEASURE.with("scope", scope.as_str()), read).await?
        {
            let gauge = |name: &'static str| metrics::gauge!(name, "scope" => scope.clone());
            gauge("hookward_inbox_backlog").set(backlog);
            gauge("hookward_inbox_dead").set(dead);
            gauge("hookward_inbox_oldest_due_seconds").set(waited);
            if waited > OVERDUE && start >= self.next_warning {
                self.next_warning = start + OVERDUE;
                tracing::warn!(
                    scope,
                    backlog,
                    ?waited,
                    "events are due, and no worker has taken them"
                );
            }
        }
        // Counting a large backlog takes time, so it is then done less often.
        self.next_measure = start + (start.elapsed() * 50).min(OVERDUE);
        Ok(())
    }

    /// Looks at the next few, and starts again after the last. They are not erased with their last
    /// event, as two that are erased together would each leave that to the other.
    async fn erase_envelopes(&mut self) -> sqlx::Result<()> {
        for _ in 0..10 {
            let start = Instant::now();
            let next =
                NEXT_ENVELOPES.with("after", &self.last_envelope[..]).with("step", STEP as i64);
            let ids = self.database.reads.keys(next).await?;
            self.database.writes.keys(ERASE_ENVELOPES.with("id", &ids[..])).await?;
            self.last_envelope =
                ids.get(STEP - 1).map(|last| last.as_bytes().into()).unwrap_or_default();
            if self.last_envelope.is_empty() {
                break;
            }
            steps::rest_since(start).await;
        }
        Ok(())
    }
}
