//! The fault run with an inbox: two intakes and two workers on one database, while things break.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use clap::ValueEnum;
use hookward_sql::{Admin, State};
use tokio::time::sleep;

use super::history::Sent;
use super::traffic::Traffic;
use super::{LEASE, Plan};
use crate::database::{Application, Database, Kind};
use crate::process::{Process, Signal};

pub const SCOPE: &str = "faults";

/// The intakes' frameworks. The two workers come after them.
const INTAKES: [&str; 2] = ["axum", "actix"];

/// A mistake to build in, to prove that the checker notices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Flaw {
    AnswersEarly,
    UnfencedMark,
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

#[derive(Debug, Default)]
pub struct Report {
    pub events: u64,
    pub sent: Sent,
    pub kills: usize,
    pub freezes: usize,
    pub database_crashes: usize,
    pub aborts: usize,
    pub done: usize,
    pub dead: usize,
    /// Those of the dead that were doomed.
    pub doomed: usize,
    pub never_acknowledged: usize,
    pub lost: usize,
    pub stored_twice: usize,
    pub forgeries_stored: i64,
    pub rows_twice: usize,
    pub done_without_row: usize,
    pub row_without_done: usize,
}

impl Report {
    pub fn keeps_promises(&self) -> bool {
        let events = self.never_acknowledged + self.lost + self.stored_twice;
        let rows = self.rows_twice + self.done_without_row + self.row_without_done;
        events + rows == 0 && self.forgeries_stored == 0
    }
}

#[derive(Clone, Copy)]
enum Blow {
    Kill(usize),
    Freeze(usize),
    CrashDatabase,
}

struct Fleet {
    program: PathBuf,
    flaw: Option<Flaw>,
    nodes: Vec<Process>,
    addresses: Arc<Mutex<Vec<SocketAddr>>>,
    database: Database,
    report: Report,
}

/// `program` is the path of `inbox-node`.
pub async fn run(plan: &Plan, kind: Kind, program: &Path) -> Report {
    let database = Database::start(kind).await;
    let application = database.application().await;
    let admin = Admin::open(&database.url).await.unwrap();
    let mut fleet = Fleet::start(database, plan.flaw, program).await;
    let traffic = Arc::new(Traffic::new(plan, fleet.addresses.clone()));
    let sending = tokio::spawn(traffic.clone().send_all());

    let (mut random, mut coming) = (fastrand::Rng::with_seed(plan.seed), Vec::new());
    for index in 0..plan.faults {
        if coming.is_empty() {
            coming = blows(kind, plan.flaw);
            random.shuffle(&mut coming);
        }
        let due = plan.open_share(index, &traffic);
        fleet.tend_until(async || due.saturating_sub(traffic.acknowledged())).await;
        fleet.strike(coming.pop().unwrap()).await;
    }
    traffic.allow(plan.events);
    fleet.tend_until(async || plan.events - traffic.acknowledged()).await;
    sending.await.unwrap();
    // Long enough for an intake that stores in the background.
    sleep(Duration::from_secs(1)).await;
    let waiting = format!(
        "hookward_events WHERE scope = '{SCOPE}' AND state IN ('pending', 'suspect', 'running')"
    );
    let left = async || {
        sleep(Duration::from_millis(500)).await;
        application.count(&waiting).await as u64
    };
    fleet.tend_until(left).await;
    fleet.nodes.clear();

    let (acknowledged, sent) = traffic.finish();
    let report = Report { events: plan.events, sent, ..std::mem::take(&mut fleet.report) };
    check(report, &acknowledged, &admin, &application).await
}

fn blows(kind: Kind, flaw: Option<Flaw>) -> Vec<Blow> {
    match flaw {
        Some(Flaw::AnswersEarly) => vec![Blow::Kill(0), Blow::Kill(1)],
        Some(Flaw::UnfencedMark) => vec![Blow::Freeze(2), Blow::Freeze(3)],
        None => ((0..4).flat_map(|node| [Blow::Kill(node), Blow::Freeze(node)]))
            .chain((kind == Kind::Postgres).then_some(Blow::CrashDatabase))
            .collect(),
    }
}

