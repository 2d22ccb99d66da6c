//! Starts a gateway, and reads what it uses.

use std::fs;
use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;
use tokio::net::TcpStream;

use crate::database::Plain;
use crate::load::{Application, CONNECTIONS};
use crate::payload::SECRET;
use crate::process::{Process, eventually, free_port};

/// Its sources are GitHub's, at `/webhooks/s0` and so on.
pub struct Gateway {
    pub address: SocketAddr,
    pub sources: usize,
    /// How many events of a turn need not arrive.
    pub stragglers: usize,
    process: Process,
    _folder: TempDir,
}

impl Gateway {
    /// Each source has one route, which runs in place if there is no `inbox`.
    pub async fn serve(
        program: &Path,
        inbox: Option<String>,
        sources: usize,
        app: &Application,
    ) -> Self {
        Self::serve_with(program, inbox, sources, app, "").await
    }

    /// `keys` go into each source's table.
    pub async fn serve_with(
        program: &Path,
        inbox: Option<String>,
        sources: usize,
        app: &Application,
        keys: &str,
    ) -> Self {
        let port = free_port();
        let mut file = format!("bind = '127.0.0.1:{port}'\nadmin.bind = '127.0.0.1:0'\n");
        file.extend(inbox.iter().map(|url| format!("inbox = '{url}'\n")));
        for number in 0..sources {
            file += &format!(
                "[sources.s{number}]\nsender = 'github'\nsecrets.env = 'SECRET'\npath = '/webhooks/s{number}'\n{keys}\n\
                 [routes.r{number}]\nsource = 's{number}'\nforward = '{}'\nconcurrency = {CONNECTIONS}\nin_place = {}\n",
                app.url,
                inbox.is_none()
            );
        }
        Self::start(program, "serve", ("hookward.toml", file), port, sources).await
    }

    pub async fn qhook(program: &Path, url: String, app: &Application) -> Self {
        let interfaces = fs::read_to_string("/proc/net/route").unwrap().lines().count() - 1;
        assert!(
            interfaces == 0,
            "qhook listens on every interface, so run this in `unshare --net`"
        );
        let (driver, port) = (url.split(':').next().unwrap(), free_port());
        // This makes an SQLite file, in WAL mode.
        Plain::open(&url).run("SELECT 1").await;
        let file = serde_json::json!({
            "database": { "driver": driver, "url": url },
            "server": { "port": port, "allow_private_urls": true, "skip_endpoint_verification": true },
            "worker": { "batch_size": 1000, "max_concurrency": CONNECTIONS },
            "sources": { "s0": { "type": "webhook", "verify": "github", "secret": SECRET } },
            "handlers": { "r0": { "source": "s0", "url": app.url, "idempotency_key": "$.id" } },
        });
        let gateway =
            Self::start(program, "start", ("qhook.yaml", file.to_string()), port, 1).await;
        // On Postgres, an event now and then has not come from it after a minute.
        Self { stragglers: 4, ..gateway }
    }

    async fn start(
        program: &Path,
        word: &str,
        (name, text): (&str, String),
        port: u16,
        sources: usize,
    ) -> Self {
        let (folder, address) =
            (tempfile::tempdir().unwrap(), SocketAddr::from(([127, 0, 0, 1], port)));
        fs::write(folder.path().join(name), text).unwrap();
        let mut command = Command::new(program);
        command.arg(word).current_dir(&folder).env("SECRET", SECRET).env("RUST_LOG", "warn");
        let mut process = Process::start(&mut command);
        eventually("it listens", async || {
            assert!(process.exit_status().is_none(), "{}", process.stderr());
            TcpStream::connect(address).await.is_ok()
        })
        .await;
        Self { address, sources, stragglers: 0, process, _folder: folder }
    }

    /// Its program, and what that has logged.
    pub fn describe(&self) -> String {
        format!("{}{}{}", self.read("comm"), self.process.stdout(), self.process.stderr())
    }

    pub fn mebibytes(&self, field: &str) -> f64 {
        let status = self.read("status");
        let line = status.lines().find(|line| line.starts_with(field)).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap() / 1024.0
    }

    /// The kernel counts it in hundredths.
    pub fn cpu_seconds(&self) -> f64 {
        let stat = self.read("stat");
        let user_and_system = stat.rsplit_once(')').unwrap().1.split_whitespace().skip(11).take(2);
        user_and_system.map(|ticks| ticks.parse::<f64>().unwrap() / 100.0).sum()
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(format!("/proc/{}/{name}", self.process.id())).unwrap()
    }
}
