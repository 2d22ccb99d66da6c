//! What happened in a fault run, and whether it kept the promises. Times are in microseconds.

use std::collections::HashMap;

/// How long after a handler's end its settling may still be under way: one store call.
const SETTLING: u64 = 1_000_000;

pub struct History {
    pub events: u64,
    pub acknowledgements: HashMap<u64, u64>,
    pub runs: Vec<Run>,
    pub faults: Vec<Fault>,
    pub sent: Sent,
}

/// A handler run that succeeded.
#[derive(Clone, Copy)]
pub struct Run {
    pub event: u64,
    pub is_forged: bool,
    pub process: u32,
    pub start: u64,
    pub end: u64,
}

pub enum Fault {
    Crash {
        process: u32,
        at: u64,
    },
    Outage {
        start: u64,
        end: u64,
    },
    /// Shorter than a lease, so it excuses nothing.
    ShortOutage,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Sent {
    pub requests: u64,
    pub forgeries: u64,
    pub hang_ups: u64,
}

#[derive(Debug, Default)]
pub struct Report {
    pub events: u64,
    pub sent: Sent,
    pub crashes: usize,
    pub outages: usize,
    pub short_outages: usize,
    pub acknowledged_without_success: usize,
    pub never_processed: usize,
    pub never_acknowledged: usize,
    pub forgeries_run: usize,
    pub repeats_unexplained: usize,
    pub repeats_across_crash: usize,
    pub repeats_across_outage: usize,
}

impl History {
    pub fn check(mut self) -> Report {
        let mut report = Report { events: self.events, sent: self.sent, ..Report::default() };
        for fault in &self.faults {
            *match fault {
                Fault::Crash { .. } => &mut report.crashes,
                Fault::Outage { .. } => &mut report.outages,
                Fault::ShortOutage => &mut report.short_outages,
            } += 1;
        }
        report.forgeries_run = self.runs.iter().filter(|run| run.is_forged).count();

        self.runs.sort_by_key(|run| run.start);
        let mut runs: HashMap<u64, Vec<Run>> = HashMap::new();
        self.runs
            .iter()
            .filter(|run| !run.is_forged)
            .for_each(|run| runs.entry(run.event).or_default().push(*run));
        for event in 0..self.events {
            let runs = runs.remove(&event).unwrap_or_default();
            report.never_processed += usize::from(runs.is_empty());
            match self.acknowledgements.get(&event) {
                Some(&time) => {
                    report.acknowledged_without_success +=
                        usize::from(runs.iter().all(|run| run.end > time))
                }
                None => report.never_acknowledged += 1,
            }
            for pair in runs.windows(2) {
                *match self.faults.iter().find(|fault| fault.cut_short(&pair[0], &pair[1])) {
                    Some(Fault::Crash { .. }) => &mut report.repeats_across_crash,
                    Some(Fault::Outage { .. }) => &mut report.repeats_across_outage,
                    Some(Fault::ShortOutage) | None => &mut report.repeats_unexplained,
                } += 1;
            }
        }
        report
    }
}

impl Fault {
    /// Whether this can have kept `first` from being marked done before `second` began.
    fn cut_short(&self, first: &Run, second: &Run) -> bool {
        let (struck, over) = match *self {
            Self::Crash { process, .. } if process != first.process => return false,
            Self::ShortOutage => return false,
            Self::Crash { at, .. } => (at, u64::MAX),
            // A claim's answer can be on its way when the outage ends, with its lease already spent.
            Self::Outage { start, end } => (start, end + SETTLING),
        };
        struck <= first.end + SETTLING && struck <= second.start && first.start <= over
    }
}

impl Report {
    pub fn keeps_promises(&self) -> bool {
        let lost =
            self.acknowledged_without_success + self.never_processed + self.never_acknowledged;
        lost + self.forgeries_run + self.repeats_unexplained == 0
    }
}

impl Run {
    pub fn to_line(self) -> String {
        format!(
            "{} {} {} {} {}\n",
            self.event,
            u8::from(self.is_forged),
            self.process,
            self.start,
            self.end
        )
    }

    pub fn from_line(line: &str) -> Self {
        let numbers: Vec<u64> = line.split(' ').map(|number| number.parse().unwrap()).collect();
        let [event, forged, process, start, end] = numbers.try_into().unwrap();
        Self { event, is_forged: forged == 1, process: process as u32, start, end }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: u64 = 1_000_000;

    fn run(process: u32, second: u64) -> Run {
        Run {
            event: 0,
            is_forged: false,
            process,
            start: second * SECOND,
            end: second * SECOND + 10,
        }
    }

    fn check(runs: &[Run], faults: Vec<Fault>) -> Report {
        let acknowledgements = [(0, 50 * SECOND)].into();
        History { events: 1, acknowledgements, runs: runs.into(), faults, sent: Sent::default() }
            .check()
    }

    #[test]
    fn each_breach_is_reported() {
        assert!(check(&[run(1, 10)], vec![]).keeps_promises());
        assert_eq!(check(&[], vec![]).never_processed, 1);
        assert_eq!(check(&[run(1, 60)], vec![]).acknowledged_without_success, 1);
        assert_eq!(
            check(&[run(1, 10), Run { is_forged: true, ..run(1, 5) }], vec![]).forgeries_run,
            1
        );
    }

    #[test]
    fn only_a_fault_that_struck_the_first_run_excuses_a_second() {
        let repeats = |fault| check(&[run(1, 10), run(2, 20)], vec![fault]).repeats_unexplained;
        assert_eq!(repeats(Fault::Crash { process: 1, at: 10 * SECOND + 20 }), 0);
        assert_eq!(repeats(Fault::Crash { process: 2, at: 10 * SECOND + 20 }), 1);
        assert_eq!(repeats(Fault::Crash { process: 1, at: 15 * SECOND }), 1);
        assert_eq!(repeats(Fault::Outage { start: 10 * SECOND, end: 13 * SECOND }), 0);
        assert_eq!(repeats(Fault::ShortOutage), 1);
        assert_eq!(repeats(Fault::Outage { start: 2 * SECOND, end: 5 * SECOND }), 1);
        assert_eq!(repeats(Fault::Outage { start: 15 * SECOND, end: 16 * SECOND }), 1);
    }
}
