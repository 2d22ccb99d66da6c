//! Decides when to catch up, and lets one process of a fleet do it at a time.

use std::collections::HashMap;
use std::fmt;
use std::time::{Duration, SystemTime};

use hookward::{Intake, recovery};
use hookward_sql::Inbox;
use hookward_sql::ledger::Ledger;
use tokio::time::sleep;

use crate::apis::{Api, Error, write_time};
use crate::client::Client;
use crate::drain::{Asking, MAX_TRIES};
use crate::origin::Origin;
use crate::scan::{Report, Run, Window, is_open};

const QUARTER_HOUR: Duration = Duration::from_secs(900);

/// Another process can take over this long after one has died in a run.
const LEASE: Duration = Duration::from_secs(15);

const FIRST_RETRY: Duration = Duration::from_secs(15);

/// Compares a sender's list with an intake's inboxes, and gets what they lack.
///
/// It reaches back neither before the source first ran nor further than the intake remembers keys,
/// so nothing runs twice. Its place is in the database, under the intake's name.
#[must_use]
pub struct CatchUp {
    api: Box<dyn Api>,
    client: Client,
    every: Duration,
    overlap: Duration,
}

/// Who asked for a run.
#[derive(Clone, Copy)]
enum Start {
    Timer,
    Operator { since: Option<SystemTime> },
}

impl CatchUp {
    /// Calls nothing yet.
    pub fn new(api: impl Api) -> Self {
        Self {
            api: Box::new(api),
            client: Client::default(),
            every: QUARTER_HOUR,
            overlap: QUARTER_HOUR,
        }
    }

    /// Where the API is, such as `https://HOST/api/v3` for GitHub Enterprise Server. The token goes
    /// there alone, and **events that it lists are trusted** as if they were signed.
    ///
    /// # Errors
    /// Unless it is `https://`, or `http://` on loopback.
    pub fn base_url(mut self, url: &str) -> Result<Self, Error> {
        self.client = Client::default();
        self.client.origin = Some(Origin::new(url)?);
        Ok(self)
    }

    /// The time between a fleet's runs, from 0.1 s to a year. Default: 15 minutes, which takes about
    /// a third of the least that Stripe allows in a month.
    pub fn every(mut self, interval: Duration) -> Self {
        self.every =
            interval.clamp(Duration::from_millis(100), Duration::from_secs(365 * 24 * 3600));
        self
    }

    /// How far a scan goes back behind the last one, for events that are listed late and for the
    /// sender's clock. Default: 15 minutes.
    pub fn overlap(mut self, overlap: Duration) -> Self {
        self.overlap = overlap;
        self
    }

    /// Runs now, and then at [intervals](Self::every), until it is dropped. A failure is logged and
    /// counted, and is tried again. `inbox` is any of the intake's.
    pub async fn run(mut self, intake: Intake, inbox: Inbox) {
        let (mut interval, mut retry) = (Duration::ZERO, FIRST_RETRY);
        loop {
            let Err(error) = self.run_when_due(&intake, &inbox, interval, Start::Timer).await
            else {
                (interval, retry) = (self.every, FIRST_RETRY);
                continue;
            };
            let source = recovery::source(&intake);
            metrics::counter!("hookward_catch_up_failures_total", "source" => source.to_owned())
                .increment(1);
            tracing::error!(source, error = ?error.to_string(), "catching up failed, and will be tried again");
            sleep(retry.min(self.every)).await;
            (interval, retry) = (Duration::ZERO, retry.saturating_mul(2));
        }
    }

    /// Runs once, as soon as no other process does. With `since`, it reads from then on, even before
    /// the source's first run, and asks afresh for what had been given up.
    ///
    /// # Errors
    /// If the API or the database fails. The place then stays, unless the whole list had been read.
    pub async fn run_once(
        &mut self,
        intake: &Intake,
        inbox: &Inbox,
        since: Option<SystemTime>,
    ) -> Result<Report, Error> {
        self.run_when_due(intake, inbox, Duration::ZERO, Start::Operator { since }).await
    }

