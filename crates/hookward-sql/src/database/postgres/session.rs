//! Runs statements on one connection to Postgres.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::TryStreamExt;
use sqlx::postgres::PgRow;
use sqlx::{AssertSqlSafe, Connection as _, PgConnection, Row as _};
use tokio::time::Instant;

use super::DIALECT;
use super::planner::PLAN_LIFE;
use crate::database::driver::{Answer, Connection, Execute, Reader, UserTransaction, impl_row};
use crate::database::statement::Statement;
use crate::database::value::Value;
use crate::lock;

/// Asked for at start-up. Under a stricter isolation, distinct events would fail one another.
pub(super) const SETTINGS: [(&str, &str); 2] =
    [("default_transaction_isolation", "read committed"), ("lock_timeout", "5s")];

const HAS_SETTINGS: &str =
    "SELECT current_setting('default_transaction_isolation') = 'read committed'
                                   AND current_setting('lock_timeout') = '5s'";

/// The same for one transaction, where the session is a pooler's and not ours to change. Its
/// locks last until our `COMMIT` arrives, so a process that freezes has to lose them.
const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '5s';
                     SET LOCAL idle_in_transaction_session_timeout = '10s'";

/// The lock ends with the transaction; its number is "hookward" in ASCII.
const BEGIN_UPGRADE: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = 0;
                             SELECT pg_advisory_xact_lock(7525356009714446948)";

// Process ids are reused, so a backend is known by its start as well.
const OWN_BACKEND: &str =
    "SELECT pid || '/' || backend_start FROM pg_stat_activity WHERE pid = pg_backend_pid()";
const TERMINATE: &str = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE pid || '/' || backend_start = ANY($1)";

/// Short enough to leave time for a new connection within a store's timeout of a second.
const SHORTEST_PING_TIMEOUT: Duration = Duration::from_millis(250);

/// A call that took this long may have carried a large body, and left large buffers.
const LONG_CALL: Duration = Duration::from_millis(20);

/// The backends of connections that were dropped unanswered. Postgres does not notice that while
/// one waits, as for a standby, or if the network has forgotten it.
pub(super) type Abandoned = Mutex<Vec<String>>;

pub(super) struct Session {
    connection: PgConnection,
    /// Each transaction may go to another backend, so nothing can be set or prepared for longer.
    is_pooled: bool,
    is_upgrading: bool,
    awaits_answer: bool,
    ping_timeout: Duration,
    /// Time in calls since its statements were prepared.
    busy_time: Duration,
    backend: Option<String>,
    abandoned: Arc<Abandoned>,
}

impl Session {
    pub async fn start(
        mut connection: PgConnection,
        login_time: Duration,
        abandoned: Arc<Abandoned>,
    ) -> sqlx::Result<Self> {
        let has_settings: bool =
            sqlx::raw_sql(HAS_SETTINGS).fetch_one(&mut connection).await?.try_get(0)?;
        let mut backend = None;
        if has_settings {
            // A role may be denied both, and can do without.
            backend = sqlx::query_scalar(OWN_BACKEND).fetch_one(&mut connection).await.ok();
            let left = lock(&abandoned).clone();
            if !left.is_empty() {
                let _ = sqlx::query(TERMINATE).bind(&left).execute(&mut connection).await;
                lock(&abandoned).retain(|backend| !left.contains(backend));
            }
        }
        Ok(Self {
            connection,
            is_pooled: !has_settings,
            is_upgrading: false,
            awaits_answer: false,
            // A login takes several round trips.
            ping_timeout: login_time.clamp(SHORTEST_PING_TIMEOUT, Duration::from_secs(2)),
            busy_time: Duration::ZERO,
            backend,
            abandoned,
        })
    }

    async fn run_script(&mut self, script: &'static str) -> sqlx::Result<()> {
        sqlx::raw_sql(script).execute(&mut self.connection).await.map(drop)
    }

