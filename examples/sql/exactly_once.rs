//! Credits an account exactly once for each Stripe event, however often it is sent and whatever dies.
//!
//! ```sh
//! WEBHOOK_SECRET=whsec_example DATABASE_URL=postgres://localhost/shop \
//!     cargo run -p hookward-example-sql --example exactly-once
//! ```

#[path = "../stop.rs"]
mod stop;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::post;
use hookward::{Receiver, Secret, Verifier, senders};
use hookward_sql::sqlx::{self, PgPool};
use hookward_sql::{CommitError, PostgresStore};
use hookward_tower::{Webhook, WebhookLayer};

#[derive(serde::Deserialize)]
struct Payment {
    customer: String,
    amount: i64,
}

#[derive(Clone)]
struct Shop {
    pool: PgPool,
    store: PostgresStore,
}

async fn handle(State(shop): State<Shop>, webhook: Webhook) -> Result<(), StatusCode> {
    let payment: Payment = webhook.json()?;
    credit(&shop, payment, &webhook).await.map_err(|error| {
        tracing::warn!(%error, "nothing was credited");
        StatusCode::SERVICE_UNAVAILABLE
    })
}

async fn credit(shop: &Shop, payment: Payment, webhook: &Webhook) -> Result<(), CommitError> {
    let mut transaction = shop.pool.begin().await?;
    let add = sqlx::query(
        "INSERT INTO accounts VALUES ($1, $2)
         ON CONFLICT (customer) DO UPDATE SET balance = accounts.balance + $2",
    );
    add.bind(payment.customer).bind(payment.amount).execute(&mut *transaction).await?;
    // The credit and the mark that the event is done are committed together, or neither is.
    shop.store.commit(transaction, webhook).await
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    tracing_subscriber::fmt().init();
    let pool = PgPool::connect(&std::env::var("DATABASE_URL")?).await?;
    let table = "CREATE TABLE IF NOT EXISTS accounts (customer TEXT PRIMARY KEY, balance BIGINT)";
    sqlx::query(table).execute(&pool).await?;
    let store = PostgresStore::new(pool.clone()).await?;

    let verifier =
        Verifier::builder(senders::stripe()).secret(Secret::from_env("WEBHOOK_SECRET")?).build()?;
    let receiver = Receiver::builder(verifier).dedupe(store.clone(), "payments").build()?;
    let app = Router::new()
        .route("/hook", post(handle))
        .route_layer(WebhookLayer::new(receiver.clone()))
        .with_state(Shop { pool, store });

    let address = std::env::var("ADDRESS").unwrap_or("127.0.0.1:3000".into());
    let listener = tokio::net::TcpListener::bind(address).await?;
    let stop = stop::signal()?;
    println!("listening on http://{}", listener.local_addr()?);
    axum::serve(listener, app).with_graceful_shutdown(stop).await?;
    receiver.shutdown().await;
    Ok(())
}
