//! The store's records: one row of `hookward_keys` each, whose `owner` is null once it is done.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use hookward::EventKey;
use hookward::store::{Claim, Owner, StoreError};
use tokio::time::Instant;

use crate::database::{Database, Sql, Statement, describe, error};
use crate::steps;

// Rows are taken in the order of their keys, so that two batches cannot deadlock.
const CLAIM: Sql = Sql::both(
    "INSERT INTO hookward_keys AS old (key, owner, expires_at)
     SELECT key, {owner}, {now} + {lease} FROM {rows: key} WHERE {safeguards} ORDER BY key
     ON CONFLICT (key) DO UPDATE SET owner = excluded.owner, expires_at = excluded.expires_at
     WHERE old.expires_at <= {now} OR old.owner = excluded.owner
     RETURNING key",
);

const RENEW: Sql = Sql::both(
    "UPDATE hookward_keys SET expires_at = {now} + {lease}
     WHERE key {among: SELECT key FROM hookward_keys WHERE key {among: SELECT key FROM {rows: key}}
                       AND owner = {owner} AND expires_at > {now} AND {safeguards} ORDER BY key {locked}}
     RETURNING key",
);

/// With `is_fenced`, it passes over keys that are done already.
const COMPLETE: Sql = Sql::both(
    "INSERT INTO hookward_keys AS old (key, owner, expires_at)
     SELECT key, NULL, {now} + {retention} FROM {rows: key} WHERE {safeguards} ORDER BY key
     ON CONFLICT (key) DO UPDATE SET owner = NULL, expires_at = excluded.expires_at
     {if is_fenced: WHERE old.owner IS NOT NULL OR old.expires_at <= {now}}
     RETURNING key",
);

const RELEASE: Sql = Sql::both(
    "DELETE FROM hookward_keys
     WHERE key {among: SELECT key FROM hookward_keys WHERE key {among: SELECT key FROM {rows: key}}
                       AND owner = {owner} AND {safeguards} ORDER BY key {locked}}",
);

const FORGET: Sql = Sql::both(
    "DELETE FROM hookward_keys WHERE key = {key} AND owner IS NULL AND expires_at > {now} RETURNING key",
);

const DONE: Sql = Sql::both(
    "SELECT key FROM hookward_keys
     WHERE key {among: SELECT key FROM {rows: key}} AND owner IS NULL AND expires_at > {now}",
);

const PRUNE: Sql = Sql::both(
    "DELETE FROM hookward_keys
     WHERE key {among: SELECT key FROM hookward_keys WHERE expires_at <= {now}
                       ORDER BY expires_at LIMIT {step} {skip_locked}}
     RETURNING key",
);

const PRUNE_EVERY: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub(crate) struct Records {
    pub database: Database,
    next_pruning: Arc<Mutex<Instant>>,
}

impl Records {
    pub async fn new(database: Database) -> Result<Self, StoreError> {
        database.check_writable().await?;
        Ok(Self { database, next_pruning: Arc::new(Mutex::new(Instant::now())) })
    }

    pub async fn claim(
        &self,
        keys: &[EventKey],
        owner: Owner,
        lease: Duration,
    ) -> Result<Vec<Claim>, StoreError> {
        self.prune_if_due();
        let claim =
            CLAIM.with("key", keys).with("owner", &owner.as_bytes()[..]).with("lease", lease);
        let acquired: HashSet<EventKey> = self.write(claim).await?.into_iter().collect();
        let others: Vec<EventKey> =
            keys.iter().filter(|key| !acquired.contains(key)).copied().collect();
        let done = self.done(&others).await?;
        let state = |key: &EventKey| match acquired.contains(key) {
            true => Claim::Acquired,
            false if done.contains(key) => Claim::Done,
            false => Claim::Running,
        };
        Ok(keys.iter().map(state).collect())
    }

    pub async fn renew(
        &self,
        keys: &[EventKey],
        owner: Owner,
        lease: Duration,
    ) -> Result<bool, StoreError> {
        let renew =
            RENEW.with("key", keys).with("owner", &owner.as_bytes()[..]).with("lease", lease);
        Ok(self.write(renew).await?.len() == keys.len())
    }

    pub async fn complete(&self, keys: &[EventKey], retention: Duration) -> Result<(), StoreError> {
        self.write(COMPLETE.with("key", keys).with("retention", retention)).await.map(drop)
    }

    pub async fn release(&self, keys: &[EventKey], owner: Owner) -> Result<(), StoreError> {
        self.write(RELEASE.with("key", keys).with("owner", &owner.as_bytes()[..])).await.map(drop)
    }

    pub async fn forget(&self, key: EventKey) -> Result<bool, StoreError> {
        Ok(!self.write(FORGET.with("key", &key.as_bytes()[..])).await?.is_empty())
    }

    pub async fn are_done(&self, keys: &[EventKey]) -> Result<Vec<bool>, StoreError> {
        let done = self.done(keys).await?;
        Ok(keys.iter().map(|key| done.contains(key)).collect())
    }

    async fn done(&self, keys: &[EventKey]) -> Result<HashSet<EventKey>, StoreError> {
        let done = self.database.reads.keys(DONE.with("key", keys)).await.map_err(error)?;
        Ok(done.into_iter().collect())
    }

    async fn write(&self, statement: Statement<'_>) -> Result<Vec<EventKey>, StoreError> {
        self.database.writes.keys(statement).await.map_err(error)
    }

    /// Set off by use, so that a store needs no task of its own.
    fn prune_if_due(&self) {
        let mut next = self.next_pruning.lock().unwrap_or_else(PoisonError::into_inner);
        if *next <= Instant::now() {
            *next = Instant::now() + PRUNE_EVERY;
            let database = self.database.clone();
            tokio::spawn(async move {
                if let Err(error) = prune(&database, PRUNE_EVERY).await {
                    tracing::warn!(
                        error = describe(&error),
                        "expired records could not be removed"
                    );
                }
            });
        }
    }
}

/// Marks keys done, and returns those that were not done before.
pub(crate) fn mark(keys: &[EventKey], retention: Duration) -> Statement<'_> {
    COMPLETE.with("key", keys).with("retention", retention).with("is_fenced", 1)
}

pub(crate) async fn prune(database: &Database, at_most: Duration) -> sqlx::Result<()> {
    steps::repeat(&database.writes, || PRUNE.into(), at_most).await
}