async fn check(
    mut report: Report,
    acknowledged: &HashMap<u64, u64>,
    admin: &Admin,
    application: &Application,
) -> Report {
    let mut states: HashMap<u64, State> = HashMap::new();
    let note = |event: hookward_sql::Summary| {
        let earlier = states.insert(event.event_id.unwrap().parse().unwrap(), event.state);
        report.stored_twice += usize::from(earlier.is_some());
        ControlFlow::Continue(())
    };
    admin.list(note).await.unwrap();
    let mut rows: HashMap<u64, usize> = HashMap::new();
    for event in application.numbers("SELECT event FROM effects").await {
        *rows.entry(event as u64).or_default() += 1;
    }
    let is_forged = match application {
        Application::Sqlite(..) => "instr(content, CAST('forged' AS BLOB)) > 0",
        Application::Postgres(..) => "position('forged'::bytea IN content) > 0",
    };
    report.forgeries_stored =
        application.count(&format!("hookward_bodies WHERE {is_forged}")).await;
    for event in 0..report.events {
        let (state, rows) = (states.get(&event), rows.get(&event).copied().unwrap_or(0));
        let (is_done, is_dead) = (state == Some(&State::Done), state == Some(&State::Dead));
        for (count, applies) in [
            (&mut report.done, is_done),
            (&mut report.dead, is_dead),
            (&mut report.doomed, is_dead && Doom::of(event).is_some()),
            (&mut report.never_acknowledged, !acknowledged.contains_key(&event)),
            (&mut report.lost, acknowledged.contains_key(&event) && !is_done && !is_dead),
            (&mut report.rows_twice, rows > 1),
            (&mut report.done_without_row, is_done && rows == 0),
            (&mut report.row_without_done, !is_done && rows > 0),
        ] {
            *count += usize::from(applies);
        }
    }
    report
}

impl Fleet {
    async fn start(database: Database, flaw: Option<Flaw>, program: &Path) -> Self {
        let (nodes, addresses, report) = Default::default();
        let mut fleet = Self { program: program.into(), flaw, nodes, addresses, database, report };
        for index in 0..4 {
            let node = fleet.start_node(index).await;
            fleet.nodes.push(node);
        }
        fleet
    }

    /// Restarts the workers that abort, until nothing is `left` to wait for.
    async fn tend_until(&mut self, mut left: impl AsyncFnMut() -> u64) {
        let (mut least, mut since) = (u64::MAX, Instant::now());
        while let now @ 1.. = left().await {
            if now < least {
                (least, since) = (now, Instant::now());
            }
            assert!(since.elapsed() < crate::PATIENCE, "stuck with {now} to go: {:?}", self.report);
            for index in 0..self.nodes.len() {
                if let Some(status) = self.nodes[index].exit_status() {
                    let node = &self.nodes[index];
                    assert!(
                        node.stdout().contains("aborting"),
                        "node {index} ended, {status}: {}",
                        node.stderr()
                    );
                    self.report.aborts += 1;
                    self.nodes[index] = self.start_node(index).await;
                }
            }
            sleep(Duration::from_millis(5)).await;
        }
    }

    async fn strike(&mut self, blow: Blow) {
        match blow {
            Blow::Kill(index) => {
                self.report.kills += 1;
                self.nodes[index].kill();
                self.nodes[index] = self.start_node(index).await;
            }
            Blow::Freeze(index) => {
                self.report.freezes += 1;
                self.nodes[index].signal(Signal::STOP);
                sleep(LEASE * 2).await;
                self.nodes[index].signal(Signal::CONT);
            }
            Blow::CrashDatabase => {
                self.report.database_crashes += 1;
                let server = self.database.server.as_mut().unwrap();
                server.crash().await;
                server.restart().await;
            }
        }
    }

    async fn start_node(&self, index: usize) -> Process {
        let mut command = Command::new(&self.program);
        command.arg(&self.database.url).current_dir(&self.database.directory);
        if let Some(flaw) = self.flaw.and_then(|flaw| flaw.to_possible_value()) {
            command.args(["--flaw", flaw.get_name()]);
        }
        let Some(framework) = INTAKES.get(index) else {
            let node = Process::start(&mut command);
            crate::eventually("the worker starts", async || node.stdout().contains("working"))
                .await;
            return node;
        };
        let (node, address) = Process::listening(command.args(["--intake", framework])).await;
        let mut addresses = self.addresses.lock().unwrap();
        match addresses.get_mut(index) {
            Some(place) => *place = address,
            None => addresses.push(address),
        }
        node
    }
}
