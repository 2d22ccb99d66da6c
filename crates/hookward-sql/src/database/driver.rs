//! What the rest of the crate needs of a database, so that it need not know which it has.

use std::ops::ControlFlow;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use futures_util::future::BoxFuture;
use hookward::EventKey;

use super::statement::Statement;

pub(crate) type Answer<'a, T> = BoxFuture<'a, sqlx::Result<T>>;

/// Gets each row in turn.
pub(crate) type Reader<'r> = &'r mut (dyn FnMut(&dyn Row) -> sqlx::Result<ControlFlow<()>> + Send);

/// Opens connections with the user's settings, apart from the user's pool.
pub(crate) trait Driver: Send + Sync {
    fn connect(&self) -> Answer<'_, Box<dyn Connection>>;

    fn has_one_writer(&self) -> bool;

    fn migrations(&self) -> &'static [&'static str];

    /// Fails if the tables are damaged, where that is not the server's business.
    fn check_integrity(&self) -> Answer<'_, ()> {
        Box::pin(async { Ok(()) })
    }
}

pub(crate) trait Execute: Send {
    /// Runs a statement, all or nothing, whatever the length of its lists. After an error or a
    /// break, a connection that was in no transaction must be dropped.
    fn run<'a>(&'a mut self, statement: &'a Statement<'a>, reader: Reader<'a>) -> Answer<'a, ()>;
}

/// The connection of a transaction that a handler began.
pub(crate) trait UserTransaction: Execute {
    /// Fails if the database has ended the transaction, and would run a statement outside it.
    fn check_open(&mut self) -> Answer<'_, ()>;
}

/// One of hookward's own connections.
pub(crate) trait Connection: Execute {
    /// Begins a transaction in which no other process can change the schema.
    fn begin_upgrade(&mut self) -> Answer<'_, ()>;

    /// Runs these scripts in that transaction, and commits.
    fn finish_upgrade(&mut self, scripts: &'static [&'static str]) -> Answer<'_, ()>;

    /// Returns once the database has answered all that it was sent.
    fn ping(&mut self) -> Answer<'_, ()>;

    /// How soon a [`ping`](Self::ping) must return. None where no network is in between.
    fn ping_timeout(&self) -> Option<Duration>;
}

/// Columns are read by name.
pub(crate) trait Row {
    fn int(&self, column: &str) -> sqlx::Result<i64>;
    fn optional_int(&self, column: &str) -> sqlx::Result<Option<i64>>;
    fn text(&self, column: &str) -> sqlx::Result<&str>;
    fn blob(&self, column: &str) -> sqlx::Result<Option<&[u8]>>;

    fn key(&self, column: &str) -> sqlx::Result<EventKey> {
        let bytes = self.blob(column)?.unwrap_or_default().try_into();
        bytes
            .map(EventKey::from_bytes)
            .map_err(|_| sqlx::Error::Decode("a key is not 16 bytes".into()))
    }

    fn count(&self, column: &str) -> sqlx::Result<u32> {
        Ok(self.int(column)?.clamp(0, u32::MAX.into()) as u32)
    }

    /// Whether the column is not null. Postgres and SQLite have no type for truth in common.
    fn flag(&self, column: &str) -> sqlx::Result<bool> {
        Ok(self.optional_int(column)?.is_some())
    }

    /// Reads microseconds. A negative value becomes zero.
    fn duration(&self, column: &str) -> sqlx::Result<Duration> {
        Ok(Duration::from_micros(self.int(column)?.try_into().unwrap_or(0)))
    }

    fn time(&self, column: &str) -> sqlx::Result<SystemTime> {
        Ok(UNIX_EPOCH + self.duration(column)?)
    }

    /// Text from a sender or a handler is kept as bytes, since Postgres refuses a NUL in text.
    fn stored_text(&self, column: &str) -> sqlx::Result<Option<String>> {
        Ok(self.blob(column)?.map(|bytes| String::from_utf8_lossy(bytes).into()))
    }
}

/// Runs a statement, and reads each row that it returns.
pub(crate) async fn fetch<T: Send>(
    connection: &mut dyn Execute,
    statement: &Statement<'_>,
    read: impl Fn(&dyn Row) -> sqlx::Result<T> + Sync,
) -> sqlx::Result<Vec<T>> {
    let mut found = Vec::new();
    let mut keep = |row: &dyn Row| {
        found.push(read(row)?);
        Ok(ControlFlow::Continue(()))
    };
    connection.run(statement, &mut keep).await?;
    Ok(found)
}

/// Implements [`Row`] for a row type of sqlx.
macro_rules! impl_row {
    ($row:ty) => {
        impl $crate::database::Row for $row {
            fn int(&self, column: &str) -> sqlx::Result<i64> {
                sqlx::Row::try_get(self, column)
            }

            fn optional_int(&self, column: &str) -> sqlx::Result<Option<i64>> {
                sqlx::Row::try_get(self, column)
            }

            fn text(&self, column: &str) -> sqlx::Result<&str> {
                sqlx::Row::try_get(self, column)
            }

            fn blob(&self, column: &str) -> sqlx::Result<Option<&[u8]>> {
                sqlx::Row::try_get(self, column)
            }
        }
    };
}
pub(super) use impl_row;

/// A pool with the hooks and settings of `theirs`, which never holds a connection itself.
pub(super) fn factory<D: sqlx::Database>(
    theirs: &sqlx::Pool<D>,
    options: <D::Connection as sqlx::Connection>::Options,
) -> sqlx::Pool<D> {
    let settings = theirs.options().clone().min_connections(0).max_connections(64);
    settings.acquire_timeout(super::CONNECT_TIMEOUT).connect_lazy_with(options)
}
