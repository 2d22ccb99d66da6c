//! Keeps an inbox small and its gauges current. Any number of processes may do this at once.

use std::time::Duration;

use hookward::EventKey;
use tokio::time::{Instant, sleep};

use crate::database::{Database, describe, steps};
use crate::queue::expire::{self, Backlog};
use crate::records;

const INTERVAL: Duration = Duration::from_secs(5);

/// No one kind of work goes on for longer in a round, so that the others get their turn.
const TIME_BUDGET: Duration = Duration::from_secs(20);

/// An event that has been due for this long has no worker, or too few.
const OVERDUE: Duration = Duration::from_secs(60);

pub(crate) async fn run(database: Database, scope: String) {
    let now = Instant::now();
    let mut maintenance =
        Maintenance { database, scope, last_envelope: None, next_measure: now, next_warning: now };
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
    last_envelope: Option<EventKey>,
    next_measure: Instant,
    next_warning: Instant,
}

impl Maintenance {
    async fn round(&mut self) -> sqlx::Result<()> {
        if Instant::now() >= self.next_measure {
            self.measure().await?;
        }
        expire::expire(&self.database.writes, &self.scope, TIME_BUDGET).await?;
        records::prune(&self.database, TIME_BUDGET).await?;
        for _ in 0..10 {
            let start = Instant::now();
            self.last_envelope =
                expire::erase_envelopes(&self.database, self.last_envelope).await?;
            if self.last_envelope.is_none() {
                break;
            }
            steps::rest_since(start).await;
        }
        Ok(())
    }

    async fn measure(&mut self) -> sqlx::Result<()> {
        let start = Instant::now();
        let scope = &self.scope;
        let Backlog { waiting, dead, oldest_due } =
            expire::measure(&self.database.reads, scope).await?;
        let gauge = |name: &'static str| metrics::gauge!(name, "scope" => scope.clone());
        gauge("hookward_inbox_backlog").set(waiting);
        gauge("hookward_inbox_dead").set(dead);
        gauge("hookward_inbox_oldest_due_seconds").set(oldest_due);
        if oldest_due > OVERDUE && start >= self.next_warning {
            self.next_warning = start + OVERDUE;
            tracing::warn!(scope, backlog = waiting, waited = ?oldest_due, "events are due, and no worker has taken them");
        }
        // Counting a large backlog takes time, so it is then done less often.
        self.next_measure = start + (start.elapsed() * 50).min(OVERDUE);
        Ok(())
    }
}
