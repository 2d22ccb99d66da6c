//! Stripe events through an inbox in one SQLite file: stored, acknowledged, and then handled.
//!
//! ```sh
//! WEBHOOK_SECRET=whsec_example cargo run -p hookward-example-sql --example inbox
//! ```

#[path = "../stop.rs"]
mod stop;

use axum::Router;
use hookward::{Receiver, Secret, Verifier, senders};
use hookward_sql::{Event, Failure, Inbox};
use hookward_tower::IntakeService;

#[derive(serde::Deserialize)]
struct Payment {
    id: String,
    r#type: String,
}

/// After an error, the event is tried again later. No later attempt would parse any better.
async fn handle(event: Event) -> Result<(), Failure> {
    let payment: Payment = event.json().map_err(Failure::never)?;
    println!("handled {:?} of type {:?}", payment.id, payment.r#type);
    Ok(())
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    tracing_subscriber::fmt().init();
    let verifier =
        Verifier::builder(senders::stripe()).secret(Secret::from_env("WEBHOOK_SECRET")?).build()?;
    let url = std::env::var("INBOX_URL").unwrap_or("sqlite:hooks.db".into());
    let inbox = Inbox::open(url, "payments").await?;
    let intake = Receiver::builder(verifier).intake(inbox.clone())?;
    let app = Router::new().route_service("/hook", IntakeService::new(intake));

    let address = std::env::var("ADDRESS").unwrap_or("127.0.0.1:3000".into());
    let listener = tokio::net::TcpListener::bind(address).await?;
    let (stop_serving, stop_working) = (stop::signal()?, stop::signal()?);
    println!("listening on http://{}", listener.local_addr()?);
    let server = axum::serve(listener, app).with_graceful_shutdown(stop_serving);
    let server = tokio::spawn(server.into_future());
    inbox.worker(handle).run_until(stop_working).await?;
    Ok(server.await??)
}
