//! A Stripe receiver on AWS Lambda, behind a function URL or API Gateway. It reads `WEBHOOK_SECRET`
//! and `REDIS_URL`.
//!
//! Lambda freezes the process after each reply, and starts and drops processes at will. So:
//!
//! - **Keep records in Redis or Postgres.** Memory and SQLite belong to one process, and the retry
//!   may go to another.
//! - **Run the handler in place,** as here. It and its record are then done before the reply. An
//!   inbox's worker would be frozen with the process, so run that on a server.

use std::time::Duration;

use axum::Router;
use axum::routing::post;
use hookward::{Receiver, Secret, Verifier, senders};
use hookward_redis::RedisStore;
use hookward_tower::{Webhook, WebhookLayer};

/// Keep this below the function's timeout, so that a slow handler's event is freed for its retry.
const RUN_LIMIT: Duration = Duration::from_secs(8);

async fn handle(webhook: Webhook) {
    println!("handled {:?}", webhook.event_id().unwrap_or_default());
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), lambda_http::Error> {
    tracing_subscriber::fmt().init();
    let verifier =
        Verifier::builder(senders::stripe()).secret(Secret::from_env("WEBHOOK_SECRET")?).build()?;
    // A connection that died during a freeze is replaced on its next use.
    let store =
        RedisStore::connect(std::env::var("REDIS_URL").map_err(|_| "set REDIS_URL")?).await?;
    let receiver =
        Receiver::builder(verifier).dedupe(store, "payments").run_limit(RUN_LIMIT).build()?;
    // Any path will do, since API Gateway puts its stage in front.
    lambda_http::run(Router::new().fallback(post(handle)).layer(WebhookLayer::new(receiver))).await
}
