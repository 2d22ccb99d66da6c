use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tempfile::NamedTempFile;

use super::history::{Fault, Run};
use super::{LEASE, Plan, now};
use crate::process::{Process, Signal};
use crate::redis::Redis;

const FRAMEWORKS: [&str; 4] = ["axum", "actix", "axum", "actix"];

/// 60% of the lease. A claim has at least three quarters of it left when an outage begins.
const SHORT_OUTAGE: Duration = Duration::from_millis(1200);

pub struct Fleet {
    pub addresses: Arc<Mutex<Vec<SocketAddr>>>,
    nodes: Vec<Process>,
    redis: Redis,
    program: PathBuf,
    journal: NamedTempFile,
    marks_early: bool,
    random: fastrand::Rng,
    /// Every kind of fault comes once before any comes again.
    coming: Vec<usize>,
}

impl Fleet {
    pub async fn start(plan: &Plan, program: &Path) -> Self {
        let mut fleet = Self {
            addresses: Arc::default(),
            nodes: Vec::new(),
            redis: Redis::start("appendonly yes").await,
            program: program.into(),
            journal: NamedTempFile::new().unwrap(),
            marks_early: plan.marks_early,
            random: fastrand::Rng::with_seed(plan.seed),
            coming: Vec::new(),
        };
        for framework in FRAMEWORKS {
            let (node, address) = fleet.start_node(framework).await;
            fleet.nodes.push(node);
            fleet.addresses.lock().unwrap().push(address);
        }
        fleet
    }

    pub async fn break_something(&mut self) -> Fault {
        if self.coming.is_empty() {
            self.coming = (0..FRAMEWORKS.len() + 4).collect();
            self.random.shuffle(&mut self.coming);
        }
        let start = now();
        match self.coming.pop().unwrap() {
            index @ 0..4 => {
                let process = self.nodes[index].id();
                self.nodes[index].kill();
                let (node, address) = self.start_node(FRAMEWORKS[index]).await;
                self.nodes[index] = node;
                self.addresses.lock().unwrap()[index] = address;
                Fault::Crash { process, at: start }
            }
            4 => {
                self.redis.process.signal(Signal::STOP);
                tokio::time::sleep(LEASE + Duration::from_millis(500)).await;
                self.redis.process.signal(Signal::CONT);
                Fault::Outage { start, end: now() }
            }
            5 => {
                self.redis.restart().await;
                Fault::Outage { start, end: now() }
            }
            6 => {
                self.redis.process.signal(Signal::STOP);
                tokio::time::sleep(SHORT_OUTAGE).await;
                self.redis.process.signal(Signal::CONT);
                Self::recover().await
            }
            _ => {
                self.redis.run::<()>("ACL SETUSER default -set -eval").await;
                tokio::time::sleep(SHORT_OUTAGE).await;
                self.redis.run::<()>("ACL SETUSER default +set +eval").await;
                Self::recover().await
            }
        }
    }

    /// Lets late marks land, or the next fault would get the blame for the ones that it cut off.
    async fn recover() -> Fault {
        tokio::time::sleep(LEASE).await;
        Fault::ShortOutage
    }

    /// Stops every process, and returns their successful runs.
    pub fn finish(mut self) -> Vec<Run> {
        self.nodes.clear();
        std::fs::read_to_string(self.journal.path()).unwrap().lines().map(Run::from_line).collect()
    }

    async fn start_node(&mut self, framework: &str) -> (Process, SocketAddr) {
        let mut command = Command::new(&self.program);
        command.args([
            framework,
            "--redis",
            &self.redis.url(),
            "--seed",
            &self.random.u64(..).to_string(),
        ]);
        command
            .arg("--journal")
            .arg(self.journal.path())
            .args(self.marks_early.then_some("--marks-early"));
        Process::listening(&mut command).await
    }
}
