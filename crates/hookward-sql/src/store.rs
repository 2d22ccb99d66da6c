use std::fmt;
use std::sync::{Arc, Weak};
use std::time::Duration;

use hookward::store::{Claim, Owner, StoreError};
use hookward::{EventKey, Store};
use tokio::sync::Mutex;

use crate::database::{self, Database, IfMissing};
use crate::inbox::Shared;
use crate::records::Records;
use crate::{CommitError, Handled, Inbox, commit};

/// The two stores differ only in their types.
macro_rules! store {
    ($(#[$doc:meta])* $name:ident, $database:ty, $module:ident :: $driver:ident) => {
        $(#[$doc])*
        #[derive(Clone)]
        pub struct $name {
            records: Records,
            /// What its inboxes share, for as long as one is open.
            inboxes: Arc<Mutex<Weak<Shared>>>,
        }

        impl $name {
            /// The SQL that makes the tables: one script for each step, to be run in order, each
            /// in a transaction. Use it where the application's role may not create tables.
            pub const MIGRATIONS: &[&str] = database::$module::MIGRATIONS;

            /// Makes the tables if need be.
            ///
            /// The store opens connections of its own with the settings and hooks of `pool`, so
            /// handlers that use up the pool cannot hold up claims or renewals.
            ///
            /// # Errors
            /// If the database cannot be reached or written, or its tables are from a newer release.
            pub async fn new(pool: sqlx::Pool<$database>) -> Result<Self, StoreError> {
                let database = Database::new(database::$module::$driver::new(pool), IfMissing::Create).await?;
                Self::on(database).await
            }

            /// As [`new`](Self::new), for a program with no pool of its own. An SQLite file is made
            /// if it is missing.
            ///
            /// # Errors
            /// As [`new`](Self::new), or if the URL is not one of this database.
            pub async fn open(url: impl AsRef<str>) -> Result<Self, StoreError> {
                let url = url.as_ref();
                if !url.starts_with(stringify!($module)) {
                    return Err(StoreError::new(concat!("the URL must start with ", stringify!($module), ":")));
                }
                Self::on(Database::open(url, IfMissing::Create).await?).await
            }

            /// In place of `transaction.commit()`: marks the events done as the transaction's last
            /// statement, and commits. What the transaction wrote thus happens exactly once.
            ///
            /// `handled` is the handler's webhook, or its [`Event`](crate::Event) from an inbox in
            /// this same database. Give it the outermost transaction, and not a savepoint.
            ///
            /// # Errors
            /// If another run got there first, or the database fails.
            pub async fn commit(
                &self,
                transaction: sqlx::Transaction<'_, $database>,
                handled: &impl Handled,
            ) -> Result<(), CommitError> {
                commit::commit(transaction, handled).await
            }

            /// The inbox named `scope` in this database, whose tables are upgraded if need be. All of a
            /// store's inboxes share their connections, commits and housekeeping.
            ///
            /// # Errors
            /// If the scope is blank, or the database is only in memory.
            pub async fn inbox(&self, scope: impl Into<String>) -> Result<Inbox, StoreError> {
                let scope = scope.into();
                let mut known = self.inboxes.lock().await;
                let shared = match known.upgrade() {
                    Some(shared) => shared,
                    None => Shared::start(self.records.database.clone(), &scope).await?,
                };
                *known = Arc::downgrade(&shared);
                Inbox::new(shared, scope).await
            }

            async fn on(database: Database) -> Result<Self, StoreError> {
                Ok(Self { records: Records::new(database).await?, inboxes: Arc::default() })
            }
        }

        impl Store for $name {
            async fn claim(
                &self,
                keys: &[EventKey],
                owner: Owner,
                lease: Duration,
            ) -> Result<Vec<Claim>, StoreError> {
                self.records.claim(keys, owner, lease).await
            }

            async fn renew(
                &self,
                keys: &[EventKey],
                owner: Owner,
                lease: Duration,
            ) -> Result<bool, StoreError> {
                self.records.renew(keys, owner, lease).await
            }

            async fn complete(
                &self,
                keys: &[EventKey],
                retention: Duration,
            ) -> Result<(), StoreError> {
                self.records.complete(keys, retention).await
            }

            async fn release(&self, keys: &[EventKey], owner: Owner) -> Result<(), StoreError> {
                self.records.release(keys, owner).await
            }

            async fn forget(&self, key: EventKey) -> Result<bool, StoreError> {
                self.records.forget(key).await
            }

            async fn are_done(&self, keys: &[EventKey]) -> Result<Vec<bool>, StoreError> {
                self.records.are_done(keys).await
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

#[cfg(feature = "sqlite")]
store! {
    /// A [`Store`] in an SQLite file, which outlives a restart and which the processes of one host
    /// can share. It puts the file in WAL mode. Clones share their connections.
    SqliteStore, sqlx::Sqlite, sqlite::Sqlite
}

#[cfg(feature = "postgres")]
store! {
    /// A [`Store`] in Postgres, for a fleet. Clones share their connections.
    PostgresStore, sqlx::Postgres, postgres::Postgres
}
