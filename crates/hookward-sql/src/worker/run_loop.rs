//! A worker's loop: settle what has ended, renew what runs, and claim for the free slots.

use std::pin::pin;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::tasks::Tasks;
use super::{Handler, Settings};
use crate::database::{Database, describe};
use crate::queue::lease::{Claim, LAPSED, Leases};
use crate::queue::settle::Rescheduled;
use crate::queue::wake_workers;

/// How often to look for other processes' events, unless the lease is short.
const POLL: Duration = Duration::from_secs(1);

/// Events that fall due within this time of one another are claimed together.
const SHORTEST_SLEEP: Duration = Duration::from_millis(5);

/// How long to leave a row that was locked.
const LOCK_PAUSE: Duration = Duration::from_millis(50);

pub(super) struct WorkerLoop {
    queue: Leases,
    running: Tasks,
    settings: Settings,
    arrivals: watch::Receiver<()>,
    mode: Mode,
    /// More events may be due than there were slots for.
    has_work: bool,
    /// Claims start from here, and each poll sets it back. While any transaction stays open,
    /// Postgres keeps the index entries of all finished events, and each claim would read them.
    since: i64,
    next_poll: Instant,
    next_survey: Instant,
    next_renewal: Instant,
    next_recovery: Instant,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Usual,
    /// An event has to run alone, so no others are started, unless that takes until this time.
    Draining(Instant),
    Alone,
    Stopping,
}

impl WorkerLoop {
    pub fn new(database: &Database, scope: String, handler: Handler, settings: Settings) -> Self {
        let now = Instant::now();
        let Settings { lease, keep_bodies, .. } = settings;
        let pool = database.dedicated_pool();
        let wake = wake_workers(&scope);
        Self {
            running: Tasks::new(scope.clone(), handler, settings, database.reads.clone()),
            queue: Leases { pool, scope, token: crate::unique_id(), lease, keep_bodies },
            settings,
            arrivals: wake.subscribe(),
            mode: Mode::Usual,
            has_work: true,
            since: 0,
            next_poll: now,
            next_survey: now,
            next_renewal: now,
            next_recovery: now,
        }
    }

    pub async fn run_until(mut self, shutdown: impl Future) {
        let mut shutdown = pin!(shutdown);
        let mut retry_at = None;
        loop {
            tokio::select! {
                biased;
                _ = &mut shutdown => break,
                () = self.wait(retry_at) => retry_at = self.round().await,
            }
        }
        self.mode = Mode::Stopping;
        let deadline = Instant::now() + self.settings.grace;
        while self.running.count() > 0 && Instant::now() < deadline {
            tokio::select! {
                () = sleep_until(deadline) => {}
                () = self.wait(retry_at) => retry_at = self.round().await,
            }
        }
        self.running.abort();
        // A handler that blocks its thread cannot be stopped, and a database that is away cannot be
        // told. Their events are due again when their leases end.
        let stopped = async {
            while self.running.count() > 0 {
                self.running.wait().await;
            }
        };
        let _ = timeout(POLL, stopped).await;
        let patience = self.settings.lease.clamp(POLL, 5 * POLL);
        let settled = async {
            self.settle().await?;
            while !self.running.is_settled() {
                sleep(LOCK_PAUSE).await;
                self.settle().await?;
            }
            Ok(())
        };
        if let Ok(Err(error)) = timeout(patience, settled).await {
            self.report(&error);
        }
    }

    /// Waits until there may be something to do. It is safe to cancel.
    async fn wait(&mut self, retry_at: Option<Instant>) {
        if let Some(time) = retry_at {
            return sleep_until(time).await;
        }
        let alarm = match self.mode {
            Mode::Stopping => self.next_renewal,
            _ if self.running.count() == 0 => self.next_survey,
            _ => self.next_survey.min(self.next_renewal),
        };
        let alarm =
            if self.running.is_settled() { alarm } else { alarm.min(Instant::now() + LOCK_PAUSE) };
        let wants_events = self.mode == Mode::Usual && !self.has_work;
        tokio::select! {
            () = self.running.wait() => {}
            Ok(()) = self.arrivals.changed(), if wants_events => self.has_work = true,
            () = sleep_until(alarm) => {}
        }
    }

