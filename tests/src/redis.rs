//! Starts `redis-server`. A test that needs it fails if it is missing; `tests/run` installs it.

use std::process::Command;

use hookward_redis::RedisStore;
use redis::{FromRedisValue, RedisResult};
use tempfile::TempDir;

use crate::eventually;
use crate::process::{Process, free_port};

const CLUSTER_NODE: &str = "cluster-enabled yes\ncluster-port {bus}\nrepl-diskless-sync-delay 0";

pub struct Redis {
    pub port: u16,
    pub process: Process,
    directory: TempDir,
    is_sentinel: bool,
}

impl Redis {
    /// `settings` are lines of redis.conf, in which `{port}` is this server's.
    pub async fn start(settings: &str) -> Self {
        loop {
            let (port, directory) = (free_port(), tempfile::tempdir().unwrap());
            let settings = format!("bind 127.0.0.1\nport {{port}}\nsave \"\"\n{settings}\n");
            let settings = settings
                .replace("{port}", &port.to_string())
                .replace("{bus}", &free_port().to_string());
            std::fs::write(directory.path().join("redis.conf"), &settings).unwrap();
            let is_sentinel = settings.contains("sentinel monitor");
            // Another process may have taken the port in between.
            if let Some(process) = launch(&directory, is_sentinel).await {
                return Self { port, process, directory, is_sentinel };
            }
        }
    }

    /// Three masters with a third of the slots each, which agree on everything.
    pub async fn cluster() -> Vec<Self> {
        let mut nodes: Vec<Self> = Vec::new();
        for (epoch, slots) in [(1, "0 5460"), (2, "5461 10922"), (3, "10923 16383")] {
            let node = Self::start(CLUSTER_NODE).await;
            // Nodes that start with equal epochs go on raising them. One that imports a slot before
            // it has heard the highest loses the slot again, and then no node serves it.
            node.run::<()>(&format!("CLUSTER SET-CONFIG-EPOCH {epoch}")).await;
            node.run::<()>(&format!("CLUSTER ADDSLOTSRANGE {slots}")).await;
            if let Some(first) = nodes.first() {
                node.meet(first).await;
            }
            nodes.push(node);
        }
        for node in &nodes {
            node.wait_for("CLUSTER INFO", "cluster_state:ok").await;
        }
        nodes
    }

    /// A node with no slots, in the cluster of `peer`.
    pub async fn cluster_node(peer: &Self) -> Self {
        let node = Self::start(CLUSTER_NODE).await;
        node.meet(peer).await;
        node
    }

    async fn meet(&self, peer: &Self) {
        let (_, bus): (String, u16) = peer.run("CONFIG GET cluster-port").await;
        self.run::<()>(&format!("CLUSTER MEET 127.0.0.1 {} {bus}", peer.port)).await;
    }

    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    pub async fn store(&self) -> RedisStore {
        RedisStore::connect(self.url()).await.unwrap().response_timeout(crate::PATIENCE)
    }

    pub async fn run<T: FromRedisValue>(&self, command: &str) -> T {
        self.try_run(command).await.unwrap_or_else(|error| panic!("{command}: {error}"))
    }

    pub async fn try_run<T: FromRedisValue>(&self, command: &str) -> RedisResult<T> {
        let patient = redis::AsyncConnectionConfig::new()
            .set_connection_timeout(None)
            .set_response_timeout(Some(crate::PATIENCE));
        let mut connection = redis::Client::open(self.url())?
            .get_multiplexed_async_connection_with_config(&patient)
            .await?;
        redis::Cmd::new()
            .arg(command.split(' ').collect::<Vec<_>>())
            .query_async(&mut connection)
            .await
    }

    /// A number from `INFO`.
    pub async fn statistic(&self, name: &str) -> u64 {
        let info: String = self.run("INFO everything").await;
        let rest = info.split_once(&format!("\n{name}")).map_or("0", |(_, rest)| rest);
        rest.split(|c: char| !c.is_ascii_digit())
            .find(|digits| !digits.is_empty())
            .unwrap()
            .parse()
            .unwrap()
    }

    pub async fn wait_for(&self, command: &str, text: &str) {
        let has_text = async || {
            self.try_run::<redis::Value>(command)
                .await
                .is_ok_and(|answer| format!("{answer:?}").contains(text))
        };
        eventually(&format!("{command} shows {text}"), has_text).await;
    }

    /// Kills the server, and starts it again on the same port and files.
    pub async fn restart(&mut self) {
        self.process.kill();
        self.process =
            launch(&self.directory, self.is_sentinel).await.expect("the port is still free");
    }
}

/// Returns `None` if the port is taken.
async fn launch(directory: &TempDir, is_sentinel: bool) -> Option<Process> {
    let mut command = Command::new("redis-server");
    command
        .current_dir(directory.path())
        .arg("./redis.conf")
        .args(is_sentinel.then_some("--sentinel"));
    let mut process = Process::start(&mut command);
    let ready = if is_sentinel { "+monitor" } else { "Ready to accept" };
    eventually("Redis starts", async || {
        process.exit_status().is_some() || process.stdout().contains(ready)
    })
    .await;
    if process.exit_status().is_none() {
        return Some(process);
    }
    assert!(
        process.stdout().contains("already in use"),
        "Redis ended: {}{}",
        process.stdout(),
        process.stderr()
    );
    None
}
