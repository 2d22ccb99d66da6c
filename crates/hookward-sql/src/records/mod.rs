//! The store's records: one row of `hookward_keys` each, whose `owner` is null once it is done.

mod change;
mod group_commit;

use std::collections::HashSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use hookward::EventKey;
use hookward::store::{Claim, Owner, StoreError};
use tokio::time::Instant;

use self::change::Change;
pub(crate) use self::change::complete_once;
use self::group_commit::GroupCommit;
use crate::database::{Database, Pool, Sql, describe, error, steps};
use crate::lock;

const FORGET: Sql = Sql::write(
    "forget_record",
    "DELETE FROM hookward_keys WHERE key = :key AND owner IS NULL AND expires_at > {now} RETURNING key",
);

const DONE: Sql = Sql::read(
    "done_records",
    "SELECT key FROM hookward_keys
     WHERE key {among: SELECT key FROM {rows: key}} AND owner IS NULL AND expires_at > {now}",
);

const PRUNE: Sql = Sql::write(
    "prune_records",
    "DELETE FROM hookward_keys
     WHERE key {among: SELECT key FROM hookward_keys WHERE expires_at <= {now}
                       ORDER BY expires_at LIMIT :step {skip_locked}}
     RETURNING key",
);

const WRITE_EXPIRED: Sql = Sql::write(
    "write_expired_record",
    "INSERT INTO hookward_keys (key, owner, expires_at) SELECT :key, NULL, 0 WHERE {set_durable_commit}
     ON CONFLICT DO NOTHING",
);

const PRUNE_EVERY: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub(crate) struct Records {
    pub database: Database,
    group_commit: Option<Arc<GroupCommit>>,
    next_pruning: Arc<Mutex<Instant>>,
}

impl Records {
    pub async fn new(database: Database) -> Result<Self, StoreError> {
        database.check_writable().await?;
        let group_commit =
            database.has_one_writer().then(|| GroupCommit::new(database.writes.clone()));
        Ok(Self { database, group_commit, next_pruning: Arc::new(Mutex::new(Instant::now())) })
    }

    pub async fn claim(
        &self,
        keys: &[EventKey],
        owner: Owner,
        lease: Duration,
    ) -> Result<Vec<Claim>, StoreError> {
        self.prune_if_due();
        let acquired = self.write(Change::Claim { lease }, keys, Some(owner)).await?;
        let acquired: HashSet<EventKey> = acquired.into_iter().collect();
        let others: Vec<EventKey> =
            keys.iter().filter(|key| !acquired.contains(key)).copied().collect();
        let done = self.done(&others).await?;
        let state = |key: &EventKey| {
            if acquired.contains(key) {
                Claim::Acquired
            } else if done.contains(key) {
                Claim::Done
            } else {
                Claim::Running
            }
        };
        Ok(keys.iter().map(state).collect())
    }

    pub async fn renew(
        &self,
        keys: &[EventKey],
        owner: Owner,
        lease: Duration,
    ) -> Result<bool, StoreError> {
        Ok(self.write(Change::Renew { lease }, keys, Some(owner)).await?.len() == keys.len())
    }

    pub async fn complete(&self, keys: &[EventKey], retention: Duration) -> Result<(), StoreError> {
        self.write(Change::Complete { retention }, keys, None).await.map(drop)
    }

    pub async fn release(&self, keys: &[EventKey], owner: Owner) -> Result<(), StoreError> {
        self.write(Change::Release, keys, Some(owner)).await.map(drop)
    }

    pub async fn forget(&self, key: EventKey) -> Result<bool, StoreError> {
        let forget = FORGET.with("key", &key);
        Ok(!self.database.writes.keys(forget).await.map_err(error)?.is_empty())
    }

    pub async fn are_done(&self, keys: &[EventKey]) -> Result<Vec<bool>, StoreError> {
        let done = self.done(keys).await?;
        Ok(keys.iter().map(|key| done.contains(key)).collect())
    }

    async fn done(&self, keys: &[EventKey]) -> Result<HashSet<EventKey>, StoreError> {
        let done = self.database.reads.keys(DONE.with("key", keys)).await.map_err(error)?;
        Ok(done.into_iter().collect())
    }

    async fn write(
        &self,
        change: Change,
        keys: &[EventKey],
        owner: Option<Owner>,
    ) -> Result<Vec<EventKey>, StoreError> {
        let owners = owner.map_or_else(Vec::new, |owner| vec![owner; keys.len()]);
        match &self.group_commit {
            Some(group_commit) => group_commit.write(change, keys, owners).await,
            None => self.database.writes.keys(change.statement(keys, &owners)).await.map_err(error),
        }
    }

    /// Set off by use, so that a store needs no task of its own.
    fn prune_if_due(&self) {
        let mut next = lock(&self.next_pruning);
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

pub(crate) async fn prune(database: &Database, at_most: Duration) -> sqlx::Result<()> {
    steps::repeat(&database.writes, || PRUNE.into(), at_most).await
}

/// A real commit that means nothing, and that [`prune`] undoes.
pub(crate) async fn write_expired(pool: &Pool) -> sqlx::Result<()> {
    pool.keys(WRITE_EXPIRED.with("key", &crate::unique_id()[..])).await.map(drop)
}
