//! `cargo run --release --bin serve -- HOOKWARD [QHOOK] [sqlite] [postgres] [idle] [forgeries] [scale]`
//!
//! Each gateway is a process of its own between the same senders and the same application. They
//! take turns within one run. It reads `/proc`, and so needs Linux.

mod forgeries;
mod gateway;
mod idle;
mod load;
mod scale;

// Shared with the other benchmarks and with the tests, which use the rest of them.
#[allow(dead_code)]
#[path = "../inbox/database.rs"]
mod database;
#[allow(dead_code)]
#[path = "../../payload.rs"]
mod payload;
#[allow(dead_code)]
#[path = "../../../../../tests/src/postgres.rs"]
mod postgres;
#[allow(dead_code)]
#[path = "../../../../../tests/src/process.rs"]
mod process;

use std::path::{Path, PathBuf};

use crate::database::Server;
use crate::gateway::Gateway;
use crate::load::{Application, Turn, quantile};

const SECTIONS: [&str; 5] = ["sqlite", "postgres", "idle", "forgeries", "scale"];

const TURNS: usize = 7;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let (words, paths): (Vec<String>, Vec<String>) =
        std::env::args().skip(1).partition(|word| SECTIONS.contains(&&**word));
    let programs: Vec<PathBuf> =
        paths.iter().map(|path| Path::new(path).canonicalize().expect(path)).collect();
    let hookward = programs.first().expect("give the path of the hookward command");
    let application = Application::start().await;
    for name in SECTIONS
        .into_iter()
        .filter(|name| words.is_empty() || words.iter().any(|word| word == name))
    {
        let on_postgres: &[bool] = match name {
            "sqlite" => &[false],
            "postgres" | "idle" => &[true],
            _ => &[false, true],
        };
        for &is_postgres in on_postgres {
            println!("\n{name}, on {}", if is_postgres { "Postgres" } else { "SQLite" });
            let server = Server::start(is_postgres).await;
            match name {
                "idle" => idle::run(hookward, &server, &application).await,
                "forgeries" => forgeries::run(hookward, &server, &application).await,
                "scale" => scale::run(hookward, &server).await,
                _ => compare(hookward, programs.get(1), &server, &application).await,
            }
        }
    }
}

async fn compare(hookward: &Path, qhook: Option<&PathBuf>, server: &Server, app: &Application) {
    let stored =
        async |routes| Gateway::serve(hookward, Some(server.database().await), routes, app).await;
    let mut gateways = vec![
        ("serve", 12_800, stored(1).await),
        ("serve, 20 routes", 12_800, stored(20).await),
        ("serve, in place", 12_800, Gateway::serve(hookward, None, 1, app).await),
    ];
    if let Some(qhook) = qhook {
        gateways.push(("qhook", 1280, Gateway::qhook(qhook, server.database().await, app).await));
    }
    let mut turns: Vec<Vec<Turn>> = gateways.iter().map(|_| Vec::new()).collect();
    for _ in 0..TURNS {
        for ((_, events, gateway), turns) in gateways.iter().zip(&mut turns) {
            turns.push(load::flood(gateway, app, *events).await);
        }
    }
    for ((name, _, gateway), own) in gateways.iter().zip(&turns) {
        let ratios = own.iter().zip(&turns[0]).map(|(own, first)| first.rate / own.rate);
        let replies = || own.iter().flat_map(|turn| turn.reply_millis.iter().copied());
        println!(
            "  {name:<17} {:>6.0}/s   serve is {:>5.2}×   reply p50 {:>6.1} ms, p99 {:>6.1} ms   lone event {:>6.1} ms   CPU {:>4.0} µs   peak {:>3.0} MiB",
            quantile(own.iter().map(|turn| turn.rate), 0.5),
            quantile(ratios, 0.5),
            quantile(replies(), 0.5),
            quantile(replies(), 0.99),
            load::lone_event(gateway, app).await,
            quantile(own.iter().map(|turn| turn.cpu_micros), 0.5),
            gateway.mebibytes("VmHWM"),
        );
    }
}
