//! Storing events one at a time from many senders while workers run an empty handler, until the
//! database has every one as done. Only hookward also verifies and dedupes them.

use std::time::{Duration, Instant};

use apalis::prelude::*;
use graphile_worker::{
    IntoTaskHandlerResult, JobSpec, LocalQueueConfig, TaskHandler, WorkerOptions,
};
use hookward_sql::{Inbox, sqlx};

use crate::database::{Server, postgres_pool, sqlite_pool};
use crate::measure::{CONCURRENCY, fill, intake, median, produce, rate, work_off};
use crate::payload;

const EVENTS: usize = 3200;

/// Far below their defaults, so that no peer is waiting for a poll.
const POLL: Duration = Duration::from_millis(2);

#[derive(Clone, serde::Deserialize, serde::Serialize)]
struct Job(String);

impl TaskHandler for Job {
    const IDENTIFIER: &'static str = "job";

    async fn run(self, _: graphile_worker::WorkerContext) -> impl IntoTaskHandlerResult {}
}

fn job() -> Job {
    Job(payload::event(fastrand::usize(..1 << 32), 1024))
}

/// Polls a count until it has this value.
macro_rules! until {
    ($pool:expr, $query:expr, $value:expr) => {
        while sqlx::query_scalar::<_, i64>($query).fetch_one($pool).await.unwrap() != $value {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
}

macro_rules! on_apalis {
    ($pool:expr, $module:ident :: $storage:ident, $done:expr) => {{
        let pool = $pool;
        let storage = $module::$storage::new(&pool);
        let config = $module::Config::default().queue("bench").batch_size(CONCURRENCY);
        let backend = $module::$storage::<Job>::new(&pool)
            .with_config(config.clone())
            .poll_with_interval(POLL);
        let worker = WorkerBuilder::new("bench").backend(backend).concurrency(CONCURRENCY);
        let worker = tokio::spawn(worker.build(async |_: Job| Ok::<(), BoxDynError>(())).run());
        let storage = storage.with_config(config);
        let start = Instant::now();
        let send = move || {
            let mut storage = storage.clone();
            async move { storage.push(job()).await.unwrap() }
        };
        produce(EVENTS, CONCURRENCY, send).await;
        until!(&pool, $done, EVENTS as i64);
        let rate = rate(EVENTS, start);
        worker.abort();
        rate
    }};
}

pub async fn run(server: &Server) {
    let mut turns: Vec<Vec<(&str, f64)>> = Vec::new();
    for _ in 0..5 {
        let mut turn = vec![("hookward", ours(&server.database().await).await)];
        if let Server::Sqlite(_) = server {
            turn.push(("apalis", apalis_on_sqlite(&server.database().await).await));
        } else {
            turn.push(("apalis", apalis_on_postgres(&server.database().await).await));
            turn.push(("graphile_worker", graphile(&server.database().await).await));
        }
        turns.push(turn);
    }
    for (index, (name, _)) in turns[0].iter().enumerate() {
        println!(
            "  {name:<16} {:>6.0}/s; hookward is {:.1}× that",
            median(turns.iter().map(|turn| turn[index].1)),
            median(turns.iter().map(|turn| turn[0].1 / turn[index].1)),
        );
    }
}

async fn ours(url: &str) -> f64 {
    let inbox = Inbox::open(url, "bench").await.unwrap();
    let (intake, start) = (intake(&inbox), Instant::now());
    tokio::join!(fill(&intake, EVENTS, CONCURRENCY), work_off(&inbox, EVENTS));
    let rate = rate(EVENTS, start);
    assert_eq!(inbox.admin().counts().await.unwrap()[0].done, EVENTS as u64);
    rate
}

async fn apalis_on_sqlite(url: &str) -> f64 {
    // Its set-up turns `synchronous` off, so that gets a connection of its own.
    let setup = sqlite_pool(url);
    apalis_sqlite::SqliteStorage::setup(&setup).await.unwrap();
    setup.close().await;
    on_apalis!(
        sqlite_pool(url),
        apalis_sqlite::SqliteStorage,
        "SELECT count(*) FROM Jobs WHERE status = 'Done'"
    )
}

async fn apalis_on_postgres(url: &str) -> f64 {
    apalis_postgres::PostgresStorage::setup(&postgres_pool(url)).await.unwrap();
    on_apalis!(
        postgres_pool(url),
        apalis_postgres::PostgresStorage,
        "SELECT count(*) FROM apalis.jobs WHERE status = 'Done'"
    )
}

/// With the batching that its documentation advises for throughput.
async fn graphile(url: &str) -> f64 {
    let pool = postgres_pool(url);
    let options = (WorkerOptions::default().pg_pool(pool.clone()).concurrency(CONCURRENCY))
        .local_queue(LocalQueueConfig::default())
        .complete_job_batch_delay(POLL)
        .listen_os_shutdown_signals(false);
    let worker = options.define_job::<Job>().init().await.unwrap();
    let (utilities, start) = (worker.create_utils(), Instant::now());
    let send = move || {
        let utilities = utilities.clone();
        async move { drop(utilities.add_job(job(), JobSpec::default()).await.unwrap()) }
    };
    let work = async {
        produce(EVENTS, CONCURRENCY, send).await;
        until!(&pool, "SELECT count(*) FROM graphile_worker._private_jobs", 0);
        let rate = rate(EVENTS, start);
        worker.request_shutdown();
        rate
    };
    let (rate, ended) = tokio::join!(work, worker.run());
    ended.unwrap();
    rate
}
