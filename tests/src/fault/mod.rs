//! Drives axum and actix-web processes on one Redis while things break, and checks the history.
//!
//! The seed fixes which events are copied, forged and hung up on, and the order of the faults. The
//! timing is the machine's.

mod fleet;
pub mod history;
mod traffic;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use self::fleet::Fleet;
use self::history::{History, Report};
use self::traffic::Traffic;

pub const LEASE: Duration = Duration::from_secs(2);

#[derive(clap::Parser)]
pub struct Plan {
    #[arg(long, default_value_t = 100_000)]
    pub events: u64,
    #[arg(long, default_value_t = 80)]
    pub faults: u64,
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
    /// Use receivers that mark events done before handling them
    #[arg(long)]
    pub marks_early: bool,
}

/// `node` is the path of the `node` program.
pub async fn run(plan: &Plan, node: &Path) -> Report {
    let mut fleet = Fleet::start(plan, node).await;
    let traffic = Arc::new(Traffic::new(plan, fleet.addresses.clone()));
    let sending = tokio::spawn(traffic.clone().send_all());
    let mut faults = Vec::new();
    for index in 0..plan.faults {
        // Spread by progress and not by time, so that each fault meets traffic on any machine. It
        // comes halfway through its share of the events.
        let due = plan.events * (2 * index + 1) / (2 * plan.faults + 2);
        traffic.allow(plan.events * (index + 1) / (plan.faults + 1));
        crate::eventually("more events are acknowledged", async || traffic.acknowledged() >= due)
            .await;
        faults.push(fleet.break_something().await);
    }
    traffic.allow(plan.events);
    sending.await.unwrap();
    let (acknowledgements, sent) = traffic.finish();
    History { events: plan.events, acknowledgements, runs: fleet.finish(), faults, sent }.check()
}

/// Microseconds on the clock that all processes share.
pub fn now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_micros() as u64
}
