//! Reaches either database. Only this module and the SQL itself know that there are two.

pub(crate) mod driver;
mod errors;
pub(crate) mod migrate;
mod pool;
#[cfg(feature = "postgres")]
pub(crate) mod postgres;
#[cfg(feature = "sqlite")]
pub(crate) mod sqlite;
pub(crate) mod statement;
pub(crate) mod steps;
mod value;

use std::sync::Arc;
use std::time::Duration;

use hookward::store::StoreError;

use self::driver::{Connection, Driver};
pub(crate) use self::driver::{Row, UserTransaction, fetch};
pub(crate) use self::errors::{describe, error, failed, is_locked, is_passing};
use self::migrate::KnownTables;
pub(crate) use self::migrate::Tables;
pub(crate) use self::pool::Pool;
pub(crate) use self::statement::{Fragments, Sql, Statement};
pub(crate) use self::value::{Value, micros, since_1970};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);

/// Fails where nothing could ever be written, and changes nothing.
const TRY_WRITING: Sql =
    Sql::write("try_writing", "UPDATE hookward_events SET state = state WHERE false");

/// SQLite can be asked for a database that lasts only as long as the process.
const IS_DURABLE: Sql = Sql::read("is_durable", "SELECT 1")
    .on_sqlite(&["SELECT 1 FROM pragma_database_list WHERE name = 'main' AND file <> ''"]);

/// What to do about a database that has no file or no tables yet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum IfMissing {
    Create,
    Refuse,
}

#[derive(Clone)]
pub(crate) struct Database {
    driver: Arc<dyn Driver>,
    tables: KnownTables,
    pub writes: Arc<Pool>,
    pub reads: Arc<Pool>,
}

impl Database {
    pub async fn open(url: &str, if_missing: IfMissing) -> Result<Self, StoreError> {
        // No message repeats the URL, as it may hold a password.
        let unusable = |error| failed("the database's URL is not usable", error);
        match url.split_once(':').map(|(scheme, _)| scheme) {
            #[cfg(feature = "sqlite")]
            Some("sqlite") => {
                Self::new(sqlite::Sqlite::open(url, if_missing).map_err(unusable)?, if_missing)
                    .await
            }
            #[cfg(feature = "postgres")]
            Some("postgres" | "postgresql") => {
                Self::new(postgres::Postgres::open(url).map_err(unusable)?, if_missing).await
            }
            #[cfg(not(feature = "sqlite"))]
            Some("sqlite") => Err(StoreError::new("SQLite needs hookward-sql's `sqlite` feature")),
            #[cfg(not(feature = "postgres"))]
            Some("postgres" | "postgresql") => {
                Err(StoreError::new("Postgres needs hookward-sql's `postgres` feature"))
            }
            _ => Err(StoreError::new("the database's URL must be sqlite:PATH or postgres://…")),
        }
    }

    /// Connects, and makes the tables if there are none. It never upgrades them.
    pub async fn new(
        driver: impl Driver + 'static,
        if_missing: IfMissing,
    ) -> Result<Self, StoreError> {
        let driver: Arc<dyn Driver> = Arc::new(driver);
        let mut connection =
            driver.connect().await.map_err(|error| failed("cannot open the database", error))?;
        let tables = KnownTables::default();
        tables.set(migrate::open(&mut *connection, driver.migrations(), if_missing).await?);
        let (writes, reads) = if driver.has_one_writer() {
            (Pool::new(&driver, &tables, 1), Pool::new(&driver, &tables, 2))
        } else {
            let pool = Pool::new(&driver, &tables, 8);
            (pool.clone(), pool)
        };
        writes.adopt(connection);
        Ok(Self { driver, tables, writes, reads })
    }

    pub async fn check_writable(&self) -> Result<(), StoreError> {
        self.driver.check_integrity().await.map_err(error)?;
        try_writing(&self.writes).await
    }

    pub async fn check_durable(&self) -> Result<(), StoreError> {
        if self.writes.fetch(IS_DURABLE.into(), |_| Ok(())).await.map_err(error)?.is_empty() {
            Err(StoreError::new(
                "an inbox needs a file: a database in memory would lose its events",
            ))
        } else {
            Ok(())
        }
    }

    /// A way to write that waits behind nothing else of ours, unless the database makes it.
    pub fn dedicated_pool(&self, count: usize) -> Arc<Pool> {
        if self.has_one_writer() {
            self.writes.clone()
        } else {
            Pool::new(&self.driver, &self.tables, count)
        }
    }

    /// The same database, on connections that nothing else of ours waits for.
    #[cfg(feature = "inspect")]
    pub fn with_own_pools(&self, readers: usize) -> Self {
        let reads = Pool::new(&self.driver, &self.tables, readers);
        Self { reads, writes: self.dedicated_pool(1), ..self.clone() }
    }

    /// Whether writers have to take turns anyway, and are best queued on one connection.
    pub fn has_one_writer(&self) -> bool {
        self.driver.has_one_writer()
    }

    /// For a read that may take any length of time.
    pub async fn dedicated_connection(&self) -> sqlx::Result<Box<dyn Connection>> {
        self.driver.connect().await
    }
}

pub(crate) async fn try_writing(pool: &Pool) -> Result<(), StoreError> {
    let tried = pool.fetch(TRY_WRITING.into(), |_| Ok(())).await;
    tried.map(drop).map_err(|error| failed("cannot write to hookward's tables", error))
}
