//! The fault run with an inbox: two intakes and two workers on one database, while things break.

mod check;
mod fleet;

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use clap::ValueEnum;
use hookward_sql::{Admin, Summary};
use tokio::time::sleep;

pub use self::check::Report;
use self::fleet::{Blow, Fleet};
use super::Plan;
use super::traffic::Traffic;
use crate::database::{Application, Database, Kind};

pub const SCOPE: &str = "faults";

/// While this file is in the nodes' folder, the application is down.
pub const OUTAGE_FILE: &str = "application-is-down";

/// A mistake to build in, to prove that the checker notices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Flaw {
    AnswersEarly,
    UnfencedMark,
    /// The intakes keep no order.
    Overlap,
    /// The last event of a key to arrive goes first.
    Misorder,
    /// The end of an event does not always pass its key's turn on.
    Stranding,
}

/// Why an event can never be handled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Doom {
    Fails,
    Aborts,
}

impl Doom {
    pub fn of(event: u64) -> Option<Self> {
        let fails = (event % 10_000 == 13).then_some(Self::Fails);
        fails.or((event % 100_000 == 2777).then_some(Self::Aborts))
    }
}

/// Three in four events have an order key. A key's twelve are spread over a thousand, so some are
/// sent together and others after the one before was acknowledged.
pub fn order_key(event: u64) -> Option<u64> {
    (!event.is_multiple_of(4)).then_some(event / 1024 * 64 + event / 4 % 64)
}

/// `program` is the path of `inbox-node`.
pub async fn run(plan: &Plan, kind: Kind, program: &Path) -> Report {
    let database = Database::start(kind).await;
    let mut fleet = Fleet::new(database, plan, program);
    let application = fleet.start().await;
    let admin = Admin::open(&fleet.database.url).await.unwrap().scope(SCOPE);
    let traffic = Arc::new(Traffic::new(plan, fleet.addresses.clone()));
    let sending = tokio::spawn(traffic.clone().send_all());
    let operating = tokio::spawn(free_held_keys(admin.clone(), application.clone()));

    let mut random = fastrand::Rng::with_seed(plan.seed);
    let mut coming = Vec::new();
    for index in 0..plan.faults {
        let is_upgraded = plan.old_node.is_none() || index > plan.faults / 2;
        if coming.is_empty() {
            coming = blows(kind, plan.flaw, is_upgraded);
            random.shuffle(&mut coming);
        }
        let due = plan.open_share(index, &traffic);
        assert!(fleet.tend_until(async || due.saturating_sub(traffic.acknowledged())).await);
        if plan.old_node.is_some() && index == plan.faults / 2 {
            fleet.upgrade().await;
            coming.clear();
        } else {
            fleet.strike(coming.pop().unwrap(), &admin).await;
        }
    }
    traffic.allow(plan.events);
    assert!(fleet.tend_until(async || plan.events - traffic.acknowledged()).await);
    sending.await.unwrap();
    // Long enough for an intake that stores in the background.
    sleep(Duration::from_secs(1)).await;
    let unfinished = format!(
        "hookward_events WHERE scope = '{SCOPE}'
         AND (state IN ('pending', 'suspect', 'running') OR (state = 'dead' AND order_position < 0))"
    );
    let left = async || {
        sleep(Duration::from_millis(500)).await;
        application.count(&unfinished).await as u64
    };
    fleet.tend_until(left).await;
    operating.abort();
    check::check(fleet.stop(), &traffic, &admin, &application).await
}

fn blows(kind: Kind, flaw: Option<Flaw>, is_upgraded: bool) -> Vec<Blow> {
    match flaw {
        Some(Flaw::AnswersEarly) => vec![Blow::Kill(0), Blow::Kill(1)],
        Some(Flaw::UnfencedMark) => vec![Blow::Freeze(2), Blow::Freeze(3)],
        Some(Flaw::Overlap | Flaw::Misorder | Flaw::Stranding) => vec![Blow::Pause],
        None => ((0..4).flat_map(|node| [Blow::Kill(node), Blow::Freeze(node)]))
            .chain((kind == Kind::Postgres).then_some(Blow::CrashDatabase))
            .chain([Blow::Pause, Blow::Outage].into_iter().filter(|_| is_upgraded))
            .collect(),
    }
}

/// Does as an operator would: drops a dead event that is doomed, and retries any other.
async fn free_held_keys(admin: Admin, application: Application) {
    loop {
        sleep(Duration::from_millis(500)).await;
        let mut held = Vec::new();
        let keep = |event: Summary| {
            held.push(event);
            ControlFlow::Continue(())
        };
        // The database may be down, or not upgraded yet. The next round then finds them again.
        let _ = admin.clone().holding_keys().list(keep).await;
        for event in held {
            let number: u64 = event.event_id.unwrap().parse().unwrap();
            let one = admin.clone().keys([event.key]);
            if Doom::of(number).is_none() {
                let _ = one.retry().await;
            } else if application
                .try_run(&format!("INSERT INTO dropped VALUES ({number})"))
                .await
                .is_ok()
            {
                let _ = one.drop_unhandled().await;
            }
        }
    }
}
