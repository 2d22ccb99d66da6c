//! The time that the layer adds to a request, with no socket to hide it.

use std::time::Instant;

use axum::Router;
use axum::body::Body;
use hookward::senders;
use http::{Request, StatusCode};
use tower_service::Service;

use crate::measure::{Series, runtime, table, turns};
use crate::{payload, servers};

const ROUNDS: usize = 1001;
const REQUESTS: usize = 200;

pub fn run() {
    let receiver = || servers::receiver(senders::github());
    let mut rivals = [
        ("no check", servers::bare()),
        ("hand-written `from_fn`", servers::hand_written()),
        ("the layer, verifying only", servers::guarded(receiver().without_dedupe())),
        ("the layer, with dedupe in memory", servers::guarded(receiver())),
    ]
    // As `axum::serve` does, so that no route is built anew for each request.
    .map(|(name, app)| (name, app.with_state(()), Series::default()));
    let genuine = payload::request(senders::github(), payload::event(1, 1 << 10));
    let runtime = runtime();
    for round in 0..ROUNDS {
        for index in turns(round, rivals.len()) {
            let new_event = |number: usize| {
                let mut request = genuine.clone().map(Body::from);
                let id = format!("{round:018}{number:018}").parse().unwrap();
                request.headers_mut().insert("x-github-delivery", id);
                request
            };
            let (_, app, times) = &mut rivals[index];
            times.0.push(runtime.block_on(time(app, (0..REQUESTS).map(new_event).collect())));
        }
    }

    table(
        "A GitHub delivery of 1 KiB through axum, in process",
        &["Check", "Request", "Added", "Of hand-written"],
    );
    let added = |times: &Series| times.less(&rivals[0].2);
    for (name, _, times) in &rivals {
        let ratio = added(times).over(&added(&rivals[1].2)).median();
        println!(
            "| {name} | {:.0} ns | {:.0} ns | {ratio:.2}× |",
            times.median(),
            added(times).median()
        );
    }
}

/// Nanoseconds for each request.
async fn time(app: &mut Router, requests: Vec<Request<Body>>) -> f64 {
    let start = Instant::now();
    for request in requests {
        assert_eq!(app.call(request).await.unwrap().status(), StatusCode::NO_CONTENT);
    }
    start.elapsed().as_nanos() as f64 / REQUESTS as f64
}
