//! The scheduler, outages and the backoff, on a clock that only the test moves.

use std::time::Duration;

use tokio::time::Instant;

use super::Settings;
use super::outage::Outage;
use super::scheduler::{Due, LOCK_PAUSE, Load, POLL, PROMOTION_BATCH, PROMOTION_PAUSE, Scheduler};
use crate::event::Names;
use crate::queue::lease::{Attempt, Claim, NextDue};
use crate::queue::order::Promoted;
use crate::queue::scopes::Reservation;

const LEASE: Duration = seconds(16);
const HUNG: Duration = seconds(600);

const fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

/// A worker whose database answers at once. Its events are only how long their handlers take.
struct Simulation {
    scheduler: Scheduler,
    start: Instant,
    now: Instant,
    pending: Vec<Duration>,
    suspects: Vec<Duration>,
    /// When each running handler ends, and whether it is a suspect's.
    running: Vec<(Instant, bool)>,
    /// When each event started, whether it is a suspect, and how many were running then.
    started: Vec<(Duration, bool, usize)>,
    renewals: Vec<Duration>,
    rounds: usize,
}

impl Simulation {
    fn new(concurrency: usize, pending: Vec<Duration>, suspects: Vec<Duration>) -> Self {
        let now = Instant::now();
        let scheduler = Scheduler::new(now, concurrency, LEASE);
        Self {
            scheduler,
            start: now,
            now,
            pending,
            suspects,
            running: vec![],
            started: vec![],
            renewals: vec![],
            rounds: 0,
        }
    }

    fn load(&self) -> Load {
        let runs_suspect = self.running.iter().any(|handler| handler.1);
        Load { running: self.running.len(), runs_suspect, ..Load::default() }
    }

    fn run_until(&mut self, end: Duration) {
        while self.now < self.start + end {
            let is_watched = !self.pending.is_empty() || !self.suspects.is_empty();
            if is_watched {
                self.scheduler.note_alarm(self.now);
            }
            self.round();
            let watch = if is_watched { self.now + POLL } else { self.start + end };
            let alarm = self.scheduler.sleep(self.now, self.load()).until.min(watch);
            let next = self.running.iter().map(|handler| handler.0).fold(alarm, Instant::min);
            assert!(next > self.now, "the loop would spin");
            self.now = next;
        }
    }

    fn round(&mut self) {
        let now = self.now;
        self.rounds += 1;
        self.running.retain(|handler| handler.0 > now);
        let due = self.scheduler.start_round(now);
        if due.renew {
            self.renewals.push(now - self.start);
            self.scheduler.note_renewal(now);
        }
        if due.look_ahead {
            let next = NextDue {
                has_suspects: !self.suspects.is_empty(),
                has_promotions: false,
                wait: self.scheduler.poll_interval(),
            };
            self.scheduler.note_next_due(now, now, next);
        }
        while let Some(claim) = self.scheduler.next_claim(now, self.load()) {
            let (events, count) = match claim {
                Claim::Pending { count, .. } => (&mut self.pending, count),
                Claim::Suspect => (&mut self.suspects, 1),
                Claim::Probe => (&mut self.pending, 1),
            };
            let claimed: Vec<_> = events.drain(..count.min(events.len())).collect();
            self.scheduler.note_claim(now, claim, &vec![0; claimed.len()]);
            for takes in claimed {
                self.started.push((now - self.start, claim == Claim::Suspect, self.running.len()));
                self.running.push((now + takes, claim == Claim::Suspect));
            }
        }
    }

    /// In whole seconds, with how many handlers were running.
    fn starts(&self, of_suspects: bool) -> Vec<(u64, usize)> {
        let chosen = self.started.iter().filter(|start| start.1 == of_suspects);
        chosen.map(|start| (start.0.as_secs(), start.2)).collect()
    }
}

#[test]
fn events_are_claimed_for_free_slots_and_leases_renewed_after_each_quarter() {
    let mut worker = Simulation::new(2, vec![seconds(10); 3], vec![]);
    worker.run_until(seconds(17));
    assert_eq!(worker.starts(false), [(0, 0), (0, 1), (10, 0)]);
    assert_eq!(worker.renewals, [0, 4, 8, 12, 16].map(seconds));
}

#[test]
fn an_idle_worker_polls_once_a_minute_and_wakes_for_an_arrival() {
    let mut worker = Simulation::new(8, vec![], vec![]);
    worker.run_until(seconds(600));
    assert_eq!(worker.rounds, 10);
    let (now, idle) = (worker.now, Load::default());
    assert!(worker.scheduler.sleep(now, idle).ends_with_an_arrival);
    assert_eq!(worker.scheduler.next_claim(now, idle), None);
    worker.scheduler.note_arrival();
    assert_eq!(worker.scheduler.next_claim(now, idle), Some(Claim::Pending { count: 8, since: 0 }));
}

