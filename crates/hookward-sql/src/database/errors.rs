//! What a database's errors mean, and how they are shown.

use hookward::store::StoreError;

pub(crate) fn error(error: sqlx::Error) -> StoreError {
    StoreError::new(describe(&error))
}

pub(crate) fn failed(what: &str, error: sqlx::Error) -> StoreError {
    StoreError::new(format!("{what}: {}", describe(&error)))
}

/// A fault that hookward found, and that no retry can mend.
pub(super) fn lasting(message: impl Into<String>) -> sqlx::Error {
    sqlx::Error::InvalidArgument(message.into())
}

/// Only the message: the details of a Postgres error can quote a row.
pub(crate) fn describe(error: &sqlx::Error) -> String {
    match error {
        sqlx::Error::Database(error) => error.message().into(),
        sqlx::Error::Io(error) => error.to_string(),
        sqlx::Error::PoolTimedOut => "the database did not answer in time".into(),
        _ => error.to_string(),
    }
}

/// Whether the connection is at fault, so that a new one may do better at once.
pub(super) fn is_broken(error: &sqlx::Error) -> bool {
    // A pooler that lost its server; a server that ended the session; one that became a standby.
    has_sqlstate(error, &["08", "57P", "25006"])
        || matches!(error, sqlx::Error::Io(_) | sqlx::Error::Tls(_) | sqlx::Error::Protocol(_))
}

/// Whether the same statement may well succeed later.
pub(crate) fn is_passing(error: &sqlx::Error) -> bool {
    // A refused login; a deadlock; too many connections; a lock that was not granted in time.
    is_broken(error)
        || has_sqlstate(error, &["28", "40", "53300", "55P03"])
        || sqlite_code(error) == Some(SQLITE_BUSY)
        || matches!(error, sqlx::Error::PoolTimedOut)
}

/// Whether another transaction was in the way.
pub(crate) fn is_locked(error: &sqlx::Error) -> bool {
    has_sqlstate(error, &["40P01", "55P03"]) || sqlite_code(error) == Some(SQLITE_BUSY)
}

pub(super) const SQLITE_BUSY: u32 = 5;

/// The primary result code, which is the low byte.
pub(super) fn sqlite_code(error: &sqlx::Error) -> Option<u32> {
    let code = error.as_database_error()?.code().filter(|code| code.len() < SQLSTATE_LENGTH)?;
    code.parse::<u32>().ok().map(|code| code & 0xFF)
}

/// Postgres's codes are this long, and SQLite's are shorter.
const SQLSTATE_LENGTH: usize = 5;

fn has_sqlstate(error: &sqlx::Error, starts: &[&str]) -> bool {
    let code = error.as_database_error().and_then(|error| error.code());
    code.is_some_and(|code| {
        code.len() == SQLSTATE_LENGTH && starts.iter().any(|start| code.starts_with(start))
    })
}
