//! Genuine deliveries beside a steady flood of forged ones, with the quarantine and without.

use std::path::Path;
use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio::time::{interval, sleep};

use crate::TURNS;
use crate::database::{Plain, Server};
use crate::gateway::Gateway;
use crate::load::{self, Application, quantile};

/// The forgers keep to one rate, so that a slower refusal does not make a weaker flood.
const FORGERS: u32 = 500;
const EACH_EVERY: Duration = Duration::from_millis(125);

pub async fn run(hookward: &Path, server: &Server, app: &Application) {
    let url = server.database().await;
    let with = Gateway::serve(hookward, Some(url.clone()), 1, app).await;
    let without =
        Gateway::serve_with(hookward, Some(server.database().await), 1, app, "quarantine = false")
            .await;
    let database = Plain::open(&url);
    for is_full in [true, false] {
        if is_full {
            fill(&with, &database).await;
        }
        let mut rates = Vec::new();
        for _ in 0..TURNS {
            if !is_full {
                database.run("DELETE FROM hookward_quarantine").await;
                sleep(Duration::from_secs(1)).await;
            }
            rates.push([rate(&with, app).await, rate(&without, app).await]);
        }
        println!(
            "  {:<8} {:>6.0}/s with the quarantine, {:>6.0}/s without: {:.2}×",
            if is_full { "full" } else { "filling" },
            quantile(rates.iter().map(|rate| rate[0]), 0.5),
            quantile(rates.iter().map(|rate| rate[1]), 0.5),
            quantile(rates.iter().map(|rate| rate[0] / rate[1]), 0.5),
        );
    }
}

async fn rate(gateway: &Gateway, app: &Application) -> f64 {
    let _forgers = forge(gateway).await;
    load::flood(gateway, app, 12_800).await.rate
}

/// Floods until the quarantine takes no more, and prints the room that it then has on disk.
async fn fill(gateway: &Gateway, database: &Plain) {
    let (_forgers, mut entries) = (forge(gateway).await, -1);
    loop {
        sleep(Duration::from_secs(2)).await;
        let now = database.number("SELECT count(*) FROM hookward_quarantine").await;
        if std::mem::replace(&mut entries, now) == now {
            break;
        }
    }
    let size = match database {
        Plain::Sqlite(_) => {
            "SELECT sum(pgsize) FROM dbstat WHERE name LIKE '%hookward_quarantine%'"
        }
        Plain::Postgres(_) => "SELECT pg_total_relation_size('hookward_quarantine')",
    };
    println!("  full at {entries} entries, which take {} MiB", database.number(size).await >> 20);
}

/// They go on until the set is dropped.
async fn forge(gateway: &Gateway) -> JoinSet<()> {
    let mut forgers = JoinSet::new();
    for number in 0..FORGERS {
        let (mut stream, mut request) =
            (TcpStream::connect(gateway.address).await.unwrap(), load::delivery(gateway));
        // Random bytes, as Postgres would compress any others.
        let body = request.len() - 1024;
        fastrand::fill(&mut request[body..]);
        forgers.spawn(async move {
            sleep(EACH_EVERY * number / FORGERS).await;
            let (mut ticks, mut reply) = (interval(EACH_EVERY), Vec::new());
            loop {
                ticks.tick().await;
                stream.write_all(&request).await.unwrap();
                load::read_message(&mut stream, &mut reply).await.unwrap();
                assert!(reply.starts_with(b"HTTP/1.1 401"));
            }
        });
    }
    forgers
}
