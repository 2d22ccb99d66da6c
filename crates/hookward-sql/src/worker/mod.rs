//! Runs a handler on an inbox's events.

pub(crate) mod failure;
mod isolation;
mod large_bodies;
mod outage;
mod results;
mod run_loop;
mod scheduler;
mod tasks;
#[cfg(test)]
mod tests;
pub(crate) mod watch;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use hookward::store::StoreError;

use self::failure::Failure;
use self::run_loop::WorkerLoop;
use self::watch::Watch;
use crate::database::{Database, Pool};
use crate::event::Event;
use crate::queue::KEEP_BODIES;

const HOUR: Duration = Duration::from_secs(3600);

type Handler = Arc<dyn Fn(Event) -> BoxFuture<'static, Result<(), Failure>> + Send + Sync>;

/// Takes an inbox's events as they fall due, and runs a handler on each. Any number of workers, in
/// any number of processes, can share an inbox. Events run in no order, unless the intake
/// [keeps one](crate::Inbox::order_by).
#[must_use = "a worker does nothing until `run_until` is awaited"]
pub struct Worker {
    database: Database,
    pool: Arc<Pool>,
    watch: Arc<Watch>,
    scope: String,
    sender: Option<String>,
    /// The inbox's maintenance goes on for as long as this is kept.
    _inbox: Box<dyn Send + Sync>,
    handler: Handler,
    settings: Settings,
}

#[derive(Clone, Copy, Debug)]
struct Settings {
    concurrency: usize,
    max_attempts: u32,
    backoff: Duration,
    max_backoff: Option<Duration>,
    lease: Duration,
    run_limit: Duration,
    grace: Duration,
    keep_bodies: Duration,
    rate: Option<f64>,
    skips_dead: bool,
}

impl Worker {
    pub(crate) fn new<F, E>(
        database: Database,
        pool: Arc<Pool>,
        watch: Arc<Watch>,
        scope: String,
        handler: impl FnOnce(Event) -> F + Clone + Send + Sync + 'static,
        inbox: impl Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<(), E>> + Send + 'static,
        E: Into<Failure>,
    {
        let handler: Handler = Arc::new(move |event| {
            let work = handler.clone()(event);
            Box::pin(async move { work.await.map_err(Into::into) })
        });
        Self {
            database,
            scope,
            pool,
            watch,
            sender: None,
            _inbox: Box::new(inbox),
            handler,
            settings: Settings::DEFAULT,
        }
    }

    /// The most handlers that run at once. Default: 8.
    pub fn concurrency(mut self, count: usize) -> Self {
        self.settings.concurrency = count;
        self
    }

    /// How many attempts an event gets before it is dead. Default: 20, which take about 3 days.
    pub fn max_attempts(mut self, count: u32) -> Self {
        self.settings.max_attempts = count;
        self
    }

    /// The delay after the first failure. Each later one is twice as long, and each is varied by up
    /// to a fifth so that events that failed together do not return together. Default: 10 s.
    pub fn backoff(mut self, first: Duration) -> Self {
        self.settings.backoff = first;
        self
    }

    /// The delay at which doubling stops. Default: 8 hours, or the first delay if that is more.
    pub fn max_backoff(mut self, longest: Duration) -> Self {
        self.settings.max_backoff = Some(longest);
        self
    }

    /// How long an event waits for a worker that died. It is renewed while the handler runs.
    /// Default: 15 s.
    pub fn lease(mut self, lease: Duration) -> Self {
        self.settings.lease = lease;
        self
    }

    /// When a handler is dropped, and its attempt counted as failed. Default: 10 min.
    pub fn run_limit(mut self, limit: Duration) -> Self {
        self.settings.run_limit = limit;
        self
    }

    /// How long running handlers get to finish at shutdown. Default: 20 s, as Kubernetes allows 30.
    pub fn grace(mut self, grace: Duration) -> Self {
        self.settings.grace = grace;
        self
    }

    /// How long an event that this worker has handled keeps its body and headers, so that it can be
    /// looked at or retried. With zero they are erased as it is marked done. Default: 7 days.
    pub fn keep_bodies(mut self, time: Duration) -> Self {
        self.settings.keep_bodies = time;
        self
    }

    /// The most attempts that all of the scope's workers start in a second, together. Give each the
    /// same rate. It may be a fraction. Default: no limit.
    pub fn rate(mut self, per_second: f64) -> Self {
        self.settings.rate = Some(per_second);
        self
    }

    /// Lets the later events of an [order key](crate::Inbox::order_by) run when one has died. By
    /// default they wait until it is retried or dropped.
    pub fn skip_dead(mut self) -> Self {
        self.settings.skips_dead = true;
        self
    }

    /// Takes only the events of the scheme with this name, and warns if the scope has others.
    pub fn only_sender(mut self, name: impl Into<String>) -> Self {
        self.sender = Some(name.into());
        self
    }

    /// Works until `shutdown` ends, and then for the [grace period](Self::grace). Events that are
    /// still running after that are handed back, with no attempt spent.
    ///
    /// While the database is away, it logs that, waits, and resumes by itself.
    ///
    /// # Errors
    /// At once, if a setting cannot work.
    pub async fn run_until(self, shutdown: impl Future) -> Result<(), StoreError> {
        self.check().await?;
        WorkerLoop::new(&self).run_until(shutdown).await;
        Ok(())
    }

    /// For tests: runs the events that are due, and returns once none is.
    ///
    /// # Errors
    /// If a setting cannot work or the database fails, or with the first error of a handler.
    #[cfg(feature = "test-util")]
    pub async fn run_due(self) -> Result<(), StoreError> {
        self.check().await?;
        match WorkerLoop::new(&self).run_due().await.map_err(crate::database::error)? {
            Some(error) => Err(StoreError::new(error)),
            None => Ok(()),
        }
    }

    async fn check(&self) -> Result<(), StoreError> {
        self.settings.check()?;
        if self.settings.rate.is_some() {
            self.database.require_upgrade("a rate").await?;
        }
        Ok(())
    }
}

impl fmt::Debug for Worker {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Worker").field("scope", &self.scope).finish_non_exhaustive()
    }
}