#[test]
fn arrivals_are_gathered_for_longer_as_the_database_gets_slower() {
    for (takes, pause) in [(1, 8), (5, 40), (900, 100)] {
        let mut worker = Simulation::new(8, vec![], vec![]);
        worker.round();
        let Simulation { mut scheduler, now: asked_at, .. } = worker;
        let now = asked_at + Duration::from_millis(takes);
        let (until, busy) =
            (now + Duration::from_millis(pause), Load { running: 1, ..Load::default() });
        scheduler.note_arrival();
        let claim = scheduler.next_claim(asked_at, Load::default()).unwrap();
        scheduler.note_claim_time(asked_at, now);
        scheduler.note_claim(now, claim, &[0]);
        assert_eq!(scheduler.waits_for_handlers(now, busy), Some(until));
        assert_eq!(scheduler.waits_for_handlers(now, Load::default()), None);

        scheduler.note_arrival();
        assert_eq!(scheduler.next_claim(now, busy), None);
        assert_eq!(scheduler.sleep(now, busy).until, until);
        assert_eq!(scheduler.next_claim(until, busy), Some(Claim::Pending { count: 7, since: 0 }));
    }
}

#[test]
fn a_suspect_waits_for_the_others_to_end_but_only_for_a_lease() {
    for (other_takes, start) in [(seconds(5), (5, 0)), (HUNG, (17, 1))] {
        let mut worker = Simulation::new(8, vec![other_takes], vec![]);
        worker.run_until(seconds(1));
        worker.suspects.push(seconds(1));
        worker.run_until(seconds(60));
        assert_eq!(worker.starts(true), [start]);
    }
}

#[test]
fn fresh_events_go_on_while_hung_suspects_are_rerun() {
    let mut worker = Simulation::new(8, vec![seconds(1); 50_000], vec![HUNG; 8]);
    worker.run_until(seconds(90 * 60));
    assert_eq!(worker.starts(true).iter().map(|start| start.1).collect::<Vec<_>>(), [0; 8]);
    let fresh = worker.starts(false);
    assert_eq!(fresh[0], (LEASE.as_secs(), 1), "the first suspect has a lease's time alone");
    let longest_gap = fresh.windows(2).map(|pair| pair[1].0 - pair[0].0).max();
    assert_eq!(longest_gap, Some(LEASE.as_secs() + 1));
}

#[test]
fn with_one_slot_suspects_and_fresh_events_take_turns() {
    let mut worker = Simulation::new(1, vec![seconds(2); 2], vec![seconds(2); 2]);
    worker.run_until(seconds(20));
    assert_eq!([worker.starts(true), worker.starts(false)], [[(0, 0), (4, 0)], [(2, 0), (6, 0)]]);
}

#[test]
fn a_claim_starts_where_the_last_ended_until_the_next_poll() {
    let (now, idle) = (Instant::now(), Load::default());
    let mut scheduler = Scheduler::new(now, 2, LEASE);
    let nothing = NextDue { has_suspects: false, has_promotions: false, wait: POLL };
    scheduler.note_next_due(now, now, nothing);
    scheduler.note_claim(now, Claim::Pending { count: 2, since: 0 }, &[70, 90]);
    assert_eq!(scheduler.next_claim(now, idle), Some(Claim::Pending { count: 2, since: 90 }));
    scheduler.note_alarm(now + POLL);
    scheduler.note_next_due(now + POLL, now + POLL, nothing);
    assert_eq!(scheduler.next_claim(now, idle), Some(Claim::Pending { count: 2, since: 0 }));
}

#[test]
fn a_retry_and_a_locked_row_each_shorten_the_sleep() {
    let mut worker = Simulation::new(8, vec![], vec![]);
    worker.round();
    let Simulation { mut scheduler, now, .. } = worker;
    scheduler.note_retry(now, POLL / 4);
    assert_eq!(scheduler.sleep(now, Load::default()).until, now + POLL / 4);
    assert_eq!(
        scheduler.sleep(now, Load { has_unsettled: true, ..Load::default() }).until,
        now + LOCK_PAUSE
    );
}

#[test]
fn after_a_failure_others_get_half_a_lease_to_renew() {
    let now = Instant::now();
    let mut scheduler = Scheduler::new(now, 8, LEASE);
    scheduler.note_failure(now);
    let sleep = scheduler.sleep(now, Load::default());
    assert_eq!((sleep.until, sleep.ends_with_a_handler), (now + POLL, false));
    assert!(!scheduler.start_round(now + POLL).recover);
    assert!(scheduler.start_round(now + LEASE / 2).recover);
}

#[test]
fn a_worker_that_stops_only_renews() {
    let now = Instant::now();
    let mut scheduler = Scheduler::new(now, 8, LEASE);
    scheduler.stop();
    assert_eq!(scheduler.start_round(now), Due { renew: true, ..Due::default() });
    assert_eq!(scheduler.next_claim(now, Load::default()), None);
}

#[test]
fn the_backoff_doubles_within_a_fifth_up_to_its_limit() {
    fastrand::seed(1);
    for (attempt, expected) in [(1, 10.0), (2, 20.0), (3, 40.0), (13, 28_800.0), (19, 28_800.0)] {
        let ratio = |_| Settings::DEFAULT.delay_after(attempt).unwrap().as_secs_f64() / expected;
        let mut ratios: Vec<f64> = (0..200).map(ratio).collect();
        ratios.sort_by(f64::total_cmp);
        assert!((0.8..0.85).contains(&ratios[0]), "{attempt}: {}", ratios[0]);
        assert!((1.15..1.2).contains(&ratios[199]), "{attempt}: {}", ratios[199]);
    }
    assert_eq!(Settings::DEFAULT.delay_after(20), None);
}

