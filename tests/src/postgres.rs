//! Starts a Postgres server. A test that needs it fails if it is missing; `tests/run` installs it.

use std::fs;
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use tempfile::TempDir;

use crate::process::{Process, Signal, eventually, free_port};

/// Postgres will not run as root, so it then runs as this user and group.
const NOBODY: u32 = 65534;

pub struct Postgres {
    pub port: u16,
    process: Process,
    directory: TempDir,
}

impl Postgres {
    pub async fn start() -> Self {
        Self::start_with(&[]).await
    }

    /// Each of `files` is added to the end of that file in the data directory.
    pub async fn start_with(files: &[(&str, &str)]) -> Self {
        let directory = tempfile::tempdir().unwrap();
        hand_over(directory.path(), 0o700);
        let mut initdb = program("initdb", &directory);
        initdb.args([
            "--no-sync",
            "--auth=trust",
            "--username=postgres",
            "--encoding=UTF8",
            "--locale=C",
        ]);
        let mut initdb = Process::start(&mut initdb);
        assert!(initdb.wait().await.success(), "initdb failed: {}", initdb.stderr());
        for (name, text) in files {
            let path = directory.path().join(name);
            fs::write(&path, fs::read_to_string(&path).unwrap_or_default() + text).unwrap();
            hand_over(&path, 0o600);
        }
        loop {
            let port = free_port();
            // Another process may have taken the port in between.
            if let Some(process) = launch(&directory, port).await {
                return Self { port, process, directory };
            }
        }
    }

    pub fn url(&self) -> String {
        format!("postgres://postgres@127.0.0.1:{}/postgres", self.port)
    }

    /// Ends every server process at once, with no checkpoint, so that the next start has to recover.
    pub async fn crash(&mut self) {
        self.process.signal(Signal::QUIT);
        self.process.wait().await;
    }

    pub async fn restart(&mut self) {
        self.process = launch(&self.directory, self.port).await.expect("the port is still free");
    }
}

impl Drop for Postgres {
    /// SIGKILL would leave its children and shared memory behind.
    fn drop(&mut self) {
        if self.process.exit_status().is_none() {
            self.process.signal(Signal::QUIT);
        }
        for _ in 0..1000 {
            if self.process.exit_status().is_some() {
                return;
            }
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}

/// Returns `None` if the port is taken.
async fn launch(directory: &TempDir, port: u16) -> Option<Process> {
    let mut command = program("postgres", directory);
    command.args(["-h", "127.0.0.1", "-k", "", "-p", &port.to_string()]);
    let mut process = Process::start(&mut command);
    eventually("Postgres starts", async || {
        process.exit_status().is_some() || process.stderr().contains("ready to accept connections")
    })
    .await;
    if process.exit_status().is_none() {
        return Some(process);
    }
    assert!(process.stderr().contains("already in use"), "Postgres ended: {}", process.stderr());
    None
}

fn program(name: &str, directory: &TempDir) -> Command {
    // Debian keeps the server's programs off PATH.
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let debian =
        versions.map(|version| version.path().join("bin")).filter(|bin| bin.join(name).exists());
    let folder = std::env::var_os("POSTGRES_BIN").map(PathBuf::from).or(debian.max());
    let mut command = unprivileged(&folder.unwrap_or_default().join(name), directory);
    command.arg("-D").arg(directory.path());
    command
}

pub(crate) fn unprivileged(program: &Path, directory: &TempDir) -> Command {
    let mut command = Command::new(program);
    command.current_dir(directory).env("LC_ALL", "C");
    if rustix::process::geteuid().is_root() {
        command.uid(NOBODY).gid(NOBODY);
    }
    command
}

pub(crate) fn hand_over(path: &Path, mode: u32) {
    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
    if rustix::process::geteuid().is_root() {
        chown(path, Some(NOBODY), Some(NOBODY)).unwrap();
    }
}
