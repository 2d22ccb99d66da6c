//! What each of Stripe's events does to our tables.

use hookward_sql::sqlx::{self, SqlitePool};
use hookward_sql::{Event, Failure, SqliteStore};
use serde::Deserialize;

const TABLES: &str = "
    CREATE TABLE IF NOT EXISTS subscriptions (id TEXT PRIMARY KEY, customer TEXT NOT NULL, status TEXT NOT NULL,
                                              changed_at INTEGER NOT NULL);
    CREATE TABLE IF NOT EXISTS payments (invoice TEXT NOT NULL, customer TEXT NOT NULL, cents INTEGER NOT NULL)";

#[derive(Clone)]
pub struct Ledger {
    pool: SqlitePool,
    store: SqliteStore,
}

/// Stripe wraps every object like this.
#[derive(Deserialize)]
pub struct Stripe<T> {
    created: i64,
    data: Data<T>,
}

#[derive(Deserialize)]
struct Data<T> {
    object: T,
}

#[derive(Deserialize)]
pub struct Invoice {
    id: String,
    customer: String,
    amount_paid: i64,
}

#[derive(Deserialize)]
pub struct Subscription {
    id: String,
    customer: String,
    status: String,
}

impl Ledger {
    pub async fn open(pool: SqlitePool, store: SqliteStore) -> sqlx::Result<Self> {
        sqlx::raw_sql(TABLES).execute(&pool).await?;
        Ok(Self { pool, store })
    }

    pub async fn invoice_paid(self, event: Event, paid: Stripe<Invoice>) -> Result<(), Failure> {
        // A person has run it again, and the payment is in the books already.
        if event.run() > 1 {
            return Ok(());
        }
        let Invoice { id, customer, amount_paid } = paid.data.object;
        let mut transaction = self.pool.begin().await?;
        let payment = sqlx::query("INSERT INTO payments VALUES ($1, $2, $3)");
        payment.bind(id).bind(customer).bind(amount_paid).execute(&mut *transaction).await?;
        Ok(self.store.commit(transaction, &event).await?)
    }

    pub async fn subscription_changed(
        self,
        event: Event,
        changed: Stripe<Subscription>,
    ) -> Result<(), Failure> {
        let Subscription { id, customer, status } = changed.data.object;
        let mut transaction = self.pool.begin().await?;
        // Stripe may send a change after a later one, which must not be undone.
        let change = sqlx::query(
            "INSERT INTO subscriptions VALUES ($1, $2, $3, $4)
             ON CONFLICT (id) DO UPDATE SET status = $3, changed_at = $4 WHERE changed_at <= $4",
        );
        change
            .bind(id)
            .bind(customer)
            .bind(status)
            .bind(changed.created)
            .execute(&mut *transaction)
            .await?;
        Ok(self.store.commit(transaction, &event).await?)
    }

    pub async fn ignore(self, event: Event) -> Result<(), Failure> {
        // `hookward inbox retry --outcome ignored` runs these, once their type has a handler.
        event.record_outcome("ignored");
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use hookward_sql::testing::{TestInbox, deliver};

    use super::*;
    use crate::worker;

    const PAID: &str = r#"{"id":"evt_1","created":1,"data":{"object":{"id":"in_1","customer":"ada","amount_paid":500}}}"#;

    #[tokio::test]
    async fn a_payment_is_booked_once_through_a_repeat_and_a_rerun() -> Result<(), Failure> {
        let test = TestInbox::open().await;
        let ledger = Ledger::open(test.pool.clone(), test.store.clone()).await?;
        deliver(&test.inbox, "invoice.paid", PAID).await;
        deliver(&test.inbox, "invoice.paid", PAID).await;
        worker(&test.inbox, ledger.clone())?.run_due().await?;
        assert_eq!(test.inbox.admin().event_id("evt_1").retry().await?, 1);
        worker(&test.inbox, ledger)?.run_due().await?;
        let cents: Vec<i64> =
            sqlx::query_scalar("SELECT cents FROM payments").fetch_all(&test.pool).await?;
        assert_eq!(cents, [500]);
        Ok(())
    }

    #[tokio::test]
    async fn a_change_that_comes_late_does_not_undo_a_later_one() -> Result<(), Failure> {
        let test = TestInbox::open().await;
        let ledger = Ledger::open(test.pool.clone(), test.store.clone()).await?;
        for (created, status) in [(1, "trialing"), (3, "canceled"), (2, "active")] {
            let object = serde_json::json!({ "id": "sub_1", "customer": "ada", "status": status });
            let body = serde_json::json!({ "id": created, "created": created, "data": { "object": object } });
            deliver(&test.inbox, "customer.subscription.updated", body.to_string()).await;
            worker(&test.inbox, ledger.clone())?.run_due().await?;
        }
        let status: String =
            sqlx::query_scalar("SELECT status FROM subscriptions").fetch_one(&test.pool).await?;
        assert_eq!(status, "canceled");
        Ok(())
    }
}