fn attempt(event: u8, claimed_at: i64, unavailable_at: Option<i64>) -> Attempt {
    Attempt {
        names: Names::new(hookward::EventKey::from_bytes([event; 16]), None, None),
        run: 1,
        number: 1,
        received_at: 0,
        claimed_at,
        unavailable_at,
        is_ordered: false,
        has_history: false,
    }
}

#[test]
fn five_events_in_a_row_make_an_outage_and_one_event_never_does() {
    let (mut outage, now) = (Outage::default(), Instant::now());
    for time in 1..100 {
        outage.note_unavailable(now, &attempt(0, time, Some(time - 1)), false);
    }
    for event in 1..4 {
        outage.note_unavailable(now, &attempt(event, 100, None), event == 1);
    }
    assert!(!outage.is_on());
    let freed = outage.note_unavailable(now, &attempt(4, 100, None), false).starts_outage.unwrap();
    assert_eq!(freed.iter().map(|key| key.as_bytes()[0]).collect::<Vec<_>>(), [0, 2, 3, 4]);
    assert!(outage.note_success(&attempt(5, 101, None)));
    assert!(!outage.is_on());
}

#[test]
fn events_that_fail_while_others_succeed_start_no_outage_on_any_worker() {
    let (mut outage, now) = (Outage::default(), Instant::now());
    outage.note_success(&attempt(0, 20, None));
    let mut other_worker = Outage::default();
    for event in 1..20 {
        let mark =
            outage.note_unavailable(now, &attempt(event, 30, Some(10)), false).unavailable_at;
        other_worker.note_unavailable(now, &attempt(event, 40, Some(mark)), false);
    }
    assert_eq!((outage.is_on(), other_worker.is_on()), (false, false));
}

#[test]
fn an_outage_of_five_minutes_tries_one_event_at_most_ten_seconds_apart() {
    let mut simulation = Simulation::new(8, vec![Duration::from_millis(1); 2000], vec![]);
    for event in 0..5 {
        simulation.scheduler.outage.note_unavailable(
            simulation.now,
            &attempt(event, 1, None),
            false,
        );
    }
    simulation.run_until(seconds(300));
    let starts: Vec<Duration> = simulation.started.iter().map(|start| start.0).collect();
    assert!((30..50).contains(&starts.len()), "{starts:?}");
    assert!(starts.windows(2).all(|pair| pair[0] < pair[1] && pair[1] - pair[0] <= seconds(10)));

    assert!(simulation.scheduler.outage.note_success(&attempt(9, 2, None)));
    simulation.scheduler.note_recovery();
    simulation.run_until(seconds(301));
    assert_eq!(simulation.started.len(), 2000);
}

#[test]
fn promotions_are_gathered_only_while_there_is_other_work() {
    let (now, load) = (Instant::now(), Load::default());
    let mut scheduler = Scheduler::new(now, 8, LEASE);
    assert!(!scheduler.starts_promotion(now + HUNG, load));
    scheduler.note_order_change();
    assert!(!scheduler.starts_promotion(now, load));
    assert!(
        !scheduler.starts_promotion(now + PROMOTION_PAUSE, Load { is_promoting: true, ..load })
    );
    assert!(scheduler.starts_promotion(now + PROMOTION_PAUSE, load));
    (0..PROMOTION_BATCH).for_each(|_| scheduler.note_order_change());
    assert!(scheduler.starts_promotion(now, load));
    scheduler.note_order_change();
    scheduler.note_claim(now, Claim::Pending { count: 8, since: 0 }, &[50]);
    assert!(scheduler.starts_promotion(now, load));

    scheduler.note_promotion(now, Promoted { earliest: None, has_more: true, was_blocked: true });
    assert!(!scheduler.starts_promotion(now, load));
    assert!(scheduler.starts_promotion(now + LOCK_PAUSE, load));
    scheduler.note_promotion(now, Promoted { earliest: Some(7), ..Promoted::default() });
    assert_eq!(scheduler.next_claim(now, load), Some(Claim::Pending { count: 8, since: 7 }));
}

#[test]
fn a_rate_cuts_a_claim_down_and_puts_off_the_next() {
    let (now, load) = (Instant::now(), Load::default());
    let mut scheduler = Scheduler::new(now, 8, LEASE);
    let claim = scheduler.next_claim(now, load).unwrap();
    let allowed =
        scheduler.note_reservation(now, claim, Some(Reservation { granted: 2, wait: seconds(3) }));
    assert_eq!(allowed, Some(Claim::Pending { count: 2, since: 0 }));
    assert_eq!(scheduler.next_claim(now + seconds(2), load), None);
    assert_eq!(scheduler.next_claim(now + seconds(3), load), Some(claim));
}
