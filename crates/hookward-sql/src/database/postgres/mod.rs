//! Connects to Postgres, directly or through a pooler.

mod planner;
mod session;
mod url;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{ConnectOptions, PgConnection, PgPool};
use tokio::time::{Instant, timeout};

use self::session::{Abandoned, SETTINGS, Session};
use super::CONNECT_TIMEOUT;
use super::driver::{Answer, Connection, Driver, factory};
use super::statement::Dialect;

pub(crate) const MIGRATIONS: &[&str] = &[
    include_str!("../../../migrations/postgres-1.sql"),
    include_str!("../../../migrations/postgres-2.sql"),
    include_str!("../../../migrations/postgres-3.sql"),
    include_str!("../../../migrations/postgres-4.sql"),
    include_str!("../../../migrations/postgres-5.sql"),
];

pub(crate) const DIALECT: Dialect = Dialect {
    is_postgres: true,
    fragments: &[
        ("now", "CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)"),
        ("locked", "FOR UPDATE"),
        ("skip_locked", "FOR UPDATE SKIP LOCKED"),
        ("body_key", "key"),
        ("arrival_time", "{now} - :last + place"),
        ("first_due", "{arrival_time}"),
        ("row_id", "ctid"),
        ("blob", "bytea"),
        ("least", "least"),
        ("greatest", "greatest"),
        ("find", "pg_catalog.position"),
        // A condition that is always true, and is there for its effects on this one transaction:
        // the commit waits for the disk whatever the server's default, and no lock is awaited long.
        (
            "set_durable_commit",
            "(SELECT set_config('lock_timeout', '5s', true) || set_config('synchronous_commit', \
             replace(current_setting('synchronous_commit'), 'off', 'on'), true)) IS NOT NULL",
        ),
    ],
    among: planner::AMONG,
    parameter: planner::PARAMETER,
};

pub(crate) struct Postgres {
    theirs: PgPool,
    ours: PgPool,
    /// A pooler has refused our [`SETTINGS`] at start-up.
    refuses_settings: AtomicBool,
    abandoned: Arc<Abandoned>,
}

impl Postgres {
    pub fn open(url: &str) -> sqlx::Result<Self> {
        Ok(Self::new(PgPoolOptions::new().connect_lazy_with(url::parse(url)?)))
    }

    pub fn new(theirs: PgPool) -> Self {
        let ours = factory(&theirs, PgConnectOptions::clone(&theirs.connect_options()));
        Self { theirs, ours, refuses_settings: false.into(), abandoned: Arc::default() }
    }

    async fn log_in(&self) -> sqlx::Result<PgConnection> {
        // Read each time, as the user may have changed the password since.
        let options = PgConnectOptions::clone(&self.theirs.connect_options());
        // PgBouncer refuses this parameter, and we read no floats.
        let options = options.extra_float_digits(None).disable_statement_logging();
        if !self.refuses_settings.load(Relaxed) {
            match self.log_in_with(options.clone().options(SETTINGS)).await {
                Err(sqlx::Error::Database(error)) if error.message().contains("options") => {
                    self.refuses_settings.store(true, Relaxed);
                }
                result => return result,
            }
        }
        self.log_in_with(options).await
    }

    async fn log_in_with(&self, options: PgConnectOptions) -> sqlx::Result<PgConnection> {
        self.ours.set_connect_options(options.clone());
        match self.ours.acquire().await {
            Ok(connection) => Ok(connection.detach()),
            // The pool keeps the cause to itself.
            Err(sqlx::Error::PoolTimedOut) => {
                let direct = timeout(CONNECT_TIMEOUT, options.connect()).await;
                Err(direct.ok().and_then(Result::err).unwrap_or(sqlx::Error::PoolTimedOut))
            }
            Err(error) => Err(error),
        }
    }
}

impl Driver for Postgres {
    fn connect(&self) -> Answer<'_, Box<dyn Connection>> {
        Box::pin(async {
            let start = Instant::now();
            let connection = self.log_in().await?;
            let session = Session::start(connection, start.elapsed(), self.abandoned.clone());
            let session = timeout(CONNECT_TIMEOUT, session).await;
            Ok(Box::new(session.map_err(|_| sqlx::Error::PoolTimedOut)??) as Box<dyn Connection>)
        })
    }

    fn has_one_writer(&self) -> bool {
        false
    }

    fn migrations(&self) -> &'static [&'static str] {
        MIGRATIONS
    }
}
