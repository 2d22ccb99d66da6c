//! Starts PgBouncer in front of a Postgres. `tests/run` installs it.

use std::fs;
use std::path::Path;

use tempfile::TempDir;

use crate::postgres::{Postgres, hand_over, unprivileged};
use crate::process::{Process, eventually, free_port};

pub struct PgBouncer {
    port: u16,
    _process: Process,
    _directory: TempDir,
}

impl PgBouncer {
    /// `settings` are lines of its configuration. All others have their defaults.
    pub async fn start(server: &Postgres, settings: &str) -> Self {
        let (directory, port) = (tempfile::tempdir().unwrap(), free_port());
        hand_over(directory.path(), 0o700);
        let configuration = format!(
            "[databases]\npostgres = host=127.0.0.1 port={} user=postgres\n[pgbouncer]\n\
             listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n{settings}\n",
            server.port
        );
        let file = directory.path().join("pgbouncer.ini");
        fs::write(&file, configuration).unwrap();
        hand_over(&file, 0o600);
        // Debian keeps it off an ordinary user's PATH.
        let debian = Path::new("/usr/sbin/pgbouncer");
        let program = if debian.exists() { debian } else { Path::new("pgbouncer") };
        let mut process = Process::start(unprivileged(program, &directory).arg(file));
        eventually("PgBouncer starts", async || {
            assert!(process.exit_status().is_none(), "PgBouncer ended: {}", process.stderr());
            process.stderr().contains("process up")
        })
        .await;
        Self { port, _process: process, _directory: directory }
    }

    pub fn url(&self) -> String {
        format!("postgres://postgres@127.0.0.1:{}/postgres", self.port)
    }
}
