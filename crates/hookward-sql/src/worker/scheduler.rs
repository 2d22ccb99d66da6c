//! Decides what a worker does next. It has no I/O and no clock: the loop tells it the time and what
//! the database said, and obeys.

use std::time::Duration;

use tokio::time::Instant;

use super::isolation::Isolation;
use super::outage::Outage;
use crate::queue::lease::{Claim, NextDue};
use crate::queue::order::Promoted;
use crate::queue::scopes::Reservation;

/// How often to look for other processes' events, unless the lease is short.
pub(super) const POLL: Duration = Duration::from_secs(1);

/// How often a worker that leaves polling to the watch still looks for itself.
const IDLE_POLL: Duration = Duration::from_secs(60);

/// Events that fall due within this time of one another are claimed together.
const SHORTEST_SLEEP: Duration = Duration::from_millis(5);

/// After a claim for new arrivals, the next are gathered for this many times as long as it took,
/// up to a limit. Many busy scopes would otherwise each spend two commits on every few events.
const GATHERING: u32 = 8;
const LONGEST_GATHERING: Duration = Duration::from_millis(100);

/// How long to leave a row that was locked.
pub(super) const LOCK_PAUSE: Duration = Duration::from_millis(50);

/// While other events are due, promotions are gathered for this long or up to this many, and then
/// share a statement.
pub(super) const PROMOTION_PAUSE: Duration = Duration::from_millis(100);
pub(super) const PROMOTION_BATCH: usize = 250;

/// What the worker's handlers are doing.
#[derive(Clone, Copy, Default)]
pub(super) struct Load {
    pub running: usize,
    pub runs_suspect: bool,
    pub runs_probe: bool,
    pub is_promoting: bool,
    /// Some that have ended are not recorded yet, as their rows were locked.
    pub has_unsettled: bool,
}

/// The periodic calls that a round has to make.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Due {
    pub renew: bool,
    pub recover: bool,
    pub look_ahead: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Sleep {
    pub until: Instant,
    pub ends_with_a_handler: bool,
    pub ends_with_an_arrival: bool,
}

/// Events that this process has just stored.
#[derive(PartialEq, Eq)]
enum Arrivals {
    None,
    Gathering,
    BeingClaimed,
}

pub(super) struct Scheduler {
    concurrency: usize,
    lease: Duration,
    isolation: Isolation,
    pub outage: Outage,
    is_stopping: bool,
    has_suspects: bool,
    /// More events may be due than there were slots for.
    has_work: bool,
    arrivals: Arrivals,
    gather_until: Instant,
    /// About how many ordered events may be ready for their turn.
    order_changes: usize,
    last_promotion: Instant,
    was_promotion_blocked: bool,
    /// The rate allows no claim before this.
    next_start: Instant,
    /// Claims start from here, and each poll sets it back. `postgres/planner.rs` says why.
    since: i64,
    /// Set while the database is failing.
    retry_at: Option<Instant>,
    next_poll: Instant,
    next_look_ahead: Instant,
    next_renewal: Instant,
    next_recovery: Instant,
}

impl Scheduler {
    pub fn new(now: Instant, concurrency: usize, lease: Duration) -> Self {
        Self {
            concurrency,
            lease,
            isolation: Isolation::Off { until: now },
            is_stopping: false,
            has_suspects: false,
            has_work: true,
            arrivals: Arrivals::None,
            gather_until: now,
            outage: Outage::default(),
            order_changes: 0,
            last_promotion: now,
            was_promotion_blocked: false,
            next_start: now,
            since: 0,
            retry_at: None,
            next_poll: now,
            next_look_ahead: now,
            next_renewal: now,
            next_recovery: now,
        }
    }

    /// Whether the watch polls often enough for this lease.
    pub fn relies_on_watch(&self) -> bool {
        self.lease / 4 >= POLL
    }

    /// The longest time from one poll to the next.
    pub fn poll_interval(&self) -> Duration {
        if self.relies_on_watch() { IDLE_POLL } else { self.lease / 4 }
    }

    /// The watch has found something to do in the scope.
    pub fn note_alarm(&mut self, now: Instant) {
        self.next_poll = now;
        self.next_look_ahead = now;
    }

    pub fn start_round(&mut self, now: Instant) -> Due {
        self.retry_at = None;
        let look_ahead = !self.is_stopping && now >= self.next_look_ahead;
        let recover = look_ahead && now >= self.next_poll && now >= self.next_recovery;
        Due { renew: now >= self.next_renewal, recover, look_ahead }
    }

    /// Whether to start a promotion, which then covers every change so far.
    pub fn starts_promotion(&mut self, now: Instant, load: Load) -> bool {
        let is_due = self.next_promotion(load).is_some_and(|time| time <= now);
        if is_due {
            self.order_changes = 0;
        }
        is_due
    }

    /// The round asks until there is none.
    pub fn next_claim(&mut self, now: Instant, load: Load) -> Option<Claim> {
        if self.arrivals == Arrivals::Gathering && (self.has_work || now >= self.gather_until) {
            (self.arrivals, self.has_work) = (Arrivals::BeingClaimed, true);
        }
        self.isolation = self.isolation.advance(now, self.has_suspects, load, self.lease);
        let count = self.concurrency - load.running;
        match self.isolation {
            _ if self.is_stopping || count == 0 || now < self.next_start => None,
            Isolation::Off { .. } if self.has_work => match self.outage.next_probe() {
                None => Some(Claim::Pending { count, since: self.since }),
                Some(time) => (time <= now && !load.runs_probe).then_some(Claim::Probe),
            },
            Isolation::Draining { since } if load.running == 0 || now >= since + self.lease => {
                Some(Claim::Suspect)
            }
            _ => None,
        }
    }

