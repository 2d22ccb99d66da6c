//! Whether a connection is doing anything that is worth keeping it for.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

/// For the first request's head.
const FIRST_TIMEOUT: Duration = Duration::from_secs(10);

/// Longer than a load balancer keeps an idle connection, so that it never reuses one as we close it.
const IDLE_TIMEOUT: Duration = Duration::from_secs(65);

pub struct Activity(Mutex<State>);

struct State {
    last_progress: Instant,
    timeout: Duration,
    /// Requests that have arrived whole, and have no reply yet.
    working: usize,
}

/// Keeps a connection from counting as idle, until it is dropped.
pub struct Working(Arc<Activity>);

impl Activity {
    pub fn new() -> Arc<Self> {
        Arc::new(Self(Mutex::new(State {
            last_progress: Instant::now(),
            timeout: FIRST_TIMEOUT,
            working: 0,
        })))
    }

    pub fn note_progress(&self) {
        let mut state = self.state();
        (state.last_progress, state.timeout) = (Instant::now(), IDLE_TIMEOUT);
    }

    pub fn start_working(self: &Arc<Self>) -> Working {
        self.state().working += 1;
        Working(self.clone())
    }

    pub fn idle_since(&self) -> Option<Instant> {
        let state = self.state();
        (state.working == 0).then_some(state.last_progress)
    }

    /// hyper's own timeout starts only once it knows the protocol, and is only for HTTP/1.
    pub async fn timed_out(&self) {
        loop {
            let timeout = self.state().timeout;
            let deadline = self.idle_since().unwrap_or_else(Instant::now) + timeout;
            if deadline <= Instant::now() {
                return;
            }
            sleep_until(deadline).await;
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Working {
    fn drop(&mut self) {
        self.0.note_progress();
        self.0.state().working -= 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_connection_times_out_only_while_it_is_idle() {
        let start = Instant::now();
        Activity::new().timed_out().await;
        assert_eq!(start.elapsed(), FIRST_TIMEOUT);

        let start = Instant::now();
        let activity = Activity::new();
        let work = Duration::from_secs(600);
        let working = activity.start_working();
        let finish = async {
            tokio::time::sleep(work).await;
            drop(working);
        };
        tokio::join!(finish, activity.timed_out());
        assert_eq!(start.elapsed(), work + IDLE_TIMEOUT);
    }
}
