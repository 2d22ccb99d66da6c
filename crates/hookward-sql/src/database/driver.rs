//! What the rest of the crate needs of a database, so that it need not know which it has.

use std::ops::ControlFlow;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use futures_util::future::BoxFuture;
use hookward::EventKey;

use super::statement::{Sql, Statement};

pub(crate) type Answer<'a, T> = BoxFuture<'a, sqlx::Result<T>>;

/// Gets each row in turn.
pub(crate) type Reader<'r> = &'r mut (dyn FnMut(&dyn Row) -> sqlx::Result<ControlFlow<()>> + Send);

/// Opens connections with the user's settings, apart from the user's pool.
pub(crate) trait Driver: Send + Sync {
    fn connect(&self) -> Answer<'_, Box<dyn Connection>>;

    /// Whether writers have to take turns anyway, and are best queued on one connection.
    fn has_one_writer(&self) -> bool;

    fn migrations(&self) -> &'static [&'static str];
}

pub(crate) trait Connection: Send {
    /// Runs a statement, all or nothing, whatever the length of its lists. After an error or a
    /// break, a connection that was in no transaction must be dropped.
    fn run<'a>(&'a mut self, statement: &'a Statement<'a>, reader: Reader<'a>) -> Answer<'a, ()>;

    /// Runs text that has no parameters.
    fn run_script(&mut self, script: Sql) -> Answer<'_, ()>;

    /// Has statements planned anew, where a plan depends on how large the tables were.
    fn forget_plans(&mut self) -> Answer<'_, ()>;
}

pub(crate) trait Row {
    fn int(&self, column: usize) -> sqlx::Result<i64>;
    fn text(&self, column: usize) -> sqlx::Result<&str>;
    fn blob(&self, column: usize) -> sqlx::Result<Option<&[u8]>>;

    fn key(&self, column: usize) -> sqlx::Result<EventKey> {
        let bytes = self.blob(column)?.unwrap_or_default().try_into();
        bytes
            .map(EventKey::from_bytes)
            .map_err(|_| sqlx::Error::Decode("a key is not 16 bytes".into()))
    }

    fn count(&self, column: usize) -> sqlx::Result<u32> {
        Ok(self.int(column)?.clamp(0, u32::MAX.into()) as u32)
    }

    /// Microseconds, or none if they are fewer than none.
    fn duration(&self, column: usize) -> sqlx::Result<Duration> {
        Ok(Duration::from_micros(self.int(column)?.try_into().unwrap_or(0)))
    }

    fn time(&self, column: usize) -> sqlx::Result<SystemTime> {
        Ok(UNIX_EPOCH + self.duration(column)?)
    }

    /// Text from a sender or a handler is kept as bytes, since Postgres refuses a NUL in text.
    fn stored_text(&self, column: usize) -> sqlx::Result<Option<String>> {
        Ok(self.blob(column)?.map(|bytes| String::from_utf8_lossy(bytes).into()))
    }
}

/// Runs a statement, and reads each row that it returns.
pub(crate) async fn fetch<T: Send>(
    connection: &mut dyn Connection,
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
            fn int(&self, column: usize) -> sqlx::Result<i64> {
                sqlx::Row::try_get(self, column)
            }

            fn text(&self, column: usize) -> sqlx::Result<&str> {
                sqlx::Row::try_get(self, column)
            }

            fn blob(&self, column: usize) -> sqlx::Result<Option<&[u8]>> {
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
