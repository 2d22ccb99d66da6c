//! Opens whichever store a URL names.

use hookward::store::StoreError;
use hookward::{EventKey, ReceiverBuilder, Store as _};
use hookward_redis::RedisStore;
use hookward_sql::{Admin, PostgresStore, SqliteStore};

use crate::Failure;

pub enum Store {
    Redis(RedisStore),
    Sqlite(SqliteStore),
    Postgres(PostgresStore),
}

impl Store {
    /// An error does not repeat the URL, as it may hold a password.
    pub async fn open(url: &str) -> Result<Self, Failure> {
        Ok(match url.split(':').next().unwrap_or_default() {
            "sqlite" => Self::Sqlite(SqliteStore::open(url).await?),
            "postgres" | "postgresql" => Self::Postgres(PostgresStore::open(url).await?),
            kind if ["redis", "valkey", "unix"].iter().any(|start| kind.starts_with(start)) => {
                Self::Redis(RedisStore::connect(url).await?)
            }
            _ => {
                return Err("the store's URL must be redis://…, sqlite:PATH or postgres://…".into());
            }
        })
    }

    /// As [`open`](Self::open), but it makes no file and no tables.
    pub async fn open_existing(url: &str) -> Result<Self, Failure> {
        if url.starts_with("sqlite") || url.starts_with("postgres") {
            drop(Admin::open_existing(url).await?);
        }
        Self::open(url).await
    }

    pub fn keep_records_of(self, receiver: ReceiverBuilder, scope: &str) -> ReceiverBuilder {
        match self {
            Self::Redis(store) => receiver.dedupe(store, scope),
            Self::Sqlite(store) => receiver.dedupe(store, scope),
            Self::Postgres(store) => receiver.dedupe(store, scope),
        }
    }

    pub async fn forget(&self, key: EventKey) -> Result<bool, StoreError> {
        match self {
            Self::Redis(store) => store.forget(key).await,
            Self::Sqlite(store) => store.forget(key).await,
            Self::Postgres(store) => store.forget(key).await,
        }
    }
}
