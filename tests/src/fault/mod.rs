//! Drives axum and actix-web processes on one Redis while things break, and checks the history.
//!
//! The seed fixes which events are copied, forged and hung up on, and the order of the faults. The
//! timing is the machine's.

mod fleet;
pub mod history;
pub mod inbox;
pub mod recovery;
mod traffic;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use self::fleet::Fleet;
use self::history::{History, Report};
use self::traffic::Traffic;
use crate::database::Kind;

pub const LEASE: Duration = Duration::from_secs(2);

#[derive(clap::Parser, Default)]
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
    /// Use an inbox on this database, in place of receivers on Redis
    #[arg(long, conflicts_with = "marks_early")]
    pub inbox: Option<Kind>,
    /// Build this mistake into the inbox's processes
    #[arg(long, requires = "inbox")]
    pub flaw: Option<inbox::Flaw>,
    /// Start on this `inbox-node`, and upgrade halfway. `tests/run upgrade` builds a release's
    #[arg(long, requires = "inbox", conflicts_with = "flaw")]
    pub old_node: Option<PathBuf>,
    /// Put `hookward serve` behind this sender, which retries nothing
    #[arg(long, requires = "inbox", conflicts_with_all = ["flaw", "old_node"])]
    pub never_retries: Option<crate::fake::Api>,
    /// Turn this off, so that events are lost
    #[arg(long, requires = "never_retries")]
    pub without: Option<recovery::Part>,
}

impl Plan {
    /// Lets out a fault's share of the events, and says after how many it is to strike: halfway.
    /// Faults are spread by progress and not by time, so that each meets traffic on any machine.
    fn open_share(&self, fault: u64, traffic: &Traffic) -> u64 {
        traffic.allow(self.events * (fault + 1) / (self.faults + 1));
        self.events * (2 * fault + 1) / (2 * self.faults + 2)
    }
}

/// `node` is the path of the `node` program.
pub async fn run(plan: &Plan, node: &Path) -> Report {
    let mut fleet = Fleet::start(plan, node).await;
    let traffic = Arc::new(Traffic::new(plan, fleet.addresses.clone()));
    let sending = tokio::spawn(traffic.clone().send_all());
    let mut faults = Vec::new();
    for index in 0..plan.faults {
        let due = plan.open_share(index, &traffic);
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
