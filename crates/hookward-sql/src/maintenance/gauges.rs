//! Keeps each open scope's gauges current, and warns of events that are overdue.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use tokio::time::Instant;

use crate::database::Database;
use crate::queue::measure::{self, Backlog};
use crate::queue::scopes::{self, Scope};

/// An event that has been due for this long has no worker, or too few.
const OVERDUE: Duration = Duration::from_secs(60);

pub(super) struct Gauges {
    next_measure: Instant,
    next_warnings: HashMap<String, Instant>,
}

impl Gauges {
    pub fn new() -> Self {
        Self { next_measure: Instant::now(), next_warnings: HashMap::new() }
    }

    pub async fn refresh(
        &mut self,
        database: &Database,
        names: BTreeSet<String>,
    ) -> sqlx::Result<()> {
        let start = Instant::now();
        let counts = start >= self.next_measure;
        let registered = scopes::registered(&database.reads).await?;
        let asked = names.iter().filter(|_| counts).map(String::as_str).collect();
        let with_backlog = scopes::with_backlog(&database.reads, asked).await?;
        for name in names {
            let scope = registered.iter().find(|scope| scope.name == name);
            if scope.is_none() {
                scopes::register(&database.writes, &name).await?;
            }
            let unknown = Scope { name, is_paused: false, has_outage: false, has_worker: false };
            let scope = scope.unwrap_or(&unknown);
            set(scope, "hookward_inbox_paused", u8::from(scope.is_paused));
            set(scope, "hookward_inbox_outage", u8::from(scope.has_outage));
            if with_backlog.contains(&scope.name) {
                self.show(scope, &measure::measure(&database.reads, &scope.name).await?);
            } else if counts {
                self.show(scope, &Backlog::default());
            }
        }
        if counts {
            // Counting a large backlog takes time, so it is then done less often.
            self.next_measure = start + (start.elapsed() * 50).min(OVERDUE);
        }
        Ok(())
    }

    fn show(&mut self, scope: &Scope, backlog: &Backlog) {
        let Backlog { pending, running, oldest_due: waited, .. } = *backlog;
        set(scope, "hookward_inbox_backlog", pending.saturating_add(running));
        set(scope, "hookward_inbox_running", running);
        set(scope, "hookward_inbox_dead", backlog.dead);
        set(scope, "hookward_inbox_held_keys", backlog.held_keys);
        set(scope, "hookward_inbox_oldest_due_seconds", waited);
        set(scope, "hookward_inbox_oldest_held_seconds", backlog.oldest_held);
        set(scope, "hookward_inbox_oldest_unfinished_seconds", backlog.oldest_unfinished);

        let now = Instant::now();
        let next_warning = self.next_warnings.entry(scope.name.clone()).or_insert(now);
        // A worker logs its own outage.
        if waited > OVERDUE && now >= *next_warning && !scope.has_outage {
            *next_warning = now + OVERDUE;
            let reason = match running {
                _ if scope.is_paused => "the inbox is paused",
                0 => "no worker has taken them",
                1.. => "they wait for handlers that are still running",
            };
            tracing::warn!(
                scope = scope.name,
                pending,
                running,
                ?waited,
                "events are due, and {reason}"
            );
        }
    }
}

fn set(scope: &Scope, name: &'static str, value: impl metrics::IntoF64) {
    metrics::gauge!(name, "scope" => scope.name.clone()).set(value);
}