    /// Counts what the list has that the inbox lacks, and changes nothing on either side.
    ///
    /// # Errors
    /// If the API or the database fails.
    pub async fn dry_run(
        &mut self,
        intake: &Intake,
        inbox: &Inbox,
        since: Option<SystemTime>,
    ) -> Result<Report, Error> {
        let ledger = inbox.ledger(recovery::source(intake)).await?;
        let mut run = self.prepare(intake, &ledger, since).await?;
        let mut pages = run.start_scan()?;
        // For each id, whether it would be stored. There is no value once it was delivered.
        let mut found: HashMap<String, Option<bool>> = HashMap::new();
        while let Some(rows) = run.next_page(&mut pages).await? {
            for row in rows {
                let own = is_open(&row).then_some(row.body.is_some());
                found.entry(row.id).and_modify(|known| *known = known.and(own)).or_insert(own);
            }
        }
        let count =
            |is_stored: bool| found.values().filter(|one| **one == Some(is_stored)).count() as u64;
        Ok(Report { stored: count(true), asked: count(false), ..run.report })
    }

    /// Waits until the fleet's last run is `interval` ago, and has ended.
    async fn run_when_due(
        &mut self,
        intake: &Intake,
        inbox: &Inbox,
        interval: Duration,
        start: Start,
    ) -> Result<Report, Error> {
        let source = recovery::source(intake);
        let ledger = inbox.ledger(source).await?;
        ledger.register().await?;
        let mut has_told = matches!(start, Start::Timer);
        loop {
            let place = ledger.place().await?;
            let wait = (place.started_at + interval).duration_since(place.now).unwrap_or_default();
            // A clock that was set back must not put the next run off.
            if !wait.is_zero() && wait <= interval {
                sleep(wait).await;
            } else if ledger.take(LEASE).await? {
                break;
            } else {
                if !std::mem::replace(&mut has_told, true) {
                    tracing::info!(source, "another process is catching up, so this one waits");
                }
                sleep(Duration::from_secs(1).min(self.every)).await;
            }
        }
        let result = tokio::select! {
            result = self.run_held(intake, &ledger, start) => result,
            () = hold(&ledger) => Err(Error::new("another process has taken over")),
        };
        // If these fail, the error is still logged, and the lease ends by itself.
        let _ = ledger.note_result(result.as_ref().err().map(Error::to_string).as_deref()).await;
        let _ = ledger.hold(Duration::ZERO).await;
        result
    }

    async fn run_held(
        &mut self,
        intake: &Intake,
        ledger: &Ledger,
        start: Start,
    ) -> Result<Report, Error> {
        let (source, first_wait) = (recovery::source(intake), self.every.min(QUARTER_HOUR) / 2);
        let (since, is_prompt) = match start {
            Start::Timer => (None, false),
            Start::Operator { since } => (since, true),
        };
        if since.is_some() {
            ledger.forget(MAX_TRIES).await?;
        }
        let mut run = self.prepare(intake, ledger, since).await?;
        if let Some(gap) = &run.report.gap {
            let (from, until) = (write_time(gap.start), write_time(gap.end));
            run.count("hookward_catch_up_gaps_total", 1);
            tracing::error!(
                source,
                from,
                until,
                "this time is beyond reach, so any event that was missed in it IS LOST"
            );
        }
        let scanned = scan(&mut run).await;
        let drained = run.drain(scanned.is_ok().then_some(Asking { first_wait, is_prompt })).await;
        let Report { listed, stored, asked, .. } = run.report;
        if stored + asked > 0 && !is_prompt {
            tracing::info!(source, listed, stored, asked, "caught up on missed events");
        }
        scanned.and(drained).map(|()| run.report)
    }

    async fn prepare<'a>(
        &'a mut self,
        intake: &'a Intake,
        ledger: &'a Ledger,
        since: Option<SystemTime>,
    ) -> Result<Run<'a>, Error> {
        let window = Window::new(&ledger.place().await?, &*self.api, intake, self.overlap, since);
        let report =
            Report { since: Some(window.since), gap: window.gap.clone(), ..Report::default() };
        Ok(Run { api: &mut *self.api, client: &mut self.client, intake, ledger, window, report })
    }
}

/// What is missing is in the database before the place moves, so no crash can pass over it.
async fn scan(run: &mut Run<'_>) -> Result<(), Error> {
    let mut pages = run.start_scan()?;
    while let Some(rows) = run.next_page(&mut pages).await? {
        run.ledger.note(&rows, run.window.now, run.window.reach).await?;
    }
    if run.window.is_whole {
        run.ledger.advance(run.window.now).await?;
    }
    Ok(())
}

/// Renews the lease, and ends once another process has it.
async fn hold(ledger: &Ledger) {
    loop {
        sleep(LEASE / 3).await;
        if matches!(ledger.hold(LEASE).await, Ok(false)) {
            return;
        }
    }
}

impl fmt::Debug for CatchUp {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("CatchUp").field("every", &self.every).finish_non_exhaustive()
    }
}
