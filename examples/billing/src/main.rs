//! A billing receiver: typed handlers for Stripe's events, in order for each subscription, whose
//! writes happen exactly once.
//!
//! ```sh
//! WEBHOOK_SECRET=whsec_example cargo run -p hookward-example-billing
//! ```

mod ledger;
#[path = "../../stop.rs"]
mod stop;

use axum::Router;
use hookward::store::StoreError;
use hookward::{Receiver, Secret, Verifier, senders};
use hookward_sql::sqlx::SqlitePool;
use hookward_sql::{Handlers, Inbox, SqliteStore, Worker};
use hookward_tower::IntakeService;

use crate::ledger::Ledger;

/// An invoice names its subscription in one of the first two places, by the account's API version.
const SUBSCRIPTION: [&str; 3] = [
    "/data/object/parent/subscription_details/subscription",
    "/data/object/subscription",
    "/data/object/id",
];

fn worker(inbox: &Inbox, ledger: Ledger) -> Result<Worker, StoreError> {
    let handlers = Handlers::with_state(ledger)
        .on("invoice.paid", Ledger::invoice_paid)
        .on("customer.subscription.*", Ledger::subscription_changed)
        .otherwise(Ledger::ignore)?;
    Ok(inbox.worker(handlers))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    tracing_subscriber::fmt().init();
    let verifier =
        Verifier::builder(senders::stripe()).secret(Secret::from_env("WEBHOOK_SECRET")?).build()?;
    let url = std::env::var("DATABASE_URL").unwrap_or("sqlite:billing.db".into());
    let store = SqliteStore::open(&url).await?;
    let pool = SqlitePool::connect(&url).await?;
    let inbox = store.inbox("billing").await?.order_by(SUBSCRIPTION)?;
    let worker = worker(&inbox, Ledger::open(pool.clone(), store).await?)?;
    let intake = Receiver::builder(verifier).intake(inbox)?;
    let app = Router::new().route_service("/hook", IntakeService::new(intake));

    let address = std::env::var("ADDRESS").unwrap_or("127.0.0.1:3000".into());
    let listener = tokio::net::TcpListener::bind(address).await?;
    let server = axum::serve(listener, app).with_graceful_shutdown(stop::signal()?);
    let stop_working = stop::signal()?;
    println!("listening on http://{}", server.local_addr()?);
    let server = tokio::spawn(server.into_future());
    worker.run_until(stop_working).await?;
    server.await??;
    pool.close().await;
    Ok(())
}
