//! Runs statements on one connection to SQLite.

use std::ops::ControlFlow;
use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::task::{Context, Wake, Waker};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use futures_util::TryStreamExt;
use sqlx::sqlite::SqliteRow;
use sqlx::{AssertSqlSafe, Connection as _, SqliteConnection};

use super::file::Identity;
use super::{DIALECT, ROWS_AT_ONCE, Sqlite};
use crate::database::driver::{
    Answer, Connection, Driver, Execute, Reader, UserTransaction, impl_row,
};
use crate::database::errors::{describe, lasting};
use crate::database::statement::{Rendered, Statement};
use crate::database::value::Value;
use crate::lock;

/// It reads the schema too, which opens the WAL.
const PATH: &str = "SELECT file, (SELECT count(*) FROM sqlite_master) FROM pragma_database_list WHERE name = 'main'";

const DAMAGE: &str = "SELECT integrity_check FROM sqlite_master AS own, pragma_integrity_check(own.name)
                      WHERE own.type = 'table' AND own.name GLOB 'hookward_*' AND integrity_check <> 'ok' LIMIT 1";

/// A statement with triggers keeps a journal of its own, which would otherwise spill to a file. A
/// longer WAL lets a checkpoint write a busy page once for many commits. Readers get none of this,
/// as they would sort large tables in memory.
const WRITER_SETTINGS: &str =
    "PRAGMA temp_store = MEMORY; PRAGMA cache_size = -16000; PRAGMA wal_autocheckpoint = 3500";

/// Only a statement that waits for a lock, or a very large WAL, makes closing take this long.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(5);

/// Looking at the files after every commit would slow a lone event by a tenth.
const CHECK_FILES_EVERY: Duration = Duration::from_millis(20);

pub(super) struct Session {
    /// Taken only in order to close it.
    connection: Option<SqliteConnection>,
    database: Sqlite,
    wal: Option<Identity>,
    next_check: Instant,
    is_writer: bool,
    is_closing: Arc<AtomicBool>,
}

impl Session {
    pub async fn start(connection: SqliteConnection, database: Sqlite) -> sqlx::Result<Self> {
        let mut session = Self {
            connection: Some(connection),
            database,
            wal: None,
            next_check: Instant::now(),
            is_writer: false,
            is_closing: Arc::default(),
        };
        let path = sqlx::query_scalar(PATH).fetch_one(session.connection()).await;
        let file = &session.database.file;
        let path: String = path.map_err(|error| file.note(error))?;
        if !path.is_empty() {
            file.watch(&path);
        }
        session.wal = file.wal();
        Ok(session)
    }

    /// Reads all of hookward's tables, and tells the watch if they are damaged.
    pub async fn find_damage(mut self) -> sqlx::Result<()> {
        let is_closing = self.is_closing.clone();
        let goes_on = move || !is_closing.load(Relaxed);
        self.connection().lock_handle().await?.set_progress_handler(10_000, goes_on);
        let found = sqlx::query_scalar::<_, String>(DAMAGE).fetch_optional(self.connection()).await;
        let file = &self.database.file;
        match found.map_err(|error| file.note(error))? {
            Some(damage) => Err(file.fail(&format!("is damaged: {damage:?}"))),
            None => Ok(()),
        }
    }

    fn connection(&mut self) -> &mut SqliteConnection {
        self.connection.as_mut().expect("only dropping takes it")
    }

    async fn run_script(&mut self, script: &'static str) -> sqlx::Result<()> {
        sqlx::raw_sql(script).execute(self.connection()).await.map(drop)
    }

    /// Whether what this connection commits is in the file that the next start will open.
    async fn check_files(&mut self) -> sqlx::Result<()> {
        if Instant::now() < self.next_check {
            return Ok(());
        }
        self.next_check = Instant::now() + CHECK_FILES_EVERY;
        let file = &self.database.file;
        let wal = file.wal();
        let has_own_wal = self.wal.is_none() || wal == self.wal;
        let checked = match file.check() {
            Ok(()) if !has_own_wal => Err(file.fail("lost its -wal file while it was open")),
            checked => checked,
        };
        if checked.is_err() && (has_own_wal || wal.is_none()) {
            // The latest commits are only in the WAL, which the file has lost or will not find.
            let _ = self.run_script("PRAGMA wal_checkpoint(TRUNCATE)").await;
        }
        checked?;
        if self.database.file.has_shrunk() { self.database.check_integrity().await } else { Ok(()) }
    }
}

