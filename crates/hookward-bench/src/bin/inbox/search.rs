//! Upgrading the first release's tables with a million events in them, and searching those beside a
//! thousand.

use std::ops::ControlFlow;
use std::time::{Duration, Instant, UNIX_EPOCH};

use hookward_sql::{Admin, Inbox, PostgresStore, SqliteStore, State};

use crate::database::{Plain, Server};
use crate::measure::{median, microseconds};

const PAGE: u64 = 50;

/// It is given the number of the event in the middle.
type Select = fn(Admin, u64) -> Admin;

/// Event `n` arrived `n` seconds after 1970. Those that the searches want are the 200 in the middle.
fn insert(server: &Server, first: u64, last: u64, others: &str) -> String {
    let (key, bytes) = match server {
        Server::Postgres(_) => ("decode(md5(CAST(n AS text)), 'hex')", "bytea"),
        Server::Sqlite(_) => ("randomblob(16)", "BLOB"),
    };
    let wanted = format!("n BETWEEN {} AND {}", last / 2, last / 2 + 199);
    format!(
        "WITH RECURSIVE numbers(n) AS (SELECT CAST({first} AS bigint) UNION ALL SELECT n + 1 FROM numbers WHERE n < {last})
         INSERT INTO hookward_events (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type)
         SELECT {key}, 'bench', CASE WHEN NOT {wanted} THEN '{others}' WHEN n % 2 = 0 THEN 'dead' ELSE 'pending' END,
                1e17, 1, n * 1000000, 1e17, CAST('evt_' || (n * 7919 % 1000003) AS {bytes}),
                CAST(CASE WHEN {wanted} THEN 'invoice.' || (n % 2) ELSE 'type.' || (n % 10) END AS {bytes})
         FROM numbers"
    )
}

async fn original_tables(server: &Server, count: u64, others: &str) -> (String, Plain) {
    let url = server.database().await;
    let plain = Plain::open(&url);
    let steps = if matches!(server, Server::Postgres(_)) {
        PostgresStore::MIGRATIONS
    } else {
        SqliteStore::MIGRATIONS
    };
    plain.run(steps[0]).await;
    plain.run(&insert(server, 1, count, others)).await;
    (url, plain)
}

/// Stores one event after another, as the first release does, while `work` goes on.
async fn report_stall(name: &str, server: &Server, plain: &Plain, work: impl Future) {
    let start = Instant::now();
    let mut longest = Duration::ZERO;
    let store = async {
        for number in 2_000_000.. {
            let start = Instant::now();
            plain.run(&insert(server, number, number, "done")).await;
            longest = longest.max(start.elapsed());
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    tokio::select! {
        () = store => {}
        _ = work => {}
    }
    println!(
        "  {name} took {:.1?}, and held an insert up for {longest:.0?} at most",
        start.elapsed()
    );
}

pub async fn run(server: &Server) {
    let (url, plain) = original_tables(server, 1_000_000, "pending").await;
    let open = async { drop(Inbox::open(&url, "bench").await.unwrap()) };
    report_stall("with 1,000,000 pending, opening", server, &plain, open).await;

    let mut admins = Vec::new();
    for count in [1000, 1_000_000] {
        let (url, plain) = original_tables(server, count, "done").await;
        let admin = Admin::open(&url).await.unwrap();
        report_stall(&format!("with {count} done, migrating"), server, &plain, async {
            admin.migrate().await.unwrap()
        })
        .await;
        admins.push((admin.limit(PAGE), count / 2));
    }
    let searches: [(&str, Select); 8] = [
        ("an id", |admin, middle| admin.event_id(format!("evt_{}", middle * 7919 % 1_000_003))),
        ("a rare type", |admin, _| admin.event_type("invoice.1")),
        ("a common type", |admin, _| admin.event_type("type.3").newest_first()),
        ("a type with *", |admin, _| admin.event_type("invoice.*")),
        ("a time", |admin, middle| admin.since(UNIX_EPOCH + Duration::from_secs(middle))),
        ("dead", |admin, _| admin.state(State::Dead)),
        ("pending", |admin, _| admin.state(State::Pending).newest_first()),
        ("done", |admin, _| admin.state(State::Done).newest_first()),
    ];
    for (name, select) in searches {
        let mut turns = Vec::new();
        for _ in 0..51 {
            let [small, large] =
                [0, 1].map(|index| select(admins[index].0.clone(), admins[index].1));
            turns.push((time_page(&small).await, time_page(&large).await));
        }
        println!(
            "  {name:<14} {:>5.0} µs among 1,000; {:>5.0} µs among 1,000,000, {:.2}×",
            median(turns.iter().map(|turn| turn.0)),
            median(turns.iter().map(|turn| turn.1)),
            median(turns.iter().map(|turn| turn.1 / turn.0)),
        );
    }
}

async fn time_page(admin: &Admin) -> f64 {
    let start = Instant::now();
    let mut found = 0;
    let count = |_| {
        found += 1;
        ControlFlow::Continue(())
    };
    admin.list(count).await.unwrap();
    assert!(found == 1 || found == PAGE, "{found}");
    microseconds(start.elapsed())
}
