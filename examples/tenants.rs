//! Many tenants on one route, each with its own secret and its own records.
//!
//! ```sh
//! ACME_SECRET=one ZENITH_SECRET=two cargo run --example tenants
//! ```

mod stop;

use std::collections::HashMap;

use axum::Router;
use axum::http::Request;
use axum::routing::post;
use hookward::{ConfigError, Receiver, Secret, Tenant, Verifier, senders};
use hookward_tower::{Webhook, WebhookLayer};

/// The tenant comes from the webhook, where it is proven, and not from the path.
async fn handle(webhook: Webhook) {
    println!(
        "handled {:?} for {:?}",
        webhook.event_id().unwrap_or_default(),
        webhook.tenant().unwrap_or_default()
    );
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    tracing_subscriber::fmt().init();
    // A real look-up asks a database, behind a cache: anyone on the internet can make it run.
    let tenants = HashMap::from([
        ("/hooks/acme", Tenant::new("acme", Secret::from_env("ACME_SECRET")?)),
        ("/hooks/zenith", Tenant::new("zenith", Secret::from_env("ZENITH_SECRET")?)),
    ]);
    let look_up = move |head: Request<()>| {
        let tenant = tenants.get(head.uri().path()).cloned();
        async { Ok::<_, ConfigError>(tenant) }
    };
    let receiver = Receiver::for_tenants(Verifier::builder(senders::stripe()), look_up).build()?;
    let app = Router::new()
        .route("/hooks/{tenant}", post(handle))
        .route_layer(WebhookLayer::new(receiver.clone()));

    let listener =
        tokio::net::TcpListener::bind(std::env::var("ADDRESS").unwrap_or("127.0.0.1:3000".into()))
            .await?;
    let stop = stop::signal()?;
    println!("listening on http://{}", listener.local_addr()?);
    axum::serve(listener, app).with_graceful_shutdown(stop).await?;
    receiver.shutdown().await;
    Ok(())
}
