//! Child processes that end with their test, and waiting for what they do.

use std::fs::{self, File};
use std::net::{SocketAddr, TcpListener};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rustix::process::Pid;
pub use rustix::process::Signal;
use tempfile::TempDir;

pub struct Process {
    child: Child,
    output: TempDir,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        Self::start_with_input(command, Stdio::null())
    }

    pub fn start_with_input(command: &mut Command, input: Stdio) -> Self {
        let output = tempfile::tempdir().unwrap();
        let file = |name: &str| File::create(output.path().join(name)).unwrap();
        let child = command.stdin(input).stdout(file("stdout")).stderr(file("stderr")).spawn();
        Self {
            child: child.unwrap_or_else(|error| {
                panic!("cannot start {:?}: {error}", command.get_program())
            }),
            output,
        }
    }

    /// Starts a server, and reads its address from the line `listening on http://…`.
    pub async fn listening(command: &mut Command) -> (Self, SocketAddr) {
        let mut process = Self::start(command);
        let mut address = None;
        eventually("the server listens", async || {
            let text = process.stdout() + &process.stderr();
            assert!(process.exit_status().is_none(), "the server ended: {text}");
            address = text
                .split_once("listening on http://")
                .and_then(|(_, rest)| rest.split_once('\n')?.0.parse().ok());
            address.is_some()
        })
        .await;
        (process, address.unwrap())
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn stdout(&self) -> String {
        self.read("stdout")
    }

    pub fn stderr(&self) -> String {
        self.read("stderr")
    }

    pub fn signal(&self, signal: Signal) {
        rustix::process::kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().unwrap()
    }

    pub async fn wait(&mut self) -> ExitStatus {
        eventually("the process ends", async || self.exit_status().is_some()).await;
        self.exit_status().unwrap()
    }

    pub fn kill(&mut self) {
        // It may have ended already.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }

    fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.output.path().join(name)).unwrap()).into()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

/// Long enough for a machine with every core busy. A test that passes never waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Polls until `condition` holds, for things that happen in another process or thread.
pub async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let start = Instant::now();
    while !condition().await {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

/// Below the range that the system gives to clients, so that a port stays free during a restart.
pub fn free_port() -> u16 {
    static NEXT: LazyLock<AtomicU32> = LazyLock::new(|| fastrand::u32(..20_000).into());
    let mut ports =
        std::iter::repeat_with(|| (10_000 + NEXT.fetch_add(1, Relaxed) % 20_000) as u16);
    ports.find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}
