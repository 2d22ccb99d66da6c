//! A worker's loop: renew what runs, settle what has ended, and claim for the free slots. The
//! scheduler says when.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::OptionFuture;
use tokio::sync::{oneshot, watch};
use tokio::task::{JoinError, JoinSet};
use tokio::time::{Instant, sleep, sleep_until, timeout, timeout_at};

use super::results::Results;
use super::scheduler::{LOCK_PAUSE, Load, POLL, Scheduler};
use super::tasks::Tasks;
use super::watch::Watch;
use super::{Settings, Worker};
use crate::database::describe;
use crate::event::log_event;
use crate::queue::history::{self, NewEntry};
use crate::queue::lease::{Claim, LAPSED, Leases};
use crate::queue::order::Promoted;
use crate::queue::scopes::HEARTBEAT;
use crate::queue::settle::{Next, Rescheduled};
use crate::queue::wake_workers;

/// How often to look for another sender's events, and how often to warn of them.
const SENDER_CHECK: Duration = Duration::from_secs(3);
const SENDER_WARNING: Duration = Duration::from_secs(60);

pub(super) struct WorkerLoop {
    scheduler: Scheduler,
    leases: Leases,
    tasks: Tasks,
    results: Results,
    /// At most one promotion, which runs beside the loop so that claims need not wait for it.
    promoting: JoinSet<sqlx::Result<Promoted>>,
    settings: Settings,
    wake: watch::Receiver<u64>,
    /// The value of `wake` when it was last read.
    order_changes: u64,
    /// When the database was last told of the outage that is on.
    outage_noted: Option<Instant>,
    watch: Arc<Watch>,
    alarm: Option<oneshot::Receiver<()>>,
    /// When the database is next to be told that this worker is there.
    next_heartbeat: Instant,
    next_sender_check: Instant,
    has_released_keys: bool,
}

