//! Opens whichever store a URL names.

use hookward::store::StoreError;
use hookward::{EventKey, ReceiverBuilder, Store as _};
#[cfg(feature = "redis")]
use hookward_redis::RedisStore;
#[cfg(feature = "postgres")]
use hookward_sql::PostgresStore;
use hookward_sql::{Admin, SqliteStore};

use crate::Failure;

pub enum Store {
    #[cfg(feature = "redis")]
    Redis(RedisStore),
    Sqlite(SqliteStore),
    #[cfg(feature = "postgres")]
    Postgres(PostgresStore),
}

impl Store {
    /// An error does not repeat the URL, as it may hold a password.
    pub async fn open(url: &str) -> Result<Self, Failure> {
        let kind = url.split(':').next().unwrap_or_default();
        let is_redis = ["redis", "valkey", "unix"].iter().any(|start| kind.starts_with(start));
        match kind {
            "sqlite" => Ok(Self::Sqlite(SqliteStore::open(url).await?)),
            #[cfg(feature = "postgres")]
            "postgres" | "postgresql" => Ok(Self::Postgres(PostgresStore::open(url).await?)),
            #[cfg(feature = "redis")]
            _ if is_redis => Ok(Self::Redis(RedisStore::connect(url).await?)),
            _ if is_redis || matches!(kind, "postgres" | "postgresql") => {
                Err("this build lacks the feature for that kind of store".into())
            }
            _ => Err("the store's URL must be redis://…, sqlite:PATH or postgres://…".into()),
        }
    }

    /// As [`open`](Self::open), but it makes no file and no tables.
    pub async fn open_existing(url: &str) -> Result<Self, Failure> {
        if url.starts_with("sqlite") || url.starts_with("postgres") {
            drop(Admin::open_existing(url).await?);
        }
        Self::open(url).await
    }

    pub fn keep_records_of(&self, receiver: ReceiverBuilder, scope: &str) -> ReceiverBuilder {
        match self {
            #[cfg(feature = "redis")]
            Self::Redis(store) => receiver.dedupe(store.clone(), scope),
            Self::Sqlite(store) => receiver.dedupe(store.clone(), scope),
            #[cfg(feature = "postgres")]
            Self::Postgres(store) => receiver.dedupe(store.clone(), scope),
        }
    }

    pub async fn forget(&self, key: EventKey) -> Result<bool, StoreError> {
        match self {
            #[cfg(feature = "redis")]
            Self::Redis(store) => store.forget(key).await,
            Self::Sqlite(store) => store.forget(key).await,
            #[cfg(feature = "postgres")]
            Self::Postgres(store) => store.forget(key).await,
        }
    }
}
