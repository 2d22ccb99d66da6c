use hookward_sql::sqlx::pool::PoolOptions;
use hookward_sql::sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous};
use hookward_sql::sqlx::{self, AssertSqlSafe, PgPool, SqlitePool};
use tempfile::TempDir;

use crate::postgres::Postgres;

/// With its default settings.
pub enum Server {
    Sqlite(TempDir),
    Postgres(Postgres),
}

impl Server {
    pub async fn start(is_postgres: bool) -> Self {
        match is_postgres {
            true => Self::Postgres(Postgres::start().await),
            false => Self::Sqlite(tempfile::tempdir().unwrap()),
        }
    }

    /// The URL of an empty database.
    pub async fn database(&self) -> String {
        let name = format!("bench_{}", fastrand::u32(..));
        match self {
            Self::Sqlite(folder) => format!("sqlite:{}", folder.path().join(name).display()),
            Self::Postgres(server) => {
                let pool = PgPool::connect(&server.url()).await.unwrap();
                sqlx::raw_sql(AssertSqlSafe(format!("CREATE DATABASE {name}")))
                    .execute(&pool)
                    .await
                    .unwrap();
                format!("{}?dbname={name}", server.url())
            }
        }
    }
}

/// One connection is the quickest way to write to SQLite, as more only wait for its lock.
pub fn sqlite_pool(url: &str) -> SqlitePool {
    let options: SqliteConnectOptions = url.parse().unwrap();
    let options = options.create_if_missing(true).journal_mode(SqliteJournalMode::Wal);
    PoolOptions::new()
        .max_connections(1)
        .test_before_acquire(false)
        .connect_lazy_with(options.synchronous(SqliteSynchronous::Full))
}

pub fn postgres_pool(url: &str) -> PgPool {
    PoolOptions::new().max_connections(16).test_before_acquire(false).connect_lazy(url).unwrap()
}

/// For SQL of the benchmark's own.
pub enum Plain {
    Sqlite(SqlitePool),
    Postgres(PgPool),
}

impl Plain {
    pub fn open(url: &str) -> Self {
        if url.starts_with("sqlite") {
            Self::Sqlite(sqlite_pool(url))
        } else {
            Self::Postgres(postgres_pool(url))
        }
    }

    #[allow(dead_code, reason = "only the gateway's benchmark calls it")]
    pub async fn number(&self, query: &str) -> i64 {
        match self {
            Self::Sqlite(pool) => {
                sqlx::query_scalar(AssertSqlSafe(query)).fetch_one(pool).await.unwrap()
            }
            Self::Postgres(pool) => {
                sqlx::query_scalar(AssertSqlSafe(query)).fetch_one(pool).await.unwrap()
            }
        }
    }

    pub async fn run(&self, script: &str) {
        let script = sqlx::raw_sql(AssertSqlSafe(script));
        match self {
            Self::Sqlite(pool) => drop(script.execute(pool).await.unwrap()),
            Self::Postgres(pool) => drop(script.execute(pool).await.unwrap()),
        }
    }
}
