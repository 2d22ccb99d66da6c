//! Puts each event on a Redis stream, replies at once, and works from the stream. Prometheus metrics
//! are at `/metrics`; keep that path off your public proxy.
//!
//! **This can lose events that were acknowledged.** Unless Redis is one server with `appendfsync
//! always` and `noeviction`, a restart, a failover or a full memory can drop entries that the sender
//! will never send again. The `inbox` example does the same job without that risk.
//!
//! ```sh
//! WEBHOOK_SECRET=whsec_example REDIS_URL=redis://127.0.0.1 cargo run --example queue
//! ```

#[path = "../stop.rs"]
mod stop;
mod worker;

use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::{get, post};
use hookward::{Receiver, Secret, Verifier, senders};
use hookward_redis::RedisStore;
use hookward_tower::{Webhook, WebhookLayer};
use metrics_exporter_prometheus::PrometheusBuilder;
use redis::aio::ConnectionManager;

const STREAM: &str = "payments";

/// Success here means "queued", so the event is marked done only once Redis has it.
async fn enqueue(State(mut redis): State<ConnectionManager>, webhook: Webhook) -> StatusCode {
    let id = webhook.event_id().unwrap_or_default();
    let add = redis::cmd("XADD")
        .arg(STREAM)
        .arg("*")
        .arg("id")
        .arg(&*id)
        .arg("body")
        .arg(webhook.body())
        .take();
    match add.exec_async(&mut redis).await {
        Ok(()) => StatusCode::ACCEPTED,
        Err(error) => {
            tracing::error!(%error, "cannot queue the event");
            StatusCode::SERVICE_UNAVAILABLE
        }
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    tracing_subscriber::fmt().init();
    let metrics = PrometheusBuilder::new().install_recorder()?;
    let upkeep = metrics.clone();
    // Without this, durations pile up for as long as nobody scrapes them.
    tokio::spawn(async move {
        loop {
            tokio::time::sleep(Duration::from_secs(5)).await;
            upkeep.run_upkeep();
        }
    });

    let url = std::env::var("REDIS_URL").unwrap_or("redis://127.0.0.1".into());
    let verifier =
        Verifier::builder(senders::stripe()).secret(Secret::from_env("WEBHOOK_SECRET")?).build()?;
    let receiver =
        Receiver::builder(verifier).dedupe(RedisStore::connect(&url).await?, STREAM).build()?;
    let client = redis::Client::open(url)?;
    let app = Router::new()
        .route("/hook", post(enqueue))
        .route_layer(WebhookLayer::new(receiver.clone()))
        .route("/metrics", get(async move || metrics.render()))
        .with_state(client.get_connection_manager().await?);
    tokio::spawn(worker::run(client));

    let listener =
        tokio::net::TcpListener::bind(std::env::var("ADDRESS").unwrap_or("127.0.0.1:3000".into()))
            .await?;
    let stop = stop::signal()?;
    println!("listening on http://{}", listener.local_addr()?);
    axum::serve(listener, app).with_graceful_shutdown(stop).await?;
    receiver.shutdown().await;
    Ok(())
}
