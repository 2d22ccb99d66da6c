//! The console's pages with a million events, beside a thousand.

use std::ops::ControlFlow;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use axum::body::Body;
use hookward::EventKey;
use hookward_console::{Console, User};
use hookward_sql::{Admin, State};
use http::Request;
use tower_service::Service;

use crate::database::{Plain, Server};
use crate::measure::{median, microseconds};

/// `KEY` stands for a dead event's.
const PAGES: [&str; 19] = [
    "",
    "?span=day",
    "events",
    "events?q=evt_500",
    "events?route=billing",
    "events?state=dead",
    "events?state=pending",
    "events?state=done",
    "events?type=type.3",
    "events?until=12h",
    "events?route=billing&state=dead&type=type.3",
    "events?state=dead&type=rare",
    "events?route=retired&type=type.3",
    "events?state=dead&error=rare",
    "events?route=paused&state=done",
    "event?key=KEY",
    "failures",
    "quarantine",
    "confirm?do=retry&state=dead&route=billing",
];

/// The events are spread over the last day and two routes. A tenth are dead, and a tenth failing.
/// Another tenth are on a route that was paused after 60 of them. Among the oldest, one has a rare
/// type and error, and one a route of its own. The quarantine has a tenth as many entries.
async fn fill(server: &Server, count: u64) -> (Console, EventKey) {
    let url = server.database().await;
    let admin = Admin::open(&url).await.unwrap();
    let (key, bytes) = match server {
        Server::Postgres(_) => ("decode(md5(CAST(n AS text)), 'hex')", "bytea"),
        Server::Sqlite(_) => ("randomblob(16)", "BLOB"),
    };
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_micros();
    let time = format!("{now} - ({count} - n) * {}", 86_400_000_000 / count);
    let numbers = format!(
        "WITH RECURSIVE numbers(n) AS (SELECT CAST(1 AS bigint) UNION ALL SELECT n + 1 FROM numbers WHERE n < {count})"
    );
    let script = format!(
        "{numbers} INSERT INTO hookward_events
             (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, last_error)
         SELECT {key},
                CASE WHEN n = 2 THEN 'retired' WHEN n % 10 = 3 THEN 'paused'
                     WHEN n / 10 % 2 = 0 THEN 'billing' ELSE 'analytics' END,
                CASE WHEN n % 10 = 0 THEN 'dead' WHEN n % 10 = 1 OR n % 10 = 3 AND n > 600 THEN 'pending' ELSE 'done' END,
                {time} + 172800000000, 1, {time}, 1e17, CAST('evt_' || n AS {bytes}),
                CAST(CASE n WHEN 10 THEN 'rare' ELSE 'type.' || (n % 3 + 1) END AS {bytes}),
                CAST(CASE WHEN n = 10 THEN 'rare' WHEN n % 10 < 2 THEN 'the application answered 500' END AS {bytes})
         FROM numbers;
         {numbers} INSERT INTO hookward_quarantine
             (id, source, reason, cause, received_at, expires_at, bytes, sender, item_start, item_end, sealed, content)
         SELECT {key}, 'stripe', 'refused', 'mismatch', {time}, 1e17, 1, CAST('stripe' AS {bytes}), 0, 0,
                CAST('' AS {bytes}), CAST('' AS {bytes})
         FROM numbers WHERE n % 10 = 0"
    );
    let plain = Plain::open(&url);
    plain.run(&script).await;
    if matches!(server, Server::Postgres(_)) {
        // Autovacuum would otherwise do this in the middle of the turns.
        plain.run("VACUUM ANALYZE").await;
    }
    let mut dead = None;
    let keep = |event: hookward_sql::Summary| {
        dead = Some(event.key);
        ControlFlow::Break(())
    };
    admin.clone().state(State::Dead).list(keep).await.unwrap();
    (Console::behind_login(admin), dead.unwrap())
}

pub async fn run(server: &Server) {
    let mut inboxes = [fill(server, 1000).await, fill(server, 1_000_000).await];
    for page in PAGES {
        let mut turns: Vec<[f64; 2]> = Vec::new();
        for _ in 0..51 {
            let [small, large] = &mut inboxes;
            turns.push([time_page(small, page).await, time_page(large, page).await]);
        }
        println!(
            "  /{page:<44} {:>5.0} µs among 1,000; {:>5.0} µs among 1,000,000, {:.2}×; the first time {:.0} µs",
            median(turns.iter().map(|turn| turn[0])),
            median(turns.iter().map(|turn| turn[1])),
            median(turns.iter().map(|turn| turn[1] / turn[0])),
            turns[0][1],
        );
    }
}

async fn time_page((console, key): &mut (Console, EventKey), page: &str) -> f64 {
    let mut ask = async |method: &str, page: &str, form: String| {
        let request =
            Request::builder().method(method).uri(format!("/{page}")).header("host", "localhost");
        console
            .call(request.extension(User::new("")).body(Body::from(form)).unwrap())
            .await
            .unwrap()
    };
    let (page, start) = (page.replace("KEY", &key.to_string()), Instant::now());
    let reply = ask("GET", &page, String::new()).await;
    let time = microseconds(start.elapsed());
    assert!(reply.status().as_u16() < 400, "{page}: {}", reply.status());
    // A large count goes on in the background, where it would slow the next turn.
    if let Some(job) =
        reply.headers().get("location").and_then(|link| link.to_str().ok()?.split_once('?'))
    {
        ask("POST", "job", format!("{}&do=stop", job.1)).await;
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    time
}
