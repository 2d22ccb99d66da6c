//! An intake on axum, beside a handler that verifies nothing and does one `INSERT` a request.

use std::net::SocketAddr;
use std::time::Instant;

use axum::Router;
use axum::routing::post;
use axum::serve::ListenerExt;
use bytes::Bytes;
use futures_util::future::join_all;
use hookward::{Cause, Receiver, senders};
use hookward_sql::{Inbox, sqlx};
use hookward_tower::IntakeService;
use http::{HeaderMap, Response, StatusCode};

use crate::database::{Server, postgres_pool, sqlite_pool};
use crate::measure::{delivery, median, quantile, rate};
use crate::{client, payload};

macro_rules! one_insert {
    ($pool:expr) => {{
        let pool = $pool;
        sqlx::raw_sql("CREATE TABLE webhooks (id TEXT PRIMARY KEY, body BYTEA)")
            .execute(&pool)
            .await
            .unwrap();
        let handler = async move |headers: HeaderMap, body: Bytes| {
            let insert = sqlx::query("INSERT INTO webhooks VALUES ($1, $2) ON CONFLICT DO NOTHING");
            let id = headers["x-github-delivery"].to_str().unwrap();
            insert.bind(id).bind(&body[..]).execute(&pool).await.unwrap();
            StatusCode::NO_CONTENT
        };
        Router::new().route("/", post(handler))
    }};
}

pub async fn run(server: &Server) {
    let url = server.database().await;
    let plain = match server {
        Server::Sqlite(_) => one_insert!(sqlite_pool(&url)),
        Server::Postgres(_) => one_insert!(postgres_pool(&url)),
    };
    // The client takes only 204, so every request has been stored.
    let reply = |cause: &Cause, reply| match cause {
        Cause::Stored => Response::builder().status(204).body(Bytes::new()).unwrap(),
        _ => reply,
    };
    let inbox = Inbox::open(server.database().await, "bench").await.unwrap();
    let intake =
        Receiver::builder(payload::verifier(senders::github())).replies(reply).intake(inbox);
    let ours = Router::new().route_service("/", IntakeService::new(intake.unwrap()));
    let addresses = [serve(plain).await, serve(ours).await];

    for (connections, each) in [(1, 1000), (64, 100)] {
        let (mut rates, mut latencies) = ([vec![], vec![]], [vec![], vec![]]);
        for _ in 0..7 {
            for (index, address) in addresses.into_iter().enumerate() {
                let (rate, times) = load(address, connections, each).await;
                rates[index].push(rate);
                latencies[index].extend(times);
            }
        }
        for (index, name) in ["one INSERT", "intake"].into_iter().enumerate() {
            let times = rates[index].iter().zip(&rates[0]).map(|(own, plain)| own / plain);
            println!(
                "  {connections:>2} connections, {name:<10} {:>6.0}/s {:>5.2}×   p50 {:>6.0} µs   p99 {:>6.0} µs",
                median(rates[index].clone()),
                median(times),
                quantile(&latencies[index], 0.5),
                quantile(&latencies[index], 0.99),
            );
        }
    }
}

async fn serve(app: Router) -> SocketAddr {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(
        axum::serve(listener.tap_io(|stream| drop(stream.set_nodelay(true))), app).into_future(),
    );
    address
}

async fn load(address: SocketAddr, connections: usize, each: usize) -> (f64, Vec<f64>) {
    let mut senders = Vec::new();
    for _ in 0..connections {
        let requests: Vec<Vec<u8>> = (0..each).map(|_| client::to_wire(&delivery())).collect();
        let mut stream = client::connect(address).await;
        senders.push(async move {
            let mut times = Vec::new();
            for request in &requests {
                times.push(client::exchange(&mut stream, request).await);
            }
            times
        });
    }
    let start = Instant::now();
    let times = join_all(senders.into_iter().map(tokio::spawn)).await;
    (rate(connections * each, start), times.into_iter().flat_map(Result::unwrap).collect())
}
