use std::str::FromStr;

use futures_util::TryStreamExt;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions, PgRow};
use sqlx::{AssertSqlSafe, ConnectOptions, PgConnection, PgPool};

use super::driver::{Answer, Connection, Driver, Reader, factory, impl_row};
use super::statement::{Dialect, Sql, Statement, Value};

pub(crate) const MIGRATIONS: &[&str] = &[include_str!("../../migrations/postgres-1.sql")];

const DIALECT: Dialect = Dialect {
    text: |sql| sql.postgres,
    phrases: &[
        ("now", "(date_part('epoch', statement_timestamp()) * 1000000)::bigint"),
        ("locked", "FOR UPDATE"),
        ("skip_locked", "FOR UPDATE SKIP LOCKED"),
        (
            "body",
            "(SELECT content FROM hookward_bodies WHERE hookward_bodies.key = hookward_events.key)",
        ),
        // A condition that is always true. Its settings end with the transaction: the commit waits
        // for the disk whatever the server's default, and nothing waits for ever on a frozen client.
        (
            "safeguards",
            "(SELECT set_config('lock_timeout', '5s', true) || set_config('synchronous_commit', \
             replace(current_setting('synchronous_commit'), 'off', 'on'), true)) IS NOT NULL",
        ),
    ],
    // With `IN`, the planner may run a subquery with a limit more than once, or scan the table.
    among: ("= ANY(ARRAY(", "))"),
    has_arrays: true,
};

pub(crate) struct Postgres {
    theirs: PgPool,
    ours: PgPool,
}

impl Postgres {
    pub fn open(url: &str) -> sqlx::Result<Self> {
        Ok(Self::new(PgPoolOptions::new().connect_lazy_with(PgConnectOptions::from_str(url)?)))
    }

    pub fn new(theirs: PgPool) -> Self {
        Self { ours: factory(&theirs, PgConnectOptions::clone(&theirs.connect_options())), theirs }
    }
}

impl Driver for Postgres {
    fn connect(&self) -> Answer<'_, Box<dyn Connection>> {
        Box::pin(async {
            // Read each time, as the user may have changed the password since.
            let options =
                PgConnectOptions::clone(&self.theirs.connect_options()).disable_statement_logging();
            self.ours.set_connect_options(options.clone());
            match self.ours.acquire().await {
                Ok(connection) => Ok(Box::new(connection.detach()) as Box<dyn Connection>),
                // The pool keeps the cause to itself.
                Err(sqlx::Error::PoolTimedOut) => {
                    let direct =
                        tokio::time::timeout(super::CONNECT_TIMEOUT, options.connect()).await;
                    Err(direct.ok().and_then(Result::err).unwrap_or(sqlx::Error::PoolTimedOut))
                }
                Err(error) => Err(error),
            }
        })
    }

    fn has_one_writer(&self) -> bool {
        false
    }

    fn migrations(&self) -> &'static [&'static str] {
        MIGRATIONS
    }
}

impl Connection for PgConnection {
    fn run<'a>(&'a mut self, statement: &'a Statement<'a>, reader: Reader<'a>) -> Answer<'a, ()> {
        Box::pin(async move {
            let rendered = statement.render(&DIALECT, 0..0);
            let mut query = sqlx::query(AssertSqlSafe(rendered.text));
            for (value, _) in rendered.parameters {
                query = match value {
                    Value::Int(number) => query.bind(number),
                    Value::Text(text) => query.bind(text),
                    Value::Blob(bytes) => query.bind(bytes),
                    Value::Ints(numbers) => query.bind(numbers),
                    Value::Blobs(blobs) => query.bind(blobs),
                };
            }
            let mut rows = query.fetch(self);
            while let Some(row) = rows.try_next().await?
                && reader(&row)?.is_continue()
            {}
            Ok(())
        })
    }

    fn run_script(&mut self, script: Sql) -> Answer<'_, ()> {
        Box::pin(async move { sqlx::raw_sql(script.postgres).execute(self).await.map(drop) })
    }

    fn forget_plans(&mut self) -> Answer<'_, ()> {
        Box::pin(sqlx::Connection::clear_cached_statements(self))
    }
}

impl_row!(PgRow);
