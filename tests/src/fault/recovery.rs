//! The fault run for a sender that never retries: two `serve` processes are stopped, lose their
//! database and have a wrong secret, and every event must run all the same.

use std::collections::HashMap;
use std::fs;
use std::net::SocketAddr;
use std::ops::Range;
use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use futures_util::{StreamExt, stream};
use hookward_sql::Failure;
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::{LEASE, Plan};
use crate::database::{Application, Database, Kind};
use crate::fake::{Api, Event, Fake, TOKEN};
use crate::process::{Process, Signal};
use crate::sender::{SECRET, secret};
use crate::{PATIENCE, eventually};

/// Forged events have numbers from here on.
const FORGED: u64 = 1 << 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Part {
    CatchUp,
    Quarantine,
}

#[derive(Clone, Copy, PartialEq)]
enum Blow {
    KillOne,
    StopBoth,
    WrongSecret,
    CrashDatabase,
}

#[derive(Debug, Default)]
pub struct Report {
    pub events: u64,
    pub kills: usize,
    pub stops: usize,
    pub wrong_secrets: usize,
    pub database_crashes: usize,
    pub forgeries: u64,
    /// Deliveries that found no receiver, or no database.
    pub missed: u64,
    /// Deliveries under a wrong secret. The sender lists none of them, as if its log had expired.
    pub refused: u64,
    pub redeliveries: usize,
    pub never_run: u64,
    pub rows_twice: usize,
    pub forgeries_run: usize,
}

impl Report {
    pub fn keeps_promises(&self) -> bool {
        self.never_run == 0 && self.rows_twice + self.forgeries_run == 0
    }
}

struct Fleet<'a> {
    program: &'a Path,
    database: Database,
    fake: Fake,
    nodes: Vec<(Process, SocketAddr)>,
    /// These run in this process. Dropping them is their death, to the database.
    workers: JoinSet<()>,
}

/// `program` is the path of the `hookward` command.
pub async fn run(plan: &Plan, kind: Kind, api: Api, program: &Path) -> Report {
    let (database, fake) = (Database::start(kind).await, Fake::start(api).await);
    let application = database.application().await;
    let mut fleet =
        Fleet { program, database, fake: fake.clone(), nodes: Vec::new(), workers: JoinSet::new() };
    fleet.configure(plan.without);
    fleet.start_missing().await;

    let mut report = Report { events: plan.events, ..Report::default() };
    let (mut random, mut coming) = (fastrand::Rng::with_seed(plan.seed), Vec::new());
    let share = |half: u64| {
        plan.events * half / (2 * plan.faults + 1)..plan.events * (half + 1) / (2 * plan.faults + 1)
    };
    for fault in 0..plan.faults {
        send(&fake, share(2 * fault), false, &AtomicU64::new(0), &mut report).await;
        if coming.is_empty() {
            coming = vec![Blow::KillOne, Blow::StopBoth, Blow::WrongSecret];
            coming.extend((kind == Kind::Postgres).then_some(Blow::CrashDatabase));
            random.shuffle(&mut coming);
        }
        fleet.strike(coming.pop().unwrap(), share(2 * fault + 1), &mut report).await;
    }
    send(&fake, share(2 * plan.faults), false, &AtomicU64::new(0), &mut report).await;

    let beyond_help = match plan.without {
        Some(Part::CatchUp) => report.missed,
        Some(Part::Quarantine) => report.refused,
        None => 0,
    };
    wait_for_rows(&application, plan.events - beyond_help).await;
    let mut rows: HashMap<u64, usize> = HashMap::new();
    for event in application.numbers("SELECT event FROM effects").await {
        *rows.entry(event as u64).or_default() += 1;
    }
    Report {
        redeliveries: fake.redeliveries(),
        never_run: (0..plan.events).filter(|event| !rows.contains_key(event)).count() as u64,
        rows_twice: rows.values().filter(|count| **count > 1).count(),
        forgeries_run: rows.keys().filter(|event| **event >= FORGED).count(),
        ..report
    }
}

/// Sends each event once, with a forgery beside every twentieth.
async fn send(
    fake: &Fake,
    numbers: Range<u64>,
    is_hidden: bool,
    sent: &AtomicU64,
    report: &mut Report,
) {
    let one = async |number: u64| {
        if number.is_multiple_of(20) {
            let status =
                fake.post(fake.webhook(&Event::new(FORGED + number), secret("guessed"))).await;
            assert!(status >= 400, "a forgery got {status}");
        }
        let status = fake.send(Event { is_hidden, ..Event::new(number) }).await;
        sent.fetch_add(1, Relaxed);
        status
    };
    report.forgeries += numbers.clone().filter(|number| number.is_multiple_of(20)).count() as u64;
    for status in stream::iter(numbers).map(one).buffer_unordered(32).collect::<Vec<u16>>().await {
        report.refused += u64::from(status == 401);
        report.missed += u64::from(status >= 500);
    }
}

