//! What sources cost on Postgres once their traffic has stopped.

use std::path::Path;
use std::time::Duration;

use hookward_sql::sqlx;
use tokio::time::sleep;

use crate::database::{Server, postgres_pool};
use crate::gateway::Gateway;
use crate::load::{self, Application};

const WATCH: Duration = Duration::from_secs(60);

pub async fn run(hookward: &Path, server: &Server, app: &Application) {
    let mut gateways = Vec::new();
    for sources in [5, 100] {
        let url = server.database().await;
        let gateway = Gateway::serve(hookward, Some(url.clone()), sources, app).await;
        load::flood(&gateway, app, 6400).await;
        gateways.push((connections(&url).await, url, gateway));
    }
    sleep(Duration::from_secs(5)).await;
    let before: Vec<f64> = gateways.iter().map(|(.., gateway)| gateway.cpu_seconds()).collect();
    sleep(WATCH).await;
    for ((busy, url, gateway), before) in gateways.iter().zip(before) {
        println!(
            "  {:>3} sources   {busy} connections after a flood, {} idle   {:.0} MiB   {:.2}% of a core",
            gateway.sources,
            connections(url).await,
            gateway.mebibytes("VmRSS"),
            (gateway.cpu_seconds() - before) / WATCH.as_secs_f64() * 100.0,
        );
    }
}

async fn connections(url: &str) -> i64 {
    let others = "SELECT count(*) FROM pg_stat_activity
        WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()";
    let pool = postgres_pool(url);
    let count = sqlx::query_scalar(others).fetch_one(&pool).await.unwrap();
    pool.close().await;
    count
}
