//! One lock's worth of a memory store's records.

use std::collections::HashMap;
use std::time::Duration;

use lru::{DefaultHasher, LruCache};

use super::{Claim, EventKey, Owner};

/// Microseconds on the store's clock: half the size of a `Duration`, and every record has one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Moment(u64);

impl Moment {
    pub fn after(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(duration.as_micros().try_into().unwrap_or(u64::MAX)))
    }
}

#[derive(Default)]
pub(super) struct Shard {
    claims: HashMap<EventKey, (Owner, Moment), DefaultHasher>,
    /// No lease ends before this, so searching for ended ones can wait until then.
    first_lease_end: Moment,
    /// One queue for each retention in use. Within a queue, the oldest record expires first.
    done: Vec<Queue>,
}

struct Queue {
    retention: Duration,
    expiries: LruCache<EventKey, Moment>,
}

pub(super) enum Vacated {
    /// This many claims had lapsed.
    Expired(usize),
    Evicted,
    Nothing,
}

impl Shard {
    /// What `owner` finds at `key`, and whether that record is still in force.
    pub fn state(&self, key: &EventKey, owner: Owner, now: Moment) -> Option<(Claim, bool)> {
        if let Some(&(holder, end)) = self.claims.get(key) {
            return Some((
                if holder == owner { Claim::Acquired } else { Claim::Running },
                end > now,
            ));
        }
        self.done
            .iter()
            .find_map(|queue| queue.expiries.peek(key))
            .map(|&expiry| (Claim::Done, expiry > now))
    }

    pub fn insert_claim(&mut self, key: EventKey, owner: Owner, end: Moment) {
        self.first_lease_end = self.first_lease_end.min(end);
        self.claims.insert(key, (owner, end));
    }

    pub fn insert_done(&mut self, key: EventKey, now: Moment, retention: Duration) {
        let index =
            self.done.iter().position(|queue| queue.retention == retention).unwrap_or_else(|| {
                self.done.retain(|queue| !queue.expiries.is_empty());
                self.done.push(Queue { retention, expiries: LruCache::unbounded() });
                self.done.len() - 1
            });
        self.done[index].expiries.put(key, now.after(retention));
    }

    pub fn remove(&mut self, key: &EventKey) -> bool {
        self.claims.remove(key).is_some() || self.remove_done(key).is_some()
    }

    /// Returns when the record would have expired.
    pub fn remove_done(&mut self, key: &EventKey) -> Option<Moment> {
        self.done.iter_mut().find_map(|queue| queue.expiries.pop(key))
    }

    pub fn release(&mut self, key: &EventKey, owner: Owner) -> bool {
        self.claims.get(key).is_some_and(|claim| claim.0 == owner)
            && self.claims.remove(key).is_some()
    }

    /// Drops up to `most` expired done records, and returns how many.
    pub fn drop_expired(&mut self, now: Moment, most: usize) -> usize {
        let mut dropped = 0;
        for queue in &mut self.done {
            while dropped < most && queue.oldest_expiry().is_some_and(|expiry| expiry <= now) {
                queue.expiries.pop_lru();
                dropped += 1;
            }
        }
        dropped
    }

    /// Makes room when no done record has expired.
    pub fn vacate(&mut self, now: Moment) -> Vacated {
        if self.first_lease_end <= now {
            let before = self.claims.len();
            self.claims.retain(|_, &mut (_, end)| end > now);
            self.first_lease_end =
                self.claims.values().map(|claim| claim.1).min().unwrap_or(Moment(u64::MAX));
            if self.claims.len() < before {
                return Vacated::Expired(before - self.claims.len());
            }
        }
        let queues =
            self.done.iter_mut().filter_map(|queue| Some((queue.oldest_completion()?, queue)));
        match queues.min_by_key(|(completion, _)| *completion) {
            Some((_, queue)) => {
                queue.expiries.pop_lru().map_or(Vacated::Nothing, |_| Vacated::Evicted)
            }
            None => Vacated::Nothing,
        }
    }
}

impl Queue {
    fn oldest_expiry(&self) -> Option<Moment> {
        self.expiries.peek_lru().map(|(_, &expiry)| expiry)
    }

    fn oldest_completion(&self) -> Option<u64> {
        Some(self.oldest_expiry()?.0.saturating_sub(Moment::default().after(self.retention).0))
    }
}
