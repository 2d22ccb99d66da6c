//! `cargo run --release --bin inbox --features queues -- [SECTION…] [sqlite] [postgres]`
//!
//! Rivals take turns within one run, on one server, and every commit waits for the disk.

mod backlog;
mod batch;
mod console;
mod database;
mod intake;
mod measure;
mod order;
mod outage;
#[cfg(feature = "queues")]
mod peers;
mod search;

// Shared with the other benchmarks and with the tests, which use the rest of them.
#[path = "../../client.rs"]
mod client;
#[allow(dead_code)]
#[path = "../../payload.rs"]
mod payload;
#[allow(dead_code)]
#[path = "../../../../../tests/src/postgres.rs"]
mod postgres;
#[allow(dead_code)]
#[path = "../../../../../tests/src/process.rs"]
mod process;

use crate::database::Server;

#[tokio::main]
async fn main() {
    let words: Vec<String> = std::env::args().skip(1).collect();
    let chosen = |all: &[&'static str]| -> Vec<&str> {
        let named: Vec<&str> =
            all.iter().copied().filter(|name| words.iter().any(|word| word == name)).collect();
        if named.is_empty() { all.into() } else { named }
    };
    for section in chosen(&[
        "intake", "peers", "backlog", "batch", "order", "held", "search", "console", "outage",
    ]) {
        for name in chosen(&["sqlite", "postgres"]) {
            println!("\n{section}, on {name}");
            let server = Server::start(name == "postgres").await;
            match section {
                "intake" => intake::run(&server).await,
                "backlog" => backlog::run(&server).await,
                "batch" => batch::run(&server).await,
                "order" => order::run(&server, false).await,
                "held" => order::run(&server, true).await,
                "search" => search::run(&server).await,
                "console" => console::run(&server).await,
                "outage" => outage::run(&server).await,
                #[cfg(feature = "queues")]
                _ => peers::run(&server).await,
                #[cfg(not(feature = "queues"))]
                _ => println!("  this needs --features queues"),
            }
        }
    }
}
