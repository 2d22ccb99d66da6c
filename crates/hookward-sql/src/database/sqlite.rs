use std::fs::OpenOptions;
use std::io;
use std::path::Path;
use std::str::FromStr;
use std::time::Duration;

use futures_util::TryStreamExt;
use sqlx::sqlite::{
    SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteRow, SqliteSynchronous,
};
use sqlx::{AssertSqlSafe, ConnectOptions, SqliteConnection, SqlitePool};
use tokio::time::{Instant, sleep};

use super::driver::{Answer, Connection, Driver, Reader, factory, impl_row};
use super::statement::{Dialect, Sql, Statement, Value};

pub(crate) const MIGRATIONS: &[&str] = &[include_str!("../../migrations/sqlite-1.sql")];

/// How long to wait for another connection's transaction.
const BUSY_TIMEOUT: Duration = Duration::from_secs(10);

/// A list's length is part of the text, so this bounds how many texts there are to keep prepared.
const ROWS_AT_ONCE: usize = 64;

const DIALECT: Dialect = Dialect {
    text: |sql| sql.sqlite,
    phrases: &[
        ("now", "CAST(unixepoch('subsec') * 1000000 AS INTEGER)"),
        ("locked", ""),
        ("skip_locked", ""),
        (
            "body",
            "(SELECT content FROM hookward_bodies WHERE hookward_bodies.id = hookward_events.id)",
        ),
        ("safeguards", "true"),
    ],
    among: ("IN (", ")"),
    has_arrays: false,
};

pub(crate) struct Sqlite(SqlitePool);

impl Sqlite {
    /// Makes the file if it is missing.
    pub fn open(url: &str) -> sqlx::Result<Self> {
        let options = SqliteConnectOptions::from_str(url)?;
        let path = options.get_filename();
        let is_file = !path.as_os_str().is_empty()
            && !url.contains(":memory:")
            && !url.contains("mode=memory");
        if is_file {
            create_private(path).map_err(|error| {
                io::Error::new(error.kind(), format!("cannot create {}: {error}", path.display()))
            })?;
        }
        Ok(Self::new(SqlitePoolOptions::new().connect_lazy_with(options)))
    }

    pub fn new(theirs: SqlitePool) -> Self {
        let options = SqliteConnectOptions::clone(&theirs.connect_options())
            .journal_mode(SqliteJournalMode::Wal)
            // With less, a power cut can undo a commit that the sender has heard of.
            .synchronous(SqliteSynchronous::Full)
            .pragma("fullfsync", "ON")
            .busy_timeout(BUSY_TIMEOUT)
            .statement_cache_capacity(4 * ROWS_AT_ONCE)
            .row_buffer_size(2 * ROWS_AT_ONCE)
            .disable_statement_logging();
        Self(factory(&theirs, options))
    }
}

impl Driver for Sqlite {
    fn connect(&self) -> Answer<'_, Box<dyn Connection>> {
        Box::pin(async {
            let deadline = Instant::now() + BUSY_TIMEOUT;
            loop {
                match self.0.acquire().await {
                    Ok(connection) => {
                        return Ok(Box::new(connection.detach()) as Box<dyn Connection>);
                    }
                    // Processes that switch a new file to WAL together are refused without a wait.
                    Err(error) if is_busy(&error) && Instant::now() < deadline => {
                        sleep(Duration::from_millis(fastrand::u64(1..50))).await;
                    }
                    Err(sqlx::Error::PoolTimedOut) => {
                        return Err(io::Error::other("the database is locked").into());
                    }
                    Err(error) => return Err(error),
                }
            }
        })
    }

    fn has_one_writer(&self) -> bool {
        true
    }

    fn migrations(&self) -> &'static [&'static str] {
        MIGRATIONS
    }
}

impl Connection for SqliteConnection {
    fn run<'a>(&'a mut self, statement: &'a Statement<'a>, reader: Reader<'a>) -> Answer<'a, ()> {
        Box::pin(async move {
            let length = statement.rows().unwrap_or(1);
            let is_alone = !sqlx::Connection::is_in_transaction(self);
            for start in (0..length).step_by(ROWS_AT_ONCE) {
                let end = length.min(start + ROWS_AT_ONCE);
                let mut rendered = statement.render(&DIALECT, start..end);
                // Sent along with the rest, as each call is a trip to the connection's thread.
                let needs_transaction =
                    is_alone && (length > ROWS_AT_ONCE || rendered.text.contains(';'));
                if needs_transaction && start == 0 {
                    let is_read = rendered.text.trim_start().starts_with("SELECT");
                    rendered
                        .text
                        .insert_str(0, if is_read { "BEGIN;" } else { "BEGIN IMMEDIATE;" });
                }
                if needs_transaction && end == length {
                    rendered.text += ";COMMIT";
                }
                let mut query = sqlx::query(AssertSqlSafe(rendered.text));
                for (value, row) in rendered.parameters {
                    query = match value {
                        Value::Int(number) => query.bind(number),
                        Value::Text(text) => query.bind(text),
                        Value::Blob(bytes) => query.bind(bytes),
                        Value::Ints(numbers) => query.bind(row.map(|row| numbers[row])),
                        Value::Blobs(blobs) => query.bind(row.and_then(|row| blobs[row])),
                    };
                }
                let mut rows = query.fetch(&mut *self);
                while let Some(row) = rows.try_next().await? {
                    if reader(&row)?.is_break() {
                        return Ok(());
                    }
                }
            }
            Ok(())
        })
    }

    fn run_script(&mut self, script: Sql) -> Answer<'_, ()> {
        Box::pin(async move { sqlx::raw_sql(script.sqlite).execute(self).await.map(drop) })
    }

    fn forget_plans(&mut self) -> Answer<'_, ()> {
        Box::pin(async { Ok(()) })
    }
}

impl_row!(SqliteRow);

fn is_busy(error: &sqlx::Error) -> bool {
    let code = error.as_database_error().and_then(|error| error.code()?.parse::<u32>().ok());
    // The low byte is the primary code, and 5 is SQLITE_BUSY.
    code.is_some_and(|code| code & 0xFF == 5)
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
