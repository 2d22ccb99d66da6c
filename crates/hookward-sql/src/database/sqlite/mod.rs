//! Opens an SQLite file.

mod file;
mod session;

use std::fs::OpenOptions;
use std::io;
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, SqlitePool};
use tokio::time::{Instant, sleep, timeout};

use self::file::FileWatch;
use self::session::Session;
use super::IfMissing;
use super::driver::{Answer, Connection, Driver, factory};
use super::errors::{SQLITE_BUSY, lasting, sqlite_code};
use super::statement::Dialect;

pub(crate) const MIGRATIONS: &[&str] = &[
    include_str!("../../../migrations/sqlite-1.sql"),
    include_str!("../../../migrations/sqlite-2.sql"),
    include_str!("../../../migrations/sqlite-3.sql"),
    include_str!("../../../migrations/sqlite-4.sql"),
    include_str!("../../../migrations/sqlite-5.sql"),
];

/// How long to wait for another connection's transaction.
const BUSY_TIMEOUT: Duration = Duration::from_secs(10);

/// A list's length is part of the text, so this bounds how many texts there are to keep prepared.
const ROWS_AT_ONCE: usize = 64;

pub(crate) const DIALECT: Dialect = Dialect {
    is_postgres: false,
    fragments: &[
        ("now", "CAST(unixepoch('subsec') * 1000000 AS INTEGER)"),
        ("locked", ""),
        ("skip_locked", ""),
        ("body_key", "id"),
        // The clock counts milliseconds, and several groups can commit in one. They take their times
        // in turn from the 1,000 microseconds up to `now`, so that a later group has later times.
        (
            "arrival_time",
            "place + min({now} - :last, max({now} - 999, coalesce(
                 (SELECT received_at + 1 FROM hookward_events WHERE id = (SELECT max(id) FROM hookward_events)), 0)))",
        ),
        ("first_due", "{now}"),
        ("row_id", "rowid"),
        ("blob", "BLOB"),
        ("least", "min"),
        ("greatest", "max"),
        ("find", "instr"),
        ("set_durable_commit", "true"),
    ],
    among: ("IN (", ")"),
    parameter: ("?", ""),
};

/// A reader or a large body can make the WAL grow. It is cut back to this afterwards.
const WAL_BYTES: usize = 16 << 20;

/// How long anything waits for a check of the tables. Large ones are checked in the background.
const CHECK_WAIT: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(crate) struct Sqlite {
    factory: SqlitePool,
    file: Arc<FileWatch>,
}

impl Sqlite {
    pub fn open(url: &str, if_missing: IfMissing) -> sqlx::Result<Self> {
        let options = SqliteConnectOptions::from_str(url)?;
        let path = options.get_filename();
        let is_file = !path.as_os_str().is_empty()
            && !url.contains(":memory:")
            && !url.contains("mode=memory");
        if is_file && if_missing == IfMissing::Create {
            create_private(path).map_err(|error| {
                io::Error::new(error.kind(), format!("cannot create {}: {error}", path.display()))
            })?;
        } else if is_file && !path.exists() {
            return Err(lasting(format!("there is no file {}", path.display())));
        }
        Ok(Self::new(SqlitePoolOptions::new().connect_lazy_with(options)))
    }

    pub fn new(theirs: SqlitePool) -> Self {
        let options = SqliteConnectOptions::clone(&theirs.connect_options())
            .journal_mode(SqliteJournalMode::Wal)
            // With less, a power cut can undo a commit that the sender has heard of.
            .synchronous(SqliteSynchronous::Full)
            .pragma("fullfsync", "ON")
            .pragma("journal_size_limit", WAL_BYTES.to_string())
            .busy_timeout(BUSY_TIMEOUT)
            .statement_cache_capacity(4 * ROWS_AT_ONCE)
            .row_buffer_size(2 * ROWS_AT_ONCE)
            .disable_statement_logging();
        Self { factory: factory(&theirs, options), file: Arc::default() }
    }

    async fn session(&self) -> sqlx::Result<Session> {
        // Before connecting, which could make a new file in place of a deleted one.
        self.file.check()?;
        let deadline = Instant::now() + BUSY_TIMEOUT;
        loop {
            match self.factory.acquire().await {
                Ok(connection) => return Session::start(connection.detach(), self.clone()).await,
                // Processes that switch a new file to WAL together are refused without a wait.
                Err(error)
                    if sqlite_code(&error) == Some(SQLITE_BUSY) && Instant::now() < deadline =>
                {
                    sleep(Duration::from_millis(fastrand::u64(1..50))).await;
                }
                Err(sqlx::Error::PoolTimedOut) => {
                    return Err(io::Error::other("the database is locked").into());
                }
                Err(error) => return Err(self.file.note(error)),
            }
        }
    }
}

impl Driver for Sqlite {
    fn connect(&self) -> Answer<'_, Box<dyn Connection>> {
        Box::pin(async { Ok(Box::new(self.session().await?) as Box<dyn Connection>) })
    }

    fn has_one_writer(&self) -> bool {
        true
    }

    fn migrations(&self) -> &'static [&'static str] {
        MIGRATIONS
    }

    fn check_integrity(&self) -> Answer<'_, ()> {
        Box::pin(async {
            let own = self.clone();
            let check = tokio::spawn(async move { own.session().await?.find_damage().await });
            // Whenever it finds damage, the watch keeps that.
            let _ = timeout(CHECK_WAIT, check).await;
            self.file.check()
        })
    }
}

/// SQLite would let everyone read it. Its journal files take after this one.
fn create_private(path: &Path) -> io::Result<()> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    // An existing file is never opened here: closing it would drop this process's locks on it.
    match options.write(true).create_new(true).open(path) {
        Err(_) if path.exists() => Ok(()),
        created => created.map(drop),
    }
}