impl Settings {
    const DEFAULT: Self = Self {
        concurrency: 8,
        max_attempts: 20,
        backoff: Duration::from_secs(10),
        max_backoff: None,
        lease: Duration::from_secs(15),
        run_limit: Duration::from_secs(600),
        grace: Duration::from_secs(20),
        keep_bodies: KEEP_BODIES,
        rate: None,
        skips_dead: false,
    };

    fn check(&self) -> Result<(), StoreError> {
        let year = HOUR * 24 * 365;
        let faults = [
            (!(1..=100_000).contains(&self.concurrency), "concurrency: use 1 to 100,000"),
            (self.max_attempts == 0, "max_attempts: no event could run"),
            (
                !(Duration::from_millis(10)..=year).contains(&self.lease),
                "lease: use 10 ms to a year",
            ),
            (self.run_limit.is_zero(), "run_limit: no handler could finish"),
            (
                self.backoff.max(self.max_backoff.unwrap_or_default()) > year,
                "backoff: use at most a year",
            ),
            (self.grace > year, "grace: use at most a year"),
            (
                self.rate.is_some_and(|rate| !(1e-5..=1e5).contains(&rate)),
                "rate: use 0.00001 to 100,000 a second",
            ),
        ];
        faults.iter().find(|fault| fault.0).map_or(Ok(()), |fault| Err(StoreError::new(fault.1)))
    }

    fn longest_backoff(&self) -> Duration {
        self.max_backoff.unwrap_or(self.backoff.max(8 * HOUR))
    }

    /// The delay after this attempt has failed, if there is to be another.
    fn delay_after(&self, attempt: u32) -> Option<Duration> {
        let longest = self.longest_backoff();
        let delay = self.backoff.saturating_mul(2_u32.saturating_pow(attempt.saturating_sub(1)));
        (attempt < self.max_attempts)
            .then(|| delay.min(longest).mul_f64(0.8 + 0.4 * fastrand::f64()))
    }
}
