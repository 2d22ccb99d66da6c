//! A Stripe receiver on axum.
//!
//! ```sh
//! WEBHOOK_SECRET=whsec_example cargo run --example axum
//! ```

mod stop;

use axum::Router;
use axum::routing::post;
use hookward::{Receiver, Secret, Verifier, senders};
use hookward_tower::{Rejection, Webhook, WebhookLayer};

#[derive(serde::Deserialize)]
struct Event {
    id: String,
    r#type: String,
}

/// Runs once for each event. Any status but 2xx makes the sender's retry run it again.
async fn handle(webhook: Webhook) -> Result<(), Rejection> {
    let event: Event = webhook.json()?;
    println!("handled {:?} of type {:?}", event.id, event.r#type);
    Ok(())
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    tracing_subscriber::fmt().init();
    let verifier =
        Verifier::builder(senders::stripe()).secret(Secret::from_env("WEBHOOK_SECRET")?).build()?;
    let receiver = Receiver::builder(verifier).build()?;
    let app =
        Router::new().route("/hook", post(handle)).route_layer(WebhookLayer::new(receiver.clone()));

    let address = std::env::var("ADDRESS").unwrap_or("127.0.0.1:3000".into());
    let listener = tokio::net::TcpListener::bind(address).await?;
    let stop = stop::signal()?;
    println!("listening on http://{}", listener.local_addr()?);
    axum::serve(listener, app).with_graceful_shutdown(stop).await?;
    // The server has waited for its connections, but not for handlers whose sender hung up.
    receiver.shutdown().await;
    Ok(())
}