impl WorkerLoop {
    pub fn new(worker: &Worker) -> Self {
        let Worker { scope, settings, .. } = worker;
        let Settings { concurrency, lease, keep_bodies, skips_dead, .. } = *settings;
        let leases = Leases {
            pool: worker.pool.clone(),
            scope: scope.clone(),
            token: crate::unique_id(),
            lease,
            keep_bodies,
            sender: worker.sender.clone(),
            skips_dead,
        };
        let wake = wake_workers(scope).subscribe();
        let order_changes = *wake.borrow();
        Self {
            scheduler: Scheduler::new(Instant::now(), concurrency, lease),
            leases,
            tasks: Tasks::new(
                scope.clone(),
                worker.handler.clone(),
                *settings,
                worker.database.reads.clone(),
            ),
            results: Results::new(scope.clone(), *settings),
            promoting: JoinSet::new(),
            settings: *settings,
            wake,
            order_changes,
            outage_noted: None,
            watch: worker.watch.clone(),
            alarm: None,
            next_heartbeat: Instant::now(),
            next_sender_check: Instant::now(),
            has_released_keys: false,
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
        while self.load().running > 0 && Instant::now() < deadline {
            tokio::select! {
                () = sleep_until(deadline) => {}
                () = self.sleep() => self.round().await,
            }
        }
        self.hand_back().await;
    }

    /// Returns the error of the first attempt that failed.
    #[cfg(feature = "test-util")]
    pub async fn run_due(mut self) -> sqlx::Result<Option<String>> {
        loop {
            self.try_round().await?;
            if let Load { running: 0, has_unsettled: false, is_promoting: false, .. } = self.load()
            {
                return Ok(self.results.first_error);
            }
            self.sleep().await;
        }
    }

    /// A handler that blocks its thread cannot be stopped, and a database that is away cannot be
    /// told. Their events are due again when their leases end.
    async fn hand_back(&mut self) {
        self.tasks.abort();
        let stop_all = async {
            while self.load().running > 0 {
                if let Some((attempt, ended)) = self.tasks.wait().await {
                    self.results.add(&attempt, ended, &mut self.scheduler);
                }
            }
        };
        let _ = timeout(POLL, stop_all).await;
        let limit = self.settings.lease.clamp(POLL, 5 * POLL);
        let settle_all = async {
            self.settle().await?;
            while self.load().has_unsettled {
                sleep(LOCK_PAUSE).await;
                self.settle().await?;
            }
            Ok(())
        };
        if let Ok(Err(error)) = timeout(limit, settle_all).await {
            self.report(&error);
        }
    }

    fn load(&self) -> Load {
        Load {
            has_unsettled: self.results.has_unsettled(),
            is_promoting: !self.promoting.is_empty(),
            ..self.tasks.load()
        }
    }

    /// Waits until there may be something to do. It is safe to cancel.
    async fn sleep(&mut self) {
        let sleep = self.scheduler.sleep(Instant::now(), self.load());
        if self.alarm.is_none() && self.scheduler.relies_on_watch() {
            self.alarm = Some(self.watch.alarm(&self.leases.scope));
        }
        tokio::select! {
            Some(_) = OptionFuture::from(self.alarm.as_mut()) => {
                self.alarm = None;
                self.scheduler.note_alarm(Instant::now());
            }
            Some((attempt, ended)) = self.tasks.wait(), if sleep.ends_with_a_handler => {
                self.results.add(&attempt, ended, &mut self.scheduler);
            }
            Some(promoted) = self.promoting.join_next() => self.note_promotion(promoted),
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
        self.collect_ended().await;
        let start = Instant::now();
        let due = self.scheduler.start_round(start);
        if due.renew {
            self.leases.renew(&self.tasks.keys()).await?;
            self.scheduler.note_renewal(start);
        }
        self.settle().await?;
        self.share_outage().await?;
        if due.recover {
            self.recover().await?;
            self.check_senders().await?;
            self.beat().await?;
        }
        if due.look_ahead {
            let next = self.leases.next_due(self.scheduler.poll_interval()).await?;
            self.scheduler.note_next_due(start, Instant::now(), next);
        }
        self.note_arrivals();
        self.fill_slots().await
    }

    /// Lets the handlers that are about to end do so, and share one commit.
    async fn collect_ended(&mut self) {
        tokio::task::yield_now().await;
        self.results.notices_outages = self.leases.pool.is_upgraded();
        while let Some(until) = self.scheduler.waits_for_handlers(Instant::now(), self.load())
            && let Ok(Some((attempt, ended))) = timeout_at(until, self.tasks.wait()).await
        {
            self.results.add(&attempt, ended, &mut self.scheduler);
        }
        while let Some((attempt, ended)) = self.tasks.next_ended() {
            self.results.add(&attempt, ended, &mut self.scheduler);
        }
    }

    fn note_arrivals(&mut self) {
        let wake = self.wake.borrow_and_update();
        if wake.has_changed() {
            self.scheduler.note_arrival();
        }
        if std::mem::replace(&mut self.order_changes, *wake) != *wake
            && self.leases.pool.is_upgraded()
        {
            self.scheduler.note_order_change();
        }
    }

    async fn fill_slots(&mut self) -> sqlx::Result<()> {
        loop {
            if let Some(promoted) = self.promoting.try_join_next() {
                self.note_promotion(promoted);
            }
            if self.scheduler.starts_promotion(Instant::now(), self.load()) {
                let leases = self.leases.clone();
                self.promoting.spawn(async move { leases.promote().await });
            }
            let Some(claim) = self.scheduler.next_claim(Instant::now(), self.load()) else {
                return Ok(());
            };
            let Some(claim) = self.within_rate(claim).await? else { continue };
            let asked_at = Instant::now();
            let claimed = self.leases.claim(claim).await?;
            self.scheduler.note_claim_time(asked_at, Instant::now());
            let received: Vec<i64> =
                claimed.iter().map(|event| event.attempt.received_at).collect();
            self.scheduler.note_claim(Instant::now(), claim, &received);
            for event in claimed {
                self.tasks.start(event, claim);
            }
        }
    }

    /// After a failure the notes are still there, and the next look ahead finds them.
    fn note_promotion(&mut self, joined: Result<sqlx::Result<Promoted>, JoinError>) {
        match joined {
            Ok(Ok(promoted)) => self.scheduler.note_promotion(Instant::now(), promoted),
            Ok(Err(error)) => self.report(&error),
            Err(_) => {}
        }
    }

    async fn within_rate(&mut self, claim: Claim) -> sqlx::Result<Option<Claim>> {
        let Some(rate) = self.settings.rate else { return Ok(Some(claim)) };
        let reservation = self.leases.reserve(claim, Duration::from_secs_f64(1.0 / rate)).await?;
        Ok(self.scheduler.note_reservation(Instant::now(), claim, reservation))
    }

    /// The history goes first, so that whoever sees an event's new state can see why.
    async fn settle(&mut self) -> sqlx::Result<()> {
        history::record(&self.leases.pool, &self.results.history).await?;
        self.results.history.clear();
        self.leases.complete(&mut self.results.successes).await?;
        let delays = self.results.unfinished.iter().filter_map(|attempt| match attempt.next {
            Next::DueAfter(delay) => Some(delay),
            Next::KeepsPlace => Some(Duration::ZERO),
            Next::Dead => None,
        });
        let soonest = delays.min();
        let rescheduled = self.leases.reschedule(&mut self.results.unfinished).await?;
        if let Some(delay) = soonest {
            self.scheduler.note_retry(Instant::now(), delay);
        }
        self.report_deaths(&rescheduled);
        self.leases.end_backoff(&self.results.backed_off).await?;
        self.results.backed_off.clear();
        Ok(())
    }

    /// Lets operators and other processes see the outage.
    async fn share_outage(&mut self) -> sqlx::Result<()> {
        let is_on = self.scheduler.outage.is_on();
        if self.outage_noted.map_or(is_on, |time| !is_on || time.elapsed() >= HEARTBEAT) {
            self.leases.note_outage(is_on).await?;
            self.outage_noted = is_on.then(Instant::now);
        }
        Ok(())
    }

    async fn beat(&mut self) -> sqlx::Result<()> {
        if Instant::now() >= self.next_heartbeat && self.leases.pool.is_upgraded() {
            self.leases.note_worker().await?;
            self.next_heartbeat = Instant::now() + HEARTBEAT;
        }
        Ok(())
    }

    async fn recover(&mut self) -> sqlx::Result<()> {
        let recovered = self.leases.recover(self.settings.max_attempts).await?;
        for Rescheduled { names, .. } in &recovered {
            self.count("hookward_inbox_lapsed_total");
            log_event!(warn, self.leases.scope, names, "{LAPSED}");
            self.results.history.push(NewEntry {
                error: Some(LAPSED.into()),
                ..NewEntry::new(names.key, "lapsed")
            });
        }
        self.report_deaths(&recovered);
        if self.settings.skips_dead && !self.has_released_keys && self.leases.pool.is_upgraded() {
            self.leases.release_held().await?;
            self.has_released_keys = true;
        }
        self.settle().await
    }

    async fn check_senders(&mut self) -> sqlx::Result<()> {
        if Instant::now() < self.next_sender_check {
            return Ok(());
        }
        self.next_sender_check = Instant::now() + SENDER_CHECK;
        if let Some(other) = self.leases.other_sender().await? {
            self.next_sender_check += SENDER_WARNING;
            tracing::warn!(
                scope = self.leases.scope,
                sender = self.leases.sender,
                ?other,
                "this scope also has another sender's events, which this worker leaves alone; give each sender a scope of its own"
            );
        }
        Ok(())
    }

    fn report_deaths(&self, rescheduled: &[Rescheduled]) {
        for Rescheduled { names, .. } in rescheduled.iter().filter(|event| event.is_dead) {
            self.count("hookward_inbox_died_total");
            log_event!(
                error,
                self.leases.scope,
                names,
                "an event is dead, and is kept until someone retries or drops it"
            );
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
