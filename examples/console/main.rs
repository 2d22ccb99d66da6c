//! The console on a made-up shop's inbox, in a temporary file. Retrying a dead event mends it.
//!
//! ```sh
//! cargo run --example console
//! ```

mod shop;
#[path = "../stop.rs"]
mod stop;

use std::future::pending;
use std::time::Duration;

use axum::{Extension, Router};
use hookward::inbox::Route;
use hookward::{Receiver, Secret, Verifier, senders};
use hookward_console::{Console, User};
use hookward_sql::Inbox;
use hookward_tower::IntakeService;

type Error = Box<dyn std::error::Error>;

#[tokio::main]
async fn main() -> Result<(), Error> {
    let folder = tempfile::tempdir()?;
    let analytics =
        Inbox::open(format!("sqlite:{}", folder.path().join("hooks.db").display()), "analytics")
            .await?;
    let billing = analytics.with_scope("billing").await?.order_by(["/data/object/customer"])?;
    analytics.admin().import(shop::past_day()?.as_bytes()).await?;
    for inbox in [&billing, &analytics] {
        let worker = inbox.worker(shop::app(inbox)).max_attempts(shop::ATTEMPTS);
        tokio::spawn(worker.backoff(Duration::from_millis(500)).run_until(pending::<()>()));
    }

    let verifier =
        Verifier::builder(senders::stripe()).secret(Secret::from_text(shop::SECRET)?).build()?;
    let routes = [Route::new(billing.clone()).event_types(["invoice.*"]), Route::new(analytics)];
    let intake = Receiver::builder(verifier)
        .quarantine(billing.quarantine().await?)
        .fan_out("stripe", routes)?;

    let port: u16 = std::env::var("PORT").map_or(Ok(3000), |port| port.parse())?;
    let listener = tokio::net::TcpListener::bind(("127.0.0.1", port)).await?;
    let origin = format!("http://{}", listener.local_addr()?);
    let console =
        Console::behind_login(billing.admin()).source(intake.clone(), format!("{origin}/stripe"));
    let app = Router::new()
        .fallback_service(console)
        // This lets everybody in. Your own login goes here, or use `Console::with_password`.
        .layer(Extension(User::new("demo")))
        .route_service("/stripe", IntakeService::new(intake.clone()));

    let stopped = stop::signal()?;
    println!("listening on {origin}");
    tokio::select! {
        served = axum::serve(listener, app).with_graceful_shutdown(stopped) => Ok(served?),
        sent = shop::keep_sending(IntakeService::new(intake)) => sent,
    }
}
