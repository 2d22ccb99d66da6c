//! A worker's loop: renew what runs, settle what has ended, and claim for the free slots. The
//! scheduler says when.

use std::pin::pin;

use tokio::sync::watch;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::scheduler::{LOCK_PAUSE, POLL, Scheduler};
use super::tasks::Tasks;
use super::{Handler, Settings};
use crate::database::{Database, describe};
use crate::queue::lease::{Claim, LAPSED, Leases};
use crate::queue::settle::Rescheduled;
use crate::queue::wake_workers;

pub(super) struct WorkerLoop {
    scheduler: Scheduler,
    leases: Leases,
    tasks: Tasks,
    settings: Settings,
    wake: watch::Receiver<()>,
}

impl WorkerLoop {
    pub fn new(database: &Database, scope: String, handler: Handler, settings: Settings) -> Self {
        let Settings { concurrency, lease, keep_bodies, .. } = settings;
        let token = crate::unique_id();
        Self {
            scheduler: Scheduler::new(Instant::now(), concurrency, lease),
            tasks: Tasks::new(scope.clone(), handler, settings, database.reads.clone()),
            wake: wake_workers(&scope).subscribe(),
            leases: Leases { pool: database.dedicated_pool(), scope, token, lease, keep_bodies },
            settings,
        }
    }

    pub async fn run_until(mut self, shutdown: impl Future) {
        let mut shutdown = pin!(shutdown);
        loop {
            tokio::select! {
                biased;
                _ = &mut shutdown => break,
                () = self.sleep() => self.round().await,
            }
        }
        self.scheduler.stop();
        let deadline = Instant::now() + self.settings.grace;
        while self.tasks.load().running > 0 && Instant::now() < deadline {
            tokio::select! {
                () = sleep_until(deadline) => {}
                () = self.sleep() => self.round().await,
            }
        }
        self.hand_back().await;
    }

    /// A handler that blocks its thread cannot be stopped, and a database that is away cannot be
    /// told. Their events are due again when their leases end.
    async fn hand_back(&mut self) {
        let _ = timeout(POLL, self.tasks.abort()).await;
        let limit = self.settings.lease.clamp(POLL, 5 * POLL);
        let settle_all = async {
            self.settle().await?;
            while self.tasks.load().has_unsettled {
                sleep(LOCK_PAUSE).await;
                self.settle().await?;
            }
            Ok(())
        };
        if let Ok(Err(error)) = timeout(limit, settle_all).await {
            self.report(&error);
        }
    }

    /// Waits until there may be something to do. It is safe to cancel.
    async fn sleep(&mut self) {
        let sleep = self.scheduler.sleep(Instant::now(), self.tasks.load());
        tokio::select! {
            () = self.tasks.wait(), if sleep.ends_with_a_handler => {}
            Ok(()) = self.wake.changed(), if sleep.ends_with_an_arrival => self.scheduler.note_arrival(),
            () = sleep_until(sleep.until) => {}
        }
    }

    async fn round(&mut self) {
        if let Err(error) = self.try_round().await {
            self.report(&error);
            self.scheduler.note_failure(Instant::now());
        }
    }

    async fn try_round(&mut self) -> sqlx::Result<()> {
        // Let the handlers that are about to end do so, and share one commit.
        tokio::task::yield_now().await;
        self.tasks.collect();
        let start = Instant::now();
        let due = self.scheduler.start_round(start);
        if due.renew {
            self.leases.renew(&self.tasks.keys()).await?;
            self.scheduler.note_renewal(start);
        }
        self.settle().await?;
        if due.recover {
            self.recover().await?;
        }
        if due.look_ahead {
            let next = self.leases.next_due(POLL).await?;
            self.scheduler.note_next_due(start, Instant::now(), next);
        }
        if self.wake.borrow_and_update().has_changed() {
            self.scheduler.note_arrival();
        }
        while let Some(claim) = self.scheduler.next_claim(Instant::now(), self.tasks.load()) {
            let claimed = self.leases.claim(claim).await?;
            let received: Vec<i64> = claimed.iter().map(|event| event.received_at).collect();
            self.scheduler.note_claim(Instant::now(), claim, &received);
            for event in claimed {
                self.tasks.start(event, claim == Claim::Suspect);
            }
        }
        Ok(())
    }

    async fn settle(&mut self) -> sqlx::Result<()> {
        self.leases.complete(&mut self.tasks.succeeded).await?;
        let soonest = self.tasks.unfinished.iter().filter_map(|attempt| attempt.delay).min();
        let rescheduled = self.leases.reschedule(&mut self.tasks.unfinished).await?;
        if let Some(delay) = soonest {
            self.scheduler.note_retry(Instant::now(), delay);
        }
        self.report_deaths(&rescheduled);
        Ok(())
    }

    async fn recover(&mut self) -> sqlx::Result<()> {
        let recovered = self.leases.recover(self.settings.max_attempts).await?;
        for Rescheduled { key, .. } in &recovered {
            self.count("hookward_inbox_lapsed_total");
            tracing::warn!(scope = self.leases.scope, %key, "{LAPSED}");
        }
        self.report_deaths(&recovered);
        Ok(())
    }

    fn report_deaths(&self, rescheduled: &[Rescheduled]) {
        for Rescheduled { key, .. } in rescheduled.iter().filter(|event| event.is_dead) {
            self.count("hookward_inbox_died_total");
            tracing::error!(scope = self.leases.scope, %key, "an event is dead, and is kept until someone retries or drops it");
        }
    }

    fn report(&self, error: &sqlx::Error) {
        self.count("hookward_inbox_errors_total");
        tracing::error!(scope = self.leases.scope, error = ?describe(error), "a worker's call to the database failed");
    }

    fn count(&self, name: &'static str) {
        metrics::counter!(name, "scope" => self.leases.scope.clone()).increment(1);
    }
}
