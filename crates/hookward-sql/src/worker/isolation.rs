//! When a worker runs a suspect: an event that was running when a process died.
//!
//! A suspect runs alone, so that another crash shows whose fault it is. Other events wait for that,
//! so each wait is bounded, and they get a turn of the same length before the next.

use std::time::Duration;

use tokio::time::Instant;

use super::scheduler::Load;

#[derive(Clone, Copy, Debug)]
pub(super) enum Isolation {
    /// Other events are claimed, and no suspect is before this time.
    Off { until: Instant },
    /// Nothing has been claimed since this time, so that the running handlers can end.
    Draining { since: Instant },
    /// A suspect runs. One that has not crashed the process by `until` is taken for hung.
    Alone { since: Instant, until: Instant },
}

impl Isolation {
    /// `limit` bounds the draining, and the time alone.
    pub fn advance(self, now: Instant, has_suspects: bool, load: Load, limit: Duration) -> Self {
        match self {
            // One suspect at a time, so that hung ones cannot take every slot.
            Self::Off { until } if has_suspects && !load.runs_suspect && now >= until => {
                Self::Draining { since: now }
            }
            Self::Draining { .. } if !has_suspects => Self::Off { until: now },
            Self::Alone { since, until } if !load.runs_suspect || now >= until => {
                Self::Off { until: now + (now - since).min(limit) }
            }
            _ => self,
        }
    }

    pub fn is_off(self) -> bool {
        matches!(self, Self::Off { .. })
    }

    /// When [`advance`](Self::advance) may change it, although nothing else has happened.
    pub fn deadline(self, limit: Duration) -> Instant {
        match self {
            Self::Off { until } | Self::Alone { until, .. } => until,
            Self::Draining { since } => since + limit,
        }
    }
}
