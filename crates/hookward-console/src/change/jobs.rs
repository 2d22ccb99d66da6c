//! Counts and applies a large batch in the background. A job lives in one process's memory.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use super::apply::apply;
use super::count::{Target, count};
use super::{Action, Batch, Kind, Tally};
use crate::problem::Problem;
use crate::{Console, lock};

/// Each holds 18 bytes for each of its events. A new one takes the place of the oldest that is idle.
const MAX_JOBS: usize = 8;

#[derive(Default)]
pub(crate) struct Jobs {
    all: Mutex<VecDeque<Arc<Job>>>,
    /// Changes take turns, so that the second of two presses sees what the first did.
    pub changing: tokio::sync::Mutex<()>,
}

pub(crate) struct Job {
    pub id: String,
    pub action: Action,
    /// The page that it was started from.
    pub back: String,
    phase: Mutex<Phase>,
    is_stopped: AtomicBool,
}

#[derive(Clone)]
pub(crate) enum Phase {
    Counting(usize),
    Counted(Arc<Batch>, Vec<(Kind, u64)>),
    Running { tally: Tally, total: u64 },
    Ended { tally: Tally, total: u64, error: Option<String> },
}

impl Jobs {
    pub fn get(&self, id: &str) -> Option<Arc<Job>> {
        lock(&self.all).iter().find(|job| job.id == id).cloned()
    }

    pub fn running(&self) -> Vec<Arc<Job>> {
        lock(&self.all).iter().filter(|job| job.is_running()).cloned().collect()
    }

    fn add(&self, job: Arc<Job>) -> Result<(), Problem> {
        let mut all = lock(&self.all);
        if all.len() >= MAX_JOBS {
            let idle =
                all.iter().position(|job| !job.is_running()).and_then(|index| all.remove(index));
            idle.ok_or_else(|| {
                Problem::forbidden("Eight large changes are under way. Wait for one to end.")
            })?
            .stop();
        }
        all.push_back(job);
        Ok(())
    }
}

impl Job {
    /// Starts to count, and changes nothing.
    pub fn count(
        console: &Console,
        action: Action,
        target: Target,
        now: SystemTime,
        back: String,
    ) -> Result<Arc<Self>, Problem> {
        let mut id = [0; 16];
        getrandom::fill(&mut id).expect("the system has a random source, as every HashMap assumes");
        let (id, phase) = (const_hex::encode(id), Phase::Counting(0).into());
        let job = Arc::new(Self { id, action, back, phase, is_stopped: false.into() });
        console.shared.jobs.add(job.clone())?;
        let (console, own) = (console.clone(), job.clone());
        tokio::spawn(async move {
            let go_on = |count: usize| own.report(Phase::Counting(count));
            own.report(match count(&console, action, &target, now, &go_on).await {
                Ok(Some(batch)) => {
                    let counts = batch.counts();
                    Phase::Counted(batch.into(), counts)
                }
                other => {
                    let error = other.err().map(|error| error.to_string());
                    Phase::Ended { tally: Tally::default(), total: 0, error }
                }
            });
        });
        Ok(job)
    }

    /// Only the first call after the count does anything.
    pub fn run(self: Arc<Self>, console: Console, operator: String) {
        let mut phase = lock(&self.phase);
        let Phase::Counted(batch, _) = phase.clone() else { return };
        let total = batch.items.len() as u64;
        *phase = Phase::Running { tally: Tally::default(), total };
        self.is_stopped.store(false, Relaxed);
        drop(phase);
        tokio::spawn(async move {
            let go_on = |tally: Tally| self.report(Phase::Running { tally, total });
            let error = apply(&console, &batch, &operator, &go_on)
                .await
                .err()
                .map(|error| error.to_string());
            if let Phase::Running { tally, .. } = self.phase() {
                self.report(Phase::Ended { tally, total, error });
            }
        });
    }

    pub fn stop(&self) {
        self.is_stopped.store(true, Relaxed);
    }

    pub fn phase(&self) -> Phase {
        lock(&self.phase).clone()
    }

    fn is_running(&self) -> bool {
        matches!(*lock(&self.phase), Phase::Running { .. })
    }

    /// Says whether the work is to go on.
    fn report(&self, phase: Phase) -> bool {
        *lock(&self.phase) = phase;
        !self.is_stopped.load(Relaxed)
    }
}
