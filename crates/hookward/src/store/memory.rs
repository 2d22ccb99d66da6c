use std::fmt;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::{Duration, Instant};

use super::shard::{Moment, Shard, Vacated};
use super::{Claim, EventKey, Owner, Store, StoreError};
use crate::clock::since_epoch;
use crate::{Clock, lock};

/// A hash table doubles at 57,344 entries, so shards that stay just below waste the least.
const MAX_SHARD_RECORDS: usize = 56_000;

/// Smaller shards could fill with running claims while others have room to evict.
const MIN_SHARD_RECORDS: usize = 16_384;

/// A bounded store for one process. Clones share their records, and a restart forgets them.
///
/// When it is full, an expired record makes room; failing that, the oldest done one of the same
/// shard, which is counted and warned of because its event could run again. A running claim is
/// never evicted: with nothing else left, claiming fails and the sender gets 503.
#[derive(Clone)]
pub struct MemoryStore(Arc<Inner>);

struct Inner {
    shards: Box<[Mutex<Shard>]>,
    capacity: usize,
    records: AtomicUsize,
    evictions: AtomicU64,
    now: Box<dyn Fn() -> Duration + Send + Sync>,
}

impl MemoryStore {
    /// A store for at most `capacity` records. Memory is taken as they arrive.
    pub fn new(capacity: usize) -> Self {
        let start = Instant::now();
        Self::with_time(capacity, Box::new(move || start.elapsed()))
    }

    /// A store whose records expire by `clock`, for tests.
    pub fn with_clock(capacity: usize, clock: impl Clock) -> Self {
        Self::with_time(capacity, Box::new(move || since_epoch(clock.now())))
    }

    /// How many records it holds, counting expired ones that have not been removed yet.
    pub fn records(&self) -> usize {
        self.0.records.load(Relaxed)
    }

    pub(crate) fn capacity(&self) -> usize {
        self.0.capacity
    }

    /// Tells this store from others without keeping it alive.
    pub(crate) fn identity(&self) -> Weak<dyn Send + Sync> {
        Arc::<Inner>::downgrade(&self.0)
    }

    fn with_time(capacity: usize, now: Box<dyn Fn() -> Duration + Send + Sync>) -> Self {
        let for_threads = (capacity / MIN_SHARD_RECORDS).min(16);
        let count = capacity.div_ceil(MAX_SHARD_RECORDS).max(for_threads).clamp(1, 4096);
        let shards = (0..count).map(|_| Mutex::default()).collect();
        Self(Arc::new(Inner { shards, capacity, records: 0.into(), evictions: 0.into(), now }))
    }

    fn now(&self) -> Moment {
        Moment::default().after((self.0.now)())
    }

    fn shard(&self, key: &EventKey) -> MutexGuard<'_, Shard> {
        let [a, b, c, d, ..] = *key.as_bytes();
        lock(&self.0.shards[u32::from_le_bytes([a, b, c, d]) as usize % self.0.shards.len()])
    }

    /// Takes a place for one new record in `shard`.
    fn reserve(&self, shard: &mut Shard, now: Moment) -> Result<(), StoreError> {
        // Remove more expired records than are added, so memory shrinks again after a burst.
        let expired = shard.drop_expired(now, 4);
        if expired > 0 {
            self.0.records.fetch_sub(expired - 1, Relaxed);
            return Ok(());
        }
        let take_free = |records: usize| (records < self.0.capacity).then_some(records + 1);
        if self.0.records.fetch_update(Relaxed, Relaxed, take_free).is_ok() {
            return Ok(());
        }
        match shard.vacate(now) {
            Vacated::Expired(count) => drop(self.0.records.fetch_sub(count - 1, Relaxed)),
            Vacated::Evicted => self.report_eviction(),
            Vacated::Nothing => {
                return Err(StoreError::new("the memory store is full of running claims"));
            }
        }
        Ok(())
    }

    fn report_eviction(&self) {
        metrics::counter!("hookward_evictions_total").increment(1);
        let evictions = self.0.evictions.fetch_add(1, Relaxed) + 1;
        if evictions.is_power_of_two() {
            tracing::warn!(
                evictions,
                capacity = self.0.capacity,
                "the memory store is full and is forgetting events early; their repeats would run again"
            );
        }
    }

    /// Accounts for a record that may have been removed.
    fn vacated(&self, removed: bool) {
        if removed {
            self.0.records.fetch_sub(1, Relaxed);
        }
    }
}

impl Default for MemoryStore {
    /// A store for a million records.
    fn default() -> Self {
        Self::new(1_000_000)
    }
}

impl Store for MemoryStore {
    async fn claim(
        &self,
        keys: &[EventKey],
        owner: Owner,
        lease: Duration,
    ) -> Result<Vec<Claim>, StoreError> {
        let now = self.now();
        let claim = |key: &EventKey| {
            let mut shard = self.shard(key);
            match shard.state(key, owner, now) {
                Some((claim, true)) => return Ok(claim),
                Some((_, false)) => drop(shard.remove(key)),
                None => self.reserve(&mut shard, now)?,
            }
            shard.insert_claim(*key, owner, now.after(lease));
            Ok(Claim::Acquired)
        };
        keys.iter().map(claim).collect()
    }

    async fn renew(
        &self,
        keys: &[EventKey],
        owner: Owner,
        lease: Duration,
    ) -> Result<bool, StoreError> {
        let now = self.now();
        let renew = |key: &&EventKey| {
            let mut shard = self.shard(key);
            let is_held = shard.state(key, owner, now) == Some((Claim::Acquired, true));
            if is_held {
                shard.insert_claim(**key, owner, now.after(lease));
            }
            is_held
        };
        Ok(keys.iter().filter(renew).count() == keys.len())
    }

    async fn complete(&self, keys: &[EventKey], retention: Duration) -> Result<(), StoreError> {
        let now = self.now();
        keys.iter().try_for_each(|key| {
            let mut shard = self.shard(key);
            if !shard.remove(key) {
                self.reserve(&mut shard, now)?;
            }
            shard.insert_done(*key, now, retention);
            Ok(())
        })
    }

    async fn release(&self, keys: &[EventKey], owner: Owner) -> Result<(), StoreError> {
        keys.iter().for_each(|key| self.vacated(self.shard(key).release(key, owner)));
        Ok(())
    }

    async fn forget(&self, key: EventKey) -> Result<bool, StoreError> {
        let expiry = self.shard(&key).remove_done(&key);
        self.vacated(expiry.is_some());
        Ok(expiry.is_some_and(|expiry| expiry > self.now()))
    }

    async fn are_done(&self, keys: &[EventKey]) -> Result<Vec<bool>, StoreError> {
        let (now, anyone) = (self.now(), Owner::from_bytes([0; 16]));
        let is_done =
            |key: &EventKey| self.shard(key).state(key, anyone, now) == Some((Claim::Done, true));
        Ok(keys.iter().map(is_done).collect())
    }
}

impl fmt::Debug for MemoryStore {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("MemoryStore")
            .field("records", &self.records())
            .field("capacity", &self.0.capacity)
            .finish()
    }
}
