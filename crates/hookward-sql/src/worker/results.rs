//! Judges and logs each attempt that has ended, and keeps the result until the database has it.

use std::time::Duration;

use hookward::EventKey;
use tokio::time::Instant;

use super::Settings;
use super::failure::{Failure, Retry};
use super::outage::Outage;
use super::scheduler::Scheduler;
use super::tasks::{Ended, Ending};
use crate::database::describe;
use crate::event::log_event;
use crate::queue::history::NewEntry;
use crate::queue::lease::Attempt;
use crate::queue::settle::{Next, Success, UnfinishedAttempt};

pub(super) struct Results {
    scope: String,
    settings: Settings,
    pub history: Vec<NewEntry>,
    pub successes: Vec<Success>,
    pub unfinished: Vec<UnfinishedAttempt>,
    /// The events that failed just before an outage was noticed.
    pub backed_off: Vec<EventKey>,
    /// The tables must have been upgraded, to keep the events' marks.
    pub notices_outages: bool,
    pub first_error: Option<String>,
}

impl Results {
    pub fn new(scope: String, settings: Settings) -> Self {
        Self {
            scope,
            settings,
            history: Vec::new(),
            successes: Vec::new(),
            unfinished: Vec::new(),
            backed_off: Vec::new(),
            notices_outages: false,
            first_error: None,
        }
    }

    pub fn has_unsettled(&self) -> bool {
        !self.successes.is_empty() || !self.unfinished.is_empty()
    }

    pub fn add(&mut self, attempt: &Attempt, ended: Ended, scheduler: &mut Scheduler) {
        let Ended { ending, duration, remarks } = ended;
        let entry =
            |outcome| NewEntry { duration, remarks, ..NewEntry::new(attempt.names.key, outcome) };
        if attempt.is_ordered {
            scheduler.note_order_change();
        }
        match ending {
            Ending::Succeeded | Ending::Committed => {
                if matches!(ending, Ending::Succeeded) {
                    self.successes.push(Success { key: attempt.names.key, run: attempt.run });
                }
                self.add_success(attempt, entry("succeeded"), scheduler);
            }
            Ending::Failed(cause, failure) => {
                let outcome = if failure.is_unavailable { "unavailable" } else { "failed" };
                self.history
                    .push(NewEntry { error: Some(failure.message.clone()), ..entry(outcome) });
                self.add_failure(attempt, cause, failure, &mut scheduler.outage);
            }
            Ending::Unread(error) => {
                log_event!(error, self.scope, attempt.names, error = ?describe(&error), "a body could not be read");
                self.unfinished.push(handed_back(attempt, self.settings.backoff));
            }
            Ending::Stopped => self.unfinished.push(handed_back(attempt, Duration::ZERO)),
        }
    }

    fn add_success(&mut self, attempt: &Attempt, entry: NewEntry, scheduler: &mut Scheduler) {
        let Attempt { names, run, number, .. } = attempt;
        metrics::counter!("hookward_inbox_processed_total", "scope" => self.scope.clone())
            .increment(1);
        if attempt.has_history {
            log_event!(info, self.scope, names, run, attempt = number, "processed");
        } else {
            log_event!(debug, self.scope, names, run, attempt = number, "processed");
        }
        if attempt.has_history || entry.remarks.outcome.is_some() {
            self.history.push(NewEntry {
                outcome: entry.remarks.outcome.unwrap_or(entry.outcome),
                ..entry
            });
        }
        if scheduler.outage.note_success(attempt) {
            scheduler.note_recovery();
            tracing::info!(scope = self.scope, "the outage is over, and the backlog runs now");
        }
    }

    fn add_failure(
        &mut self,
        attempt: &Attempt,
        cause: &'static str,
        failure: Failure,
        outage: &mut Outage,
    ) {
        let cause = if failure.is_unavailable { "unavailable" } else { cause };
        let mut unavailable_at = None;
        if failure.is_unavailable && self.notices_outages {
            let verdict =
                outage.note_unavailable(Instant::now(), attempt, failure.retry_after.is_some());
            unavailable_at = Some(verdict.unavailable_at);
            if let Some(earlier) = verdict.starts_outage {
                self.backed_off.extend(earlier);
                tracing::error!(
                    scope = self.scope,
                    error = ?failure.message,
                    "an outage: the application is unavailable, so one event is tried at a time and no attempts are spent"
                );
            }
        } else {
            outage.note_other_failure(Instant::now());
        }

        let is_refunded = unavailable_at.is_some() && outage.is_on();
        let asked = failure.retry_after.map(|delay| delay.min(self.settings.longest_backoff()));
        let delay = match failure.retry {
            _ if is_refunded => asked,
            Retry::AfterBackoff => self.settings.delay_after(attempt.number),
            Retry::After(delay) => Some(delay),
            Retry::Never => None,
        };
        let next = match delay {
            Some(delay) => Next::DueAfter(delay.max(asked.unwrap_or_default())),
            None if is_refunded => Next::KeepsPlace,
            None => Next::Dead,
        };

        metrics::counter!("hookward_inbox_failed_total", "scope" => self.scope.clone(), "cause" => cause).increment(1);
        // The error is quoted, since it may repeat text from the sender.
        let error = failure.message;
        if is_refunded {
            log_event!(
                debug,
                self.scope,
                attempt.names,
                ?error,
                "the application is still unavailable"
            );
        } else {
            log_event!(
                warn,
                self.scope,
                attempt.names,
                attempt = attempt.number,
                cause,
                ?error,
                ?next,
                "the handler failed"
            );
        }
        self.first_error.get_or_insert_with(|| error.clone());
        let unfinished = handed_back(attempt, Duration::ZERO);
        self.unfinished.push(UnfinishedAttempt {
            next,
            is_refunded,
            error: Some(error),
            unavailable_at,
            ..unfinished
        });
    }
}

/// An attempt that does not count.
fn handed_back(attempt: &Attempt, delay: Duration) -> UnfinishedAttempt {
    UnfinishedAttempt {
        key: attempt.names.key,
        run: attempt.run,
        number: attempt.number,
        next: Next::DueAfter(delay),
        is_refunded: true,
        error: None,
        unavailable_at: None,
    }
}