impl Execute for Session {
    fn run<'a>(&'a mut self, statement: &'a Statement<'a>, reader: Reader<'a>) -> Answer<'a, ()> {
        Box::pin(async move {
            self.database.file.check_fault()?;
            if statement.sql.is_write && !std::mem::replace(&mut self.is_writer, true) {
                self.run_script(WRITER_SETTINGS).await?;
            }
            let result = self.connection().run(statement, reader).await;
            result.map_err(|error| self.database.file.note(error))?;
            self.check_files().await
        })
    }
}

impl Connection for Session {
    fn begin_upgrade(&mut self) -> Answer<'_, ()> {
        Box::pin(self.run_script("BEGIN IMMEDIATE"))
    }

    fn finish_upgrade(&mut self, scripts: &'static [&'static str]) -> Answer<'_, ()> {
        Box::pin(async move {
            for script in scripts {
                self.run_script(script).await?;
            }
            self.run_script("COMMIT").await
        })
    }

    fn ping(&mut self) -> Answer<'_, ()> {
        Box::pin(self.connection().ping())
    }

    fn ping_timeout(&self) -> Option<Duration> {
        None
    }
}

impl Drop for Session {
    /// The last connection to close folds the WAL into the file. sqlx would leave that to a thread
    /// which does not outlive `main`, and two that close together would each leave it to the other.
    fn drop(&mut self) {
        static CLOSING: Mutex<()> = Mutex::new(());
        self.is_closing.store(true, Relaxed);
        let _alone = lock(&CLOSING);
        if let Some(connection) = self.connection.take() {
            block_on(connection.close(), CLOSE_TIMEOUT);
        }
    }
}

/// For a future that needs no runtime.
fn block_on(future: impl Future, at_most: Duration) {
    struct Unpark(Thread);

    impl Wake for Unpark {
        fn wake(self: Arc<Self>) {
            self.0.unpark();
        }
    }

    let mut future = pin!(future);
    let start = Instant::now();
    let waker = Waker::from(Arc::new(Unpark(thread::current())));
    while future.as_mut().poll(&mut Context::from_waker(&waker)).is_pending()
        && let Some(left) = at_most.checked_sub(start.elapsed())
    {
        thread::park_timeout(left);
    }
}

impl Execute for SqliteConnection {
    fn run<'a>(&'a mut self, statement: &'a Statement<'a>, reader: Reader<'a>) -> Answer<'a, ()> {
        Box::pin(async move {
            let length = statement.rows().unwrap_or(1);
            let is_alone = !self.is_in_transaction();
            for start in (0..length).step_by(ROWS_AT_ONCE) {
                let end = length.min(start + ROWS_AT_ONCE);
                let mut rendered = statement.render(&DIALECT, start..end)?;
                // BEGIN and COMMIT join the text, as each call is a trip to the connection's thread.
                let needs_transaction = is_alone && (length > ROWS_AT_ONCE || rendered.steps > 1);
                if needs_transaction && start == 0 {
                    let begin = if statement.sql.is_write { "BEGIN IMMEDIATE;" } else { "BEGIN;" };
                    rendered.text.insert_str(0, begin);
                }
                if needs_transaction && end == length {
                    rendered.text += ";COMMIT";
                }
                if execute(self, rendered, reader).await?.is_break() {
                    break;
                }
            }
            Ok(())
        })
    }
}

impl UserTransaction for SqliteConnection {
    /// SQLite rolls back by itself after some errors. Only then can a new transaction begin.
    fn check_open(&mut self) -> Answer<'_, ()> {
        Box::pin(async move {
            match sqlx::raw_sql("BEGIN; ROLLBACK").execute(self).await {
                Err(error) if describe(&error).contains("within a transaction") => Ok(()),
                Err(error) => Err(error),
                Ok(_) => Err(lasting("SQLite rolled the transaction back after an earlier error")),
            }
        })
    }
}

async fn execute(
    connection: &mut SqliteConnection,
    rendered: Rendered<'_>,
    reader: Reader<'_>,
) -> sqlx::Result<ControlFlow<()>> {
    let mut query = sqlx::query(AssertSqlSafe(rendered.text));
    for (value, row) in rendered.parameters {
        query = match value {
            Value::Int(number) => query.bind(number),
            Value::Text(text) => query.bind(text),
            Value::Blob(bytes) => query.bind(bytes),
            Value::Ints(numbers) => query.bind(numbers[row]),
            Value::Texts(texts) => query.bind(texts[row]),
            Value::Blobs(blobs) => query.bind(blobs[row]),
            Value::Clauses(_) => query,
        };
    }
    let mut rows = query.fetch(connection);
    while let Some(row) = rows.try_next().await? {
        if reader(&row)?.is_break() {
            return Ok(ControlFlow::Break(()));
        }
    }
    Ok(ControlFlow::Continue(()))
}

impl_row!(SqliteRow);
