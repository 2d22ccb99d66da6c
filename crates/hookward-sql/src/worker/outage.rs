//! Tells an application that is down from a few events that it cannot take. It has no I/O.
//!
//! An event's `unavailable_at` is when it was claimed for its latest attempt that found the
//! application unavailable. If another event that was claimed after that has succeeded, the fault is
//! the event's own. The time is then stored negated, so that every worker knows.

use std::time::Duration;

use hookward::EventKey;
use tokio::time::Instant;

use crate::queue::lease::Attempt;

/// How many events in a row make an outage.
const STREAK: usize = 5;

/// The time from one probe's start to the next's doubles between these.
const FIRST_GAP: Duration = Duration::from_millis(100);
const LONGEST_GAP: Duration = Duration::from_secs(8);

#[derive(Default)]
pub(super) struct Outage {
    /// The events that have found it unavailable since the last success, and whether each was told
    /// how long to wait.
    streak: Vec<(EventKey, bool)>,
    /// When the latest event that succeeded was claimed.
    last_success: i64,
    probing: Option<Probing>,
}

#[derive(Clone, Copy)]
struct Probing {
    next: Instant,
    gap: Duration,
}

/// What follows from one attempt that found the application unavailable.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Verdict {
    pub unavailable_at: i64,
    /// If it has started an outage, these earlier events need not wait out their backoff.
    pub starts_outage: Option<Vec<EventKey>>,
}

impl Outage {
    /// When one event may be tried, if there is an outage.
    pub fn next_probe(&self) -> Option<Instant> {
        self.probing.map(|probing| probing.next)
    }

    pub fn is_on(&self) -> bool {
        self.probing.is_some()
    }

    pub fn note_probe(&mut self, now: Instant) {
        if let Some(Probing { gap, .. }) = self.probing {
            self.probing = Some(Probing { next: now + gap, gap: (gap * 2).min(LONGEST_GAP) });
        }
    }

    /// Says whether it has ended an outage.
    pub fn note_success(&mut self, attempt: &Attempt) -> bool {
        self.last_success = self.last_success.max(attempt.claimed_at);
        self.streak.clear();
        self.probing.take().is_some()
    }

    /// A failure of another kind shows nothing about the application, so another event is tried.
    pub fn note_other_failure(&mut self, now: Instant) {
        if let Some(probing) = &mut self.probing {
            probing.next = now;
        }
    }

    pub fn note_unavailable(
        &mut self,
        now: Instant,
        attempt: &Attempt,
        has_retry_after: bool,
    ) -> Verdict {
        let key = attempt.names.key;
        if attempt.unavailable_at.unwrap_or(attempt.claimed_at) < self.last_success {
            return Verdict { unavailable_at: -attempt.claimed_at, starts_outage: None };
        }
        let mut starts_outage = None;
        if !self.is_on() {
            self.streak.retain(|(other, _)| *other != key);
            self.streak.push((key, has_retry_after));
            if self.streak.len() == STREAK {
                self.probing = Some(Probing { next: now, gap: FIRST_GAP });
                let free = self.streak.drain(..).filter(|(_, has_retry_after)| !has_retry_after);
                starts_outage = Some(free.map(|(key, _)| key).collect());
            }
        }
        Verdict { unavailable_at: attempt.claimed_at, starts_outage }
    }
}
