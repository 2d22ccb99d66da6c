//! Serves five senders, and sends each the deliveries that a receiver has to get right.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::time::{Duration, SystemTime};

use axum::Router;
use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::post;
use hookward::{Receiver, Scheme, Secret, Signer, Verifier, senders};
use hookward_tower::{Webhook, WebhookLayer};
use hyper_util::client::legacy::Client;
use hyper_util::rt::TokioExecutor;

use crate::Error;

#[derive(Default)]
struct Handler {
    runs: AtomicU32,
    fails: AtomicBool,
}

async fn handle(State(handler): State<Arc<Handler>>, _: Webhook) -> StatusCode {
    handler.runs.fetch_add(1, SeqCst);
    if handler.fails.load(SeqCst) { StatusCode::INTERNAL_SERVER_ERROR } else { StatusCode::OK }
}

/// Each sender, its status for a refusal, and a body with `#` for the event's number.
fn cast() -> [(Scheme, u16, &'static str); 5] {
    [
        (senders::spatialflow(), 401, r#"{"id":"fence-#","event":"geofence.enter"}"#),
        (senders::flowbeacon(), 403, r#"{"event":"evaluation.complete","evaluation_id":"eval_#"}"#),
        (senders::surfsight(), 401, r#"{"type":"gps","data":[{"id":#,"lat":51.5}]}"#),
        (senders::globe_tracker(), 401, r#"[{"id":#,"temperature":-18.5}]"#),
        (senders::x_webhook(), 401, r#"{"event":"order_created","order":{"id":#}}"#),
    ]
}

/// Returns how many results were wrong.
pub async fn run() -> Result<u32, Error> {
    let (secret, guess) =
        (Secret::from_text("the demo's secret")?, Secret::from_text("a forger's guess")?);
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let origin = format!("http://{}", listener.local_addr()?);
    let handler = Arc::new(Handler::default());

    let mut app = Router::new();
    for (scheme, ..) in cast() {
        let path = format!("/{}", scheme.name());
        let verifier =
            Verifier::builder(scheme).secret(secret.clone()).public_origin(&origin).build()?;
        app = app.route(
            &path,
            post(handle).route_layer(WebhookLayer::new(Receiver::builder(verifier).build()?)),
        );
    }
    tokio::spawn(axum::serve(listener, app.with_state(handler.clone())).into_future());

    println!("{:<15}{:<24}{:<8}{:<14}verdict", "sender", "delivery", "status", "handler runs");
    let client = Client::builder(TokioExecutor::new()).build_http();
    let (now, mut wrong) = (SystemTime::now(), 0);
    for (scheme, refusal, body) in cast() {
        let signer = |key: &Secret| {
            Signer::new(scheme.clone(), key.clone())
                .url(format!("{origin}/{}", scheme.name()))
                .time(now)
        };
        let stale =
            scheme.tolerance().map(|_| signer(&secret).time(now - Duration::from_secs(3600)));
        println!();
        // What is sent, by whom, which event it is, and the status and runs to expect.
        for (name, signer, event, expected) in [
            ("genuine", Some(signer(&secret)), "1", (200, 1)),
            ("retry of it", Some(signer(&secret)), "1", (200, 0)),
            ("forgery", Some(signer(&guess)), "2", (refusal, 0)),
            ("an hour old", stale, "2", (refusal, 0)),
            ("handler fails", Some(signer(&secret)), "2", (500, 1)),
            ("retry after failure", Some(signer(&secret)), "2", (200, 1)),
        ] {
            let Some(signer) = signer else { continue };
            handler.fails.store(name == "handler fails", SeqCst);
            let response =
                client.request(signer.sign(body.replace('#', event))?.map(Body::from)).await?;
            let (status, runs) = (response.status().as_u16(), handler.runs.swap(0, SeqCst));
            let verdict = if (status, runs) == expected {
                "ok".into()
            } else {
                format!("WRONG: expected {expected:?}")
            };
            wrong += u32::from((status, runs) != expected);
            println!("{:<15}{name:<24}{status:<8}{runs:<14}{verdict}", scheme.name());
        }
    }
    Ok(wrong)
}
