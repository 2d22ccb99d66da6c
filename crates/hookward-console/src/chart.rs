//! Counts arrivals for the chart. That takes longer as they grow, so a slow count is made in the
//! background and is shared by all readers.

use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use hookward::store::StoreError;
use hookward_sql::inspect::{Arrivals, Inspector};
use tokio::time::{Instant, timeout};

use crate::lock;

/// A page waits only for a count that is likely to take less than this.
const QUICK: Duration = Duration::from_millis(100);

/// Counting takes no more than one part in this many of the time.
const REST: u32 = 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Span {
    Hour,
    Day,
}

#[derive(Default)]
pub(crate) struct Charts([Arc<Slot>; 2]);

#[derive(Default)]
struct Slot {
    latest: Mutex<Option<Arc<Chart>>>,
    counting: Arc<tokio::sync::Mutex<()>>,
}

pub(crate) struct Chart {
    pub bars: Vec<(SystemTime, Arrivals)>,
    pub counted_at: SystemTime,
    made: Instant,
    cost: Duration,
}

impl Charts {
    /// There is none until the first count has ended.
    pub async fn get(
        &self,
        inspector: &Inspector,
        span: Span,
        now: SystemTime,
    ) -> Option<Arc<Chart>> {
        let slot = &self.0[span as usize];
        let latest = lock(&slot.latest).clone();
        if latest.as_ref().is_none_or(|chart| chart.made.elapsed() > chart.cost * REST)
            && let Ok(turn) = slot.counting.clone().try_lock_owned()
        {
            let (slot, inspector) = (slot.clone(), inspector.clone());
            let counting = tokio::spawn(async move {
                match count(&inspector, span, now).await {
                    Ok(chart) => *lock(&slot.latest) = Some(chart.into()),
                    Err(error) => {
                        tracing::warn!(error = ?error.to_string(), "the console's chart could not be counted")
                    }
                }
                drop(turn);
            });
            if latest.is_none_or(|chart| chart.cost < QUICK) {
                let _ = timeout(QUICK, counting).await;
            }
        }
        lock(&slot.latest).clone()
    }
}

async fn count(inspector: &Inspector, span: Span, now: SystemTime) -> Result<Chart, StoreError> {
    let (start, (count, seconds)) =
        (Instant::now(), if span == Span::Hour { (60, 60) } else { (48, 1800) });
    let last = now.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs() / seconds;
    let starts: Vec<SystemTime> = (last.saturating_sub(count - 1)..=last)
        .map(|index| UNIX_EPOCH + Duration::from_secs(index * seconds))
        .collect();
    let mut bars: Vec<(SystemTime, Arrivals)> =
        starts.iter().map(|&time| (time, Arrivals::default())).collect();
    for scope in inspector.scopes().await? {
        let own = inspector.arrivals(&scope, &starts, Duration::from_secs(seconds)).await?;
        for ((_, sum), own) in bars.iter_mut().zip(own) {
            sum.received += own.received;
            sum.dead += own.dead;
        }
    }
    Ok(Chart { bars, counted_at: now, made: Instant::now(), cost: start.elapsed() })
}
