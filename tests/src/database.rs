//! Either database behind one face, so that one suite runs on both.

use hookward_sql::sqlx::pool::PoolOptions;
use hookward_sql::sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous};
use hookward_sql::sqlx::{self, AssertSqlSafe, PgPool, SqlitePool};
use hookward_sql::{CommitError, Handled, Inbox, PostgresStore, SqliteStore};
use tempfile::TempDir;

use crate::PATIENCE;
use crate::postgres::Postgres;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Kind {
    Sqlite,
    Postgres,
}

/// An empty database that ends with its test.
pub struct Database {
    pub url: String,
    pub server: Option<Postgres>,
    pub directory: TempDir,
}

/// An application's own pool, and a store on it.
#[derive(Clone)]
pub enum Application {
    Sqlite(SqlitePool, SqliteStore),
    Postgres(PgPool, PostgresStore),
}

/// Runs the same code on either variant of an [`Application`].
#[macro_export]
macro_rules! on_either {
    ($application:expr, |$pool:pat_param, $store:pat_param| $body:expr) => {
        match $application {
            $crate::database::Application::Sqlite($pool, $store) => $body,
            $crate::database::Application::Postgres($pool, $store) => $body,
        }
    };
}

impl Database {
    pub async fn start(kind: Kind) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let server = if kind == Kind::Postgres { Some(Postgres::start().await) } else { None };
        let file = format!("sqlite:{}", directory.path().join("hooks.db").display());
        Self { url: server.as_ref().map_or(file, Postgres::url), server, directory }
    }

    pub async fn inbox(&self, scope: &str) -> Inbox {
        Inbox::open(&self.url, scope).await.unwrap()
    }

    /// Also makes the table `effects`, which has no constraint to hide a second write.
    pub async fn application(&self) -> Application {
        let application = Application::connect(&self.url, 4).await;
        application.run("CREATE TABLE IF NOT EXISTS effects (event BIGINT)").await;
        application
    }
}

impl Application {
    pub async fn connect(url: &str, connections: u32) -> Self {
        if url.starts_with("postgres") {
            let pool = PoolOptions::new().max_connections(connections).connect_lazy(url).unwrap();
            return Self::Postgres(pool.clone(), PostgresStore::new(pool).await.unwrap());
        }
        let options: SqliteConnectOptions = url.parse().unwrap();
        let options = options
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .busy_timeout(PATIENCE);
        // As most applications have it. That is safe from all but a power cut, which would undo a
        // handler's writes and its mark together.
        let options = options.synchronous(SqliteSynchronous::Normal);
        let pool = PoolOptions::new().max_connections(connections).connect_lazy_with(options);
        Self::Sqlite(pool.clone(), SqliteStore::new(pool).await.unwrap())
    }

    pub async fn run(&self, script: &str) {
        self.try_run(script).await.unwrap();
    }

    pub async fn try_run(&self, script: &str) -> sqlx::Result<()> {
        let script = || sqlx::raw_sql(AssertSqlSafe(script));
        on_either!(self, |pool, _| script().execute(pool).await.map(drop))
    }

    pub async fn numbers(&self, query: &str) -> Vec<i64> {
        on_either!(self, |pool, _| sqlx::query_scalar(AssertSqlSafe(query)).fetch_all(pool).await)
            .unwrap()
    }

    pub async fn count(&self, rows: &str) -> i64 {
        self.numbers(&format!("SELECT count(*) FROM {rows}")).await[0]
    }

    /// Writes a row of `effects` in a transaction that ends with the fenced mark.
    pub async fn write_once(&self, event: i64, handled: &impl Handled) -> Result<(), CommitError> {
        on_either!(self, |pool, store| {
            let mut transaction = pool.begin().await?;
            sqlx::query("INSERT INTO effects VALUES ($1)")
                .bind(event)
                .execute(&mut *transaction)
                .await?;
            store.commit(transaction, handled).await
        })
    }
}