/// Gives up once nothing has run for long. It then leaves time for a row too many.
async fn wait_for_rows(application: &Application, wanted: u64) {
    let (mut most, mut since) = (0, Instant::now());
    while most < wanted && since.elapsed() < 2 * PATIENCE {
        sleep(Duration::from_millis(200)).await;
        let count =
            application.numbers("SELECT count(DISTINCT event) FROM effects").await[0] as u64;
        (most, since) = if count > most { (count, Instant::now()) } else { (most, since) };
    }
    sleep(LEASE).await;
}

impl Fleet<'_> {
    fn configure(&self, without: Option<Part>) {
        let (name, url) = (self.fake.api.name(), &self.database.url);
        let has_quarantine = without != Some(Part::Quarantine);
        let mut file = format!(
            "bind = '127.0.0.1:0'\ninbox = '{url}'\n\
             [routes.hooks]\nsource = '{name}'\nforward = 'http://127.0.0.1:9'\nno_worker = true\n\
             [sources.{name}]\nsender = '{name}'\nsecrets.file = 'secret'\nquarantine = {has_quarantine}\n"
        );
        if without != Some(Part::CatchUp) {
            file += &(self.fake.table() + "every = 1\n");
        }
        self.save("hookward.toml", &file);
        self.save("secret", SECRET);
    }

    fn save(&self, name: &str, text: &str) {
        fs::write(self.database.directory.path().join(name), text).unwrap();
    }

    async fn strike(&mut self, blow: Blow, numbers: Range<u64>, report: &mut Report) {
        let (fake, sent) = (self.fake.clone(), AtomicU64::new(0));
        if blow == Blow::WrongSecret {
            report.wrong_secrets += 1;
            self.change_secret("mistyped").await;
            send(&fake, numbers, true, &sent, report).await;
            return self.change_secret(SECRET).await;
        }
        // It strikes amid the first half, and the second half meets what is left.
        let middle = numbers.start.midpoint(numbers.end);
        let due = (middle - numbers.start) / 2;
        let strike = async {
            while sent.load(Relaxed) < due {
                sleep(Duration::from_millis(1)).await;
            }
            match blow {
                Blow::KillOne => {
                    self.nodes.remove(0);
                    self.workers.abort_all();
                }
                Blow::StopBoth => {
                    self.nodes.iter().for_each(|(node, _)| node.signal(Signal::TERM));
                    for (mut node, _) in std::mem::take(&mut self.nodes) {
                        assert!(node.wait().await.success(), "{}", node.stderr());
                    }
                }
                _ => {
                    let server = self.database.server.as_mut().unwrap();
                    server.crash().await;
                    // Deliveries wait this long for the database before they are refused.
                    sleep(Duration::from_secs(3)).await;
                    server.restart().await;
                }
            }
        };
        tokio::join!(send(&fake, numbers.start..middle, false, &sent, report), strike);
        send(&fake, middle..numbers.end, false, &sent, report).await;
        *match blow {
            Blow::KillOne => &mut report.kills,
            Blow::StopBoth => &mut report.stops,
            _ => &mut report.database_crashes,
        } += 1;
        self.start_missing().await;
    }

    async fn change_secret(&self, text: &str) {
        self.save("secret", text);
        for (node, _) in &self.nodes {
            let before = node.stderr().matches("reloaded").count();
            node.signal(Signal::HUP);
            eventually("it has reloaded", async || {
                node.stderr().matches("reloaded").count() > before
            })
            .await;
        }
    }

    async fn start_missing(&mut self) {
        while self.nodes.len() < 2 {
            let mut command = Command::new(self.program);
            command
                .arg("serve")
                .current_dir(&self.database.directory)
                .env("TOKEN", TOKEN)
                .env_remove("RUST_LOG");
            self.nodes.push(Process::listening(&mut command).await);
        }
        self.fake.state().receivers = self.nodes.iter().map(|(_, address)| *address).collect();
        self.workers.shutdown().await;
        for _ in 0..2 {
            let connections = if self.database.server.is_some() { 4 } else { 1 };
            let application = Application::connect(&self.database.url, connections).await;
            let handle = async move |event: hookward_sql::Event| {
                let number = event.event_id().unwrap()["evt_".len()..].parse()?;
                Ok::<(), Failure>(application.write_once(number, &event).await?)
            };
            let worker = self.database.inbox("hooks").await.worker(handle);
            let worker = worker.concurrency(16).lease(LEASE).backoff(Duration::from_millis(50));
            self.workers
                .spawn(async { worker.run_until(std::future::pending::<()>()).await.unwrap() });
        }
    }
}
