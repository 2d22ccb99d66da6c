//! Storing a batch of 10,000 items, beside one of 1,000. Both come in an envelope of 100 KiB.

use std::time::{Duration, Instant};

use hookward::{Receiver, senders};
use hookward_sql::{Inbox, sqlx};

use crate::database::{Server, postgres_pool, sqlite_pool};
use crate::measure::{median, store};
use crate::payload;

pub async fn run(server: &Server) {
    let mut turns = Vec::new();
    for _ in 0..7 {
        turns.push([one(server, 1000).await, one(server, 10_000).await]);
    }
    for (index, (what, unit)) in [("time", "ms"), ("storage", "MiB")].into_iter().enumerate() {
        println!(
            "  {what:<8} {:.1} {unit} and {:.1} {unit}, {:.1}×",
            median(turns.iter().map(|turn| turn[0][index])),
            median(turns.iter().map(|turn| turn[1][index])),
            median(turns.iter().map(|turn| turn[1][index] / turn[0][index])),
        );
    }
}

/// Milliseconds and MiB.
async fn one(server: &Server, count: usize) -> [f64; 2] {
    let url = server.database().await;
    let receiver = Receiver::builder(payload::verifier(senders::meta())).body_limit(20 << 20);
    let inbox = Inbox::open(&url, "bench").await.unwrap();
    let intake = receiver.store_timeout(Duration::from_secs(60)).intake(inbox).unwrap();
    let request = |ids: std::ops::Range<usize>| {
        let items: Vec<String> = ids.map(|id| payload::event(id, 1024)).collect();
        let padding: String =
            std::iter::repeat_with(fastrand::alphanumeric).take(100 << 10).collect();
        payload::request(
            senders::meta(),
            format!(r#"{{"entry":[{}],"pad":"{padding}"}}"#, items.join(",")),
        )
    };
    // Connecting and preparing statements would flatter the ratio.
    store(&intake, request(count..count + 100)).await;
    let (request, before) = (request(0..count), size(server, &url).await);
    let start = Instant::now();
    store(&intake, request).await;
    let time = start.elapsed().as_secs_f64() * 1000.0;
    [time, (size(server, &url).await - before) as f64 / f64::from(1 << 20)]
}

async fn size(server: &Server, url: &str) -> i64 {
    match server {
        Server::Sqlite(_) => {
            let size = sqlx::query_scalar(
                "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size",
            );
            size.fetch_one(&sqlite_pool(url)).await
        }
        Server::Postgres(_) => {
            sqlx::query_scalar("SELECT pg_database_size(current_database())")
                .fetch_one(&postgres_pool(url))
                .await
        }
    }
    .unwrap()
}