    /// Returns when to try again, if the database failed.
    async fn round(&mut self) -> Option<Instant> {
        let error = self.try_round().await.err()?;
        self.report(&error);
        // Other workers have lost the database too, and need time to renew before they look dead.
        self.next_recovery = Instant::now() + self.settings.lease / 2;
        Some(Instant::now() + POLL.min(self.settings.lease / 10))
    }

    async fn try_round(&mut self) -> sqlx::Result<()> {
        // Lets the handlers that are about to end do so, and share one commit.
        tokio::task::yield_now().await;
        self.running.collect();
        let now = Instant::now();
        if now >= self.next_renewal {
            self.queue.renew(&self.running.keys()).await?;
            self.next_renewal = now + self.settings.lease / 4;
        }
        self.settle().await?;
        if self.mode == Mode::Stopping {
            return Ok(());
        }
        if now >= self.next_survey {
            self.survey(now).await?;
        }
        self.claim().await
    }

    async fn settle(&mut self) -> sqlx::Result<()> {
        self.queue.complete(&mut self.running.succeeded).await?;
        let soonest = self.running.unfinished.iter().filter_map(|attempt| attempt.delay).min();
        let rescheduled = self.queue.reschedule(&mut self.running.unfinished).await?;
        if let Some(soonest) = soonest {
            self.next_survey =
                self.next_survey.min(Instant::now() + soonest.clamp(SHORTEST_SLEEP, POLL));
        }
        self.report_deaths(&rescheduled);
        Ok(())
    }

    /// Looks for what no signal tells of: other processes' events, retries, and lapsed leases.
    async fn survey(&mut self, now: Instant) -> sqlx::Result<()> {
        if now >= self.next_poll {
            if now >= self.next_recovery {
                let rescheduled = self.queue.recover(self.settings.max_attempts).await?;
                for Rescheduled { key, .. } in &rescheduled {
                    self.count("hookward_inbox_lapsed_total");
                    tracing::warn!(scope = self.queue.scope, %key, "{LAPSED}");
                }
                self.report_deaths(&rescheduled);
            }
            self.since = 0;
            self.next_poll = now + POLL.min(self.settings.lease / 4);
        }
        let crate::queue::lease::NextDue { has_suspects: has_suspect, wait: until_due } =
            self.queue.next_due(POLL).await?;
        self.has_work = true;
        self.next_survey = self.next_poll.min(Instant::now() + until_due.max(SHORTEST_SLEEP));
        self.mode = match self.mode {
            Mode::Usual if has_suspect => Mode::Draining(now + self.settings.lease),
            Mode::Draining(_) if !has_suspect => Mode::Usual,
            mode => mode,
        };
        Ok(())
    }

    async fn claim(&mut self) -> sqlx::Result<()> {
        let free = self.settings.concurrency - self.running.count();
        let may_isolate = match self.mode {
            Mode::Draining(deadline) => {
                self.running.count() == 0 || (free > 0 && Instant::now() >= deadline)
            }
            Mode::Alone => !self.running.has_suspect(),
            Mode::Usual | Mode::Stopping => false,
        };
        if may_isolate {
            let suspect = self.queue.claim(Claim::Suspect).await?.pop();
            self.mode = if suspect.is_some() { Mode::Alone } else { Mode::Usual };
            suspect.into_iter().for_each(|suspect| self.running.start_suspect(suspect));
        }
        if self.mode == Mode::Usual
            && free > 0
            && (self.has_work || self.arrivals.has_changed().unwrap_or(false))
        {
            self.arrivals.mark_unchanged();
            self.has_work = true;
            let claimed =
                self.queue.claim(Claim::Pending { count: free, since: self.since }).await?;
            self.has_work = claimed.len() == free;
            for claimed in claimed {
                self.since = self.since.max(claimed.received_at);
                self.running.start(claimed);
            }
        }
        Ok(())
    }

    fn report_deaths(&self, rescheduled: &[Rescheduled]) {
        for Rescheduled { key, .. } in rescheduled.iter().filter(|event| event.is_dead) {
            self.count("hookward_inbox_died_total");
            tracing::error!(scope = self.queue.scope, %key, "an event is dead, and is kept until someone retries or drops it");
        }
    }

    fn report(&self, error: &sqlx::Error) {
        self.count("hookward_inbox_errors_total");
        tracing::error!(scope = self.queue.scope, error = ?describe(error), "a worker's call to the database failed");
    }

    fn count(&self, name: &'static str) {
        metrics::counter!(name, "scope" => self.queue.scope.clone()).increment(1);
    }
}
