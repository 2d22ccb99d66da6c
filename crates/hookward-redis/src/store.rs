use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use hookward::store::{Claim, Owner, StoreError};
use hookward::{EventKey, Store};
use redis::{Cmd, Value};

use crate::link::Link;
use crate::record;

/// A larger batch goes in turns, so that its size is never taken for a hung server.
const COMMANDS_IN_FLIGHT: usize = 1000;

/// A store that every receiver on the same Redis shares. Clones share one connection.
#[derive(Clone)]
pub struct RedisStore {
    link: Arc<Link>,
    response_timeout: Duration,
}

impl RedisStore {
    /// How long to wait for an answer before taking the server for hung.
    /// Default: 500 ms, half of a receiver's `store_timeout`. Raise the two together.
    #[must_use]
    pub fn response_timeout(mut self, timeout: Duration) -> Self {
        self.response_timeout = timeout;
        self
    }

    pub(crate) fn new(link: Arc<Link>) -> Self {
        Self { link, response_timeout: Duration::from_millis(500) }
    }

    async fn for_each(
        &self,
        keys: &[EventKey],
        command: impl Fn(&EventKey) -> Cmd,
    ) -> Result<Vec<Value>, StoreError> {
        if let [key] = keys {
            return self
                .link
                .send(&[command(key)], self.response_timeout)
                .await
                .map_err(StoreError::new);
        }
        let mut answers = Vec::with_capacity(keys.len());
        for keys in keys.chunks(COMMANDS_IN_FLIGHT) {
            let commands: Vec<Cmd> = keys.iter().map(&command).collect();
            answers.extend(
                self.link.send(&commands, self.response_timeout).await.map_err(StoreError::new)?,
            );
        }
        Ok(answers)
    }
}

impl Store for RedisStore {
    async fn claim(
        &self,
        keys: &[EventKey],
        owner: Owner,
        lease: Duration,
    ) -> Result<Vec<Claim>, StoreError> {
        let claimed = record::claimed_by(owner);
        let answers = self.for_each(keys, |key| record::claim(key, &claimed, lease)).await?;
        answers.iter().map(|before| record::found(before, &claimed)).collect()
    }

    async fn renew(
        &self,
        keys: &[EventKey],
        owner: Owner,
        lease: Duration,
    ) -> Result<bool, StoreError> {
        let claimed = record::claimed_by(owner);
        Ok(self
            .for_each(keys, |key| record::renew(key, &claimed, lease))
            .await?
            .iter()
            .all(record::was_changed))
    }

    async fn complete(&self, keys: &[EventKey], retention: Duration) -> Result<(), StoreError> {
        self.for_each(keys, |key| record::complete(key, retention)).await.map(drop)
    }

    async fn release(&self, keys: &[EventKey], owner: Owner) -> Result<(), StoreError> {
        let claimed = record::claimed_by(owner);
        self.for_each(keys, |key| record::release(key, &claimed)).await.map(drop)
    }

    async fn forget(&self, key: EventKey) -> Result<bool, StoreError> {
        Ok(self.for_each(&[key], record::forget).await?.iter().all(record::was_changed))
    }

    async fn are_done(&self, keys: &[EventKey]) -> Result<Vec<bool>, StoreError> {
        Ok(self.for_each(keys, record::read).await?.iter().map(record::is_done).collect())
    }
}

impl fmt::Debug for RedisStore {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("RedisStore").finish_non_exhaustive()
    }
}
