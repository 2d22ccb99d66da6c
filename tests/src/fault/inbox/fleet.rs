//! The processes of an inbox's fault run, and what is done to them.

use std::fs;
use std::net::SocketAddr;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use clap::ValueEnum;
use hookward_sql::Admin;
use tokio::time::sleep;

use super::{Flaw, OUTAGE_FILE, Report};
use crate::database::{Application, Database};
use crate::fault::{LEASE, Plan, now};
use crate::process::{Process, Signal};

/// The intakes' frameworks. The two workers come after them.
const INTAKES: [&str; 2] = ["axum", "actix"];

#[derive(Clone, Copy)]
pub enum Blow {
    Kill(usize),
    Freeze(usize),
    CrashDatabase,
    Pause,
    Outage,
}

pub struct Fleet {
    new_program: PathBuf,
    /// What each node runs.
    programs: [PathBuf; 4],
    flaw: Option<Flaw>,
    nodes: Vec<Process>,
    pub addresses: Arc<Mutex<Vec<SocketAddr>>>,
    pub database: Database,
    report: Report,
    /// When no handler may start.
    pauses: Vec<Range<u64>>,
}

impl Fleet {
    pub fn new(database: Database, plan: &Plan, program: &Path) -> Self {
        let first = plan.old_node.as_deref().unwrap_or(program);
        Self {
            new_program: program.into(),
            programs: [first; 4].map(Into::into),
            flaw: plan.flaw,
            nodes: Vec::new(),
            addresses: Arc::default(),
            database,
            report: Report { events: plan.events, ..Report::default() },
            pauses: Vec::new(),
        }
    }

    /// The first node makes the tables, so that they are its own release's.
    pub async fn start(&mut self) -> Application {
        for index in 0..4 {
            let node = self.start_node(index).await;
            self.nodes.push(node);
        }
        let application = self.database.application().await;
        application.run("CREATE TABLE turns (event BIGINT, started BIGINT, ended BIGINT)").await;
        application.run("CREATE TABLE dropped (event BIGINT)").await;
        if self.database.server.is_some() {
            application.run("ALTER TABLE effects ADD rowid BIGSERIAL").await;
        }
        // These flaws are written for SQLite.
        let trigger = match self.flaw {
            Some(Flaw::Misorder) => {
                "AFTER INSERT ON hookward_events BEGIN
                 UPDATE hookward_events SET order_position = 1000000000 - id WHERE id = NEW.id AND order_position > 0;"
            }
            Some(Flaw::Stranding) => {
                "AFTER INSERT ON hookward_promotions WHEN NEW.order_group < x'10' BEGIN
                 DELETE FROM hookward_promotions WHERE rowid = NEW.rowid AND EXISTS (
                     SELECT 1 FROM hookward_events WHERE order_group = NEW.order_group AND state = 'done');"
            }
            _ => return application,
        };
        application.run(&format!("CREATE TRIGGER flaw {trigger} END")).await;
        application
    }

    pub fn stop(&mut self) -> (Report, Vec<Range<u64>>) {
        self.nodes.clear();
        (std::mem::take(&mut self.report), std::mem::take(&mut self.pauses))
    }

    /// Restarts the workers that abort, until nothing is `left` to wait for. Says whether it came to
    /// that, and did not get stuck.
    pub async fn tend_until(&mut self, mut left: impl AsyncFnMut() -> u64) -> bool {
        let patience = if self.flaw == Some(Flaw::Stranding) { LEASE * 4 } else { crate::PATIENCE };
        let mut least = u64::MAX;
        let mut since = Instant::now();
        while let now @ 1.. = left().await {
            if now < least {
                least = now;
                since = Instant::now();
            } else if since.elapsed() > patience {
                return false;
            }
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
        true
    }

    /// Replaces one intake and one worker with this release's, which upgrade the tables, and then
    /// restarts the other two as they were.
    pub async fn upgrade(&mut self) {
        for index in [0, 2] {
            self.programs[index] = self.new_program.clone();
        }
        for index in [0, 2, 1, 3] {
            self.restart(index).await;
        }
        self.report.has_old_nodes = true;
    }

    pub async fn strike(&mut self, blow: Blow, admin: &Admin) {
        match blow {
            Blow::Kill(index) => {
                self.report.kills += 1;
                self.restart(index).await;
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
            Blow::Pause => {
                self.report.pauses += 1;
                admin.pause().await.unwrap();
                // A handler that was claimed just before may still start.
                sleep(LEASE).await;
                let start = now();
                sleep(LEASE).await;
                self.pauses.push(start..now());
                admin.resume().await.unwrap();
            }
            Blow::Outage => {
                self.report.outages += 1;
                let mark = self.database.directory.path().join(OUTAGE_FILE);
                fs::write(&mark, "").unwrap();
                sleep(LEASE).await;
                fs::remove_file(mark).unwrap();
            }
        }
    }

    async fn restart(&mut self, index: usize) {
        self.nodes[index].kill();
        self.nodes[index] = self.start_node(index).await;
    }

    async fn start_node(&self, index: usize) -> Process {
        let mut command = Command::new(&self.programs[index]);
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