    pub fn sleep(&self, now: Instant, load: Load) -> Sleep {
        if let Some(until) = self.retry_at {
            return Sleep { until, ends_with_a_handler: false, ends_with_an_arrival: false };
        }
        let is_gathering = self.arrivals == Arrivals::Gathering;
        let alarms = [
            (!self.is_stopping).then_some(self.next_look_ahead),
            (self.is_stopping || load.running > 0).then_some(self.next_renewal),
            load.has_unsettled.then_some(now + LOCK_PAUSE),
            Some(self.isolation.deadline(self.lease)).filter(|&deadline| deadline > now),
            self.outage.next_probe().filter(|&time| time > now),
            Some(self.next_start).filter(|&time| time > now && self.has_work),
            self.next_promotion(load),
            is_gathering.then_some(self.gather_until),
        ];
        Sleep {
            until: alarms.into_iter().flatten().min().unwrap_or(now),
            ends_with_a_handler: true,
            ends_with_an_arrival: !self.is_stopping
                && !self.has_work
                && !is_gathering
                && self.isolation.is_off(),
        }
    }

    /// Until when a round may wait for more handlers to end, so that they share a commit.
    pub fn waits_for_handlers(&self, now: Instant, load: Load) -> Option<Instant> {
        Some(self.gather_until).filter(|&until| until > now && load.running > 0 && !self.has_work)
    }

    /// `asked_at` is before the claim's wait for a connection.
    pub fn note_claim_time(&mut self, asked_at: Instant, now: Instant) {
        if self.arrivals == Arrivals::BeingClaimed {
            let longest = LONGEST_GATHERING.min(self.lease / 20);
            self.gather_until = now + ((now - asked_at) * GATHERING).min(longest);
            self.arrivals = Arrivals::None;
        }
    }

    /// `asked_at` is when the call began, as that is when the new lease may have begun.
    pub fn note_renewal(&mut self, asked_at: Instant) {
        self.next_renewal = asked_at + self.lease / 4;
    }

    /// An event of ours has failed, and is due again after this delay.
    pub fn note_retry(&mut self, now: Instant, delay: Duration) {
        self.next_look_ahead = self.next_look_ahead.min(now + delay.clamp(SHORTEST_SLEEP, POLL));
    }

    pub fn note_next_due(&mut self, asked_at: Instant, now: Instant, next: NextDue) {
        if asked_at >= self.next_poll {
            self.since = 0;
            self.next_poll = asked_at + self.poll_interval();
        }
        self.has_work = true;
        self.has_suspects = next.has_suspects;
        self.order_changes += usize::from(next.has_promotions);
        self.next_look_ahead = self.next_poll.min(now + next.wait.max(SHORTEST_SLEEP));
    }

    /// `received` has the time of arrival of each event that the claim got.
    pub fn note_claim(&mut self, now: Instant, claim: Claim, received: &[i64]) {
        match (claim, self.isolation) {
            (Claim::Pending { count, .. }, _) => {
                self.has_work = received.len() == count;
                self.since = received.iter().copied().fold(self.since, i64::max);
            }
            (Claim::Suspect, Isolation::Draining { since }) if !received.is_empty() => {
                self.isolation = Isolation::Alone { since, until: now + self.lease };
            }
            (Claim::Suspect, _) => self.has_suspects = false,
            (Claim::Probe, _) if received.is_empty() => self.has_work = false,
            (Claim::Probe, _) => self.outage.note_probe(now),
        }
    }

    /// Returns as much of the claim as the rate allows.
    pub fn note_reservation(
        &mut self,
        now: Instant,
        claim: Claim,
        reservation: Option<Reservation>,
    ) -> Option<Claim> {
        let Some(Reservation { granted, wait }) = reservation else {
            self.note_claim(now, claim, &[]);
            return None;
        };
        self.next_start =
            if wait.is_zero() && granted > 0 { now } else { now + wait.max(SHORTEST_SLEEP) };
        match claim {
            _ if granted == 0 => None,
            Claim::Pending { since, .. } => Some(Claim::Pending { count: granted, since }),
            Claim::Suspect | Claim::Probe => Some(claim),
        }
    }

    /// An ordered event has arrived or ended.
    pub fn note_order_change(&mut self) {
        self.order_changes += 1;
    }

    pub fn note_promotion(&mut self, now: Instant, promoted: Promoted) {
        self.order_changes += if promoted.has_more { PROMOTION_BATCH } else { 0 };
        self.was_promotion_blocked = promoted.was_blocked;
        self.last_promotion = now;
        if let Some(earliest) = promoted.earliest {
            self.has_work = true;
            self.since = self.since.min(earliest);
        }
    }

    /// An outage has ended, and its events have kept their places.
    pub fn note_recovery(&mut self) {
        self.has_work = true;
        self.since = 0;
    }

    pub fn note_arrival(&mut self) {
        self.arrivals = Arrivals::Gathering;
    }

    pub fn note_failure(&mut self, now: Instant) {
        self.retry_at = Some(now + POLL.min(self.lease / 10));
        // Other workers have lost the database too, and need time to renew before they look dead.
        self.next_recovery = now + self.lease / 2;
    }

    pub fn stop(&mut self) {
        self.is_stopping = true;
    }

    fn next_promotion(&self, load: Load) -> Option<Instant> {
        let pause = match self {
            _ if self.order_changes == 0
                || self.is_stopping
                || load.is_promoting
                || load.running == self.concurrency =>
            {
                return None;
            }
            Self { was_promotion_blocked: true, .. } => LOCK_PAUSE,
            Self { has_work: true, .. } if self.order_changes < PROMOTION_BATCH => PROMOTION_PAUSE,
            _ => Duration::ZERO,
        };
        Some(self.last_promotion + pause)
    }
}