    async fn run_whole(
        &mut self,
        statement: &Statement<'_>,
        reader: Reader<'_>,
    ) -> sqlx::Result<()> {
        if !self.is_pooled || self.is_upgrading {
            return execute(&mut self.connection, statement, reader, !self.is_pooled).await;
        }
        self.run_script(BEGIN).await?;
        let result = execute(&mut self.connection, statement, reader, false).await;
        // A pooler closes the server's connection if its client leaves within a transaction.
        match &result {
            Ok(()) => self.run_script("COMMIT").await?,
            Err(sqlx::Error::Database(_)) => drop(self.run_script("ROLLBACK").await),
            Err(_) => {}
        }
        result
    }

    fn note_answer(&mut self, result: sqlx::Result<()>) -> sqlx::Result<()> {
        self.awaits_answer = !matches!(result, Ok(()) | Err(sqlx::Error::Database(_)));
        result
    }
}

impl Execute for Session {
    fn run<'a>(&'a mut self, statement: &'a Statement<'a>, reader: Reader<'a>) -> Answer<'a, ()> {
        Box::pin(async move {
            let start = Instant::now();
            self.awaits_answer = true;
            if self.busy_time > PLAN_LIFE {
                self.busy_time = Duration::ZERO;
                self.connection.clear_cached_statements().await?;
            }
            let result = self.run_whole(statement, reader).await;
            self.busy_time += start.elapsed();
            if start.elapsed() > LONG_CALL {
                self.connection.shrink_buffers();
            }
            self.note_answer(result)
        })
    }
}

impl Connection for Session {
    fn begin_upgrade(&mut self) -> Answer<'_, ()> {
        self.is_upgrading = true;
        Box::pin(self.run_script(BEGIN_UPGRADE))
    }

    fn finish_upgrade(&mut self, scripts: &'static [&'static str]) -> Answer<'_, ()> {
        Box::pin(async move {
            // In one message, so that no lock is held while this process is slow.
            let script = AssertSqlSafe(scripts.concat() + "COMMIT");
            sqlx::raw_sql(script).execute(&mut self.connection).await?;
            self.is_upgrading = false;
            Ok(())
        })
    }

    fn ping(&mut self) -> Answer<'_, ()> {
        Box::pin(async {
            self.awaits_answer = true;
            let result = self.connection.ping().await;
            self.note_answer(result)
        })
    }

    fn ping_timeout(&self) -> Option<Duration> {
        Some(self.ping_timeout)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if self.awaits_answer {
            lock(&self.abandoned).extend(self.backend.take());
        }
    }
}

impl Execute for PgConnection {
    fn run<'a>(&'a mut self, statement: &'a Statement<'a>, reader: Reader<'a>) -> Answer<'a, ()> {
        Box::pin(execute(self, statement, reader, true))
    }
}

impl UserTransaction for PgConnection {
    /// Postgres refuses every statement in a transaction that has failed.
    fn check_open(&mut self) -> Answer<'_, ()> {
        Box::pin(async { Ok(()) })
    }
}

async fn execute(
    connection: &mut PgConnection,
    statement: &Statement<'_>,
    reader: Reader<'_>,
    keeps_prepared: bool,
) -> sqlx::Result<()> {
    let rendered = statement.render(&DIALECT, 0..0)?;
    let mut query = sqlx::query(AssertSqlSafe(rendered.text)).persistent(keeps_prepared);
    for (value, _) in rendered.parameters {
        query = match value {
            Value::Int(number) => query.bind(number),
            Value::Text(text) => query.bind(text),
            Value::Blob(bytes) => query.bind(bytes),
            Value::Ints(numbers) => query.bind(numbers),
            Value::Texts(texts) => query.bind(texts),
            Value::Blobs(blobs) => query.bind(blobs),
            Value::Clauses(_) => query,
        };
    }
    let mut rows = query.fetch(connection);
    while let Some(row) = rows.try_next().await?
        && reader(&row)?.is_continue()
    {}
    Ok(())
}

impl_row!(PgRow);
