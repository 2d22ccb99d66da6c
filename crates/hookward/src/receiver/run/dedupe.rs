//! Claims, renews and settles events in the store, each call under a deadline.

use std::collections::{HashMap, HashSet};
use std::convert::Infallible;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::Poll;
use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until, timeout_at};

use super::activity::Ticket;
use crate::receiver::Shared;
use crate::receiver::admit::events::Events;
use crate::store::erased::{Call, DynStore};
use crate::store::{Claim, EventKey, Owner, StoreError, random_bytes};
use crate::{Cause, ConfigError};

/// How long marking an event done is tried again after the reply has gone, at the least.
const COMPLETE_RETRY_TIME: Duration = Duration::from_secs(30);

/// How long a batch waits for a racing copy to let go of its keys.
const OTHER_OWNER_WAIT: Duration = Duration::from_secs(1);

pub(crate) struct Dedupe {
    pub store: Box<dyn DynStore>,
    pub owners: Owners,
    pub lease: Duration,
    pub retention: Duration,
    pub timeout: Duration,
    pub fails_open: bool,
}

impl Dedupe {
    pub async fn forget(&self, key: EventKey) -> Result<bool, StoreError> {
        self.in_time(self.store.forget(key)).await.0
    }

    /// The pause is short, so that little of a lease goes by between the store's return and our
    /// next call.
    fn retry_pause(&self) -> Duration {
        (self.lease / 40).clamp(Duration::from_millis(10), Duration::from_secs(1))
    }

    /// Returns the call's result, and how long it had to wait.
    async fn in_time<T>(&self, mut call: Call<'_, T>) -> (Result<T, StoreError>, Duration) {
        // The clock is read only once the call has to wait, which a memory store's never does.
        if let Poll::Ready(result) =
            poll_fn(|context| Poll::Ready(call.as_mut().poll(context))).await
        {
            return (result, Duration::ZERO);
        }
        let start = Instant::now();
        let late = |_| Err(StoreError::new(format!("no answer within {:?}", self.timeout)));
        let result = Box::pin(timeout_at(start + self.timeout, call)).await.unwrap_or_else(late);
        (result, start.elapsed())
    }
}

/// Makes tokens that no other attempt in any process has: a random start, counted up.
pub(crate) struct Owners {
    start: u128,
    issued: AtomicU64,
}

impl Owners {
    pub fn new() -> Result<Self, ConfigError> {
        let start = random_bytes().map_err(|error| ConfigError::new(error.to_string()))?;
        Ok(Self { start: u128::from_be_bytes(start), issued: 0.into() })
    }

    fn next(&self) -> Owner {
        Owner::from_bytes(
            self.start.wrapping_add(self.issued.fetch_add(1, Relaxed).into()).to_be_bytes(),
        )
    }
}

/// One attempt's dealings with the store.
pub(crate) struct Attempt<'a> {
    shared: &'a Arc<Shared>,
    dedupe: &'a Dedupe,
    owner: Owner,
}

impl<'a> Attempt<'a> {
    /// There is no attempt where dedupe is off.
    #[inline]
    pub fn new(shared: &'a Arc<Shared>) -> Option<Self> {
        Self::resume(shared, shared.dedupe.as_ref()?.owners.next())
    }

    /// Claims the events, and leaves in `events` those that the handler is to see.
    pub async fn claim(&self, events: &mut Events) -> Result<(), Cause> {
        let found = if events.former.is_empty() {
            self.try_claim(&events.keys).await.map(|claims| (claims, HashMap::new()))
        } else {
            Box::pin(self.try_claim_beside_former(events)).await
        };
        let Some((claims, done_before)) = found else {
            if self.dedupe.fails_open {
                self.shared.gate.telemetry.unprotected("failed_open", &events.keys);
                return Ok(());
            }
            return Err(self.give_up(&events.keys));
        };
        if done_before.is_empty() && claims.iter().all(|&claim| claim == Claim::Acquired) {
            return Ok(());
        }

        let mut done: HashSet<EventKey> = done_before.keys().copied().collect();
        if !done.is_empty() {
            self.after_reply(DeferredCall::Release, &Vec::from_iter(done.iter().copied()));
        }
        let claims = events.keys.iter().copied().zip(claims).filter(|(key, _)| !done.contains(key));
        done.extend(Box::pin(self.wait_for_other_owners(claims.collect())).await?);
        if events.keep_other_than(&done) {
            return Ok(());
        }
        // The log must name the record that `forget` would have to remove.
        events.keys.iter_mut().for_each(|key| *key = *done_before.get(key).unwrap_or(key));
        Err(Cause::Duplicate)
    }

    async fn try_claim(&self, keys: &[EventKey]) -> Option<Vec<Claim>> {
        let claim = self.dedupe.store.claim(keys, self.owner, self.dedupe.lease);
        self.call("claim", claim).await.filter(|claims| claims.len() == keys.len())
    }

    /// Also returns the events that are done under a former key, with that key. Both calls are in
    /// flight at once, so the second costs no round trip.
    async fn try_claim_beside_former(
        &self,
        events: &Events,
    ) -> Option<(Vec<Claim>, HashMap<EventKey, EventKey>)> {
        let mut former: Vec<EventKey> = events.former.iter().map(|pair| pair.0).collect();
        former.sort_unstable();
        former.dedup();
        let reading = self.call("are_done", self.dedupe.store.are_done(&former));
        let (claims, are_done) = join(self.try_claim(&events.keys), reading).await;
        let are_done = are_done.filter(|answers| answers.len() == former.len())?;
        let is_done = |key: &EventKey| former.binary_search(key).is_ok_and(|index| are_done[index]);
        let done = events.former.iter().filter(|pair| is_done(&pair.0));
        Some((claims?, done.map(|&(former, key)| (key, former)).collect()))
    }

    /// Gets hold of every key that is not done, or of none. Returns those that are done.
    ///
    /// Copies of a batch that race each win some of its keys. As with any ordered locks, each lets
    /// go of those above the first that it lacks. The one that is left with any waits for the rest.
    async fn wait_for_other_owners(
        &self,
        mut claims: Vec<(EventKey, Claim)>,
    ) -> Result<Vec<EventKey>, Cause> {
        let those = |claims: &[(EventKey, Claim)], wanted: Claim| -> Vec<EventKey> {
            claims.iter().filter(|pair| pair.1 == wanted).map(|pair| pair.0).collect()
        };
        claims.sort_unstable_by_key(|pair| pair.0);
        let deadline = Instant::now() + OTHER_OWNER_WAIT.min(self.dedupe.lease / 4);
        let mut pause = Duration::from_millis(2);
        while let Some(first) = claims.iter().position(|pair| pair.1 == Claim::Running) {
            let (below, above) = claims.split_at_mut(first);
            let mut held = those(below, Claim::Acquired);
            if held.is_empty() || Instant::now() >= deadline {
                held.extend(those(above, Claim::Acquired));
                self.release(&held).await;
                return Err(Cause::InProgress);
            }
            self.release(&those(above, Claim::Acquired)).await;
            sleep_until(deadline.min(Instant::now() + pause)).await;
            pause *= 2;
            let keys: Vec<EventKey> = above.iter().map(|pair| pair.0).collect();
            let Some(again) = self.try_claim(&keys).await else {
                return Err(self.give_up(&[held, keys].concat()));
            };
            above.iter_mut().zip(again).for_each(|(pair, claim)| pair.1 = claim);
        }
        Ok(those(&claims, Claim::Done))
    }

    /// A failed claim may have landed all the same, and would hold up the retry for a whole lease.
    fn give_up(&self, keys: &[EventKey]) -> Cause {
        self.after_reply(DeferredCall::Release, keys);
        Cause::StoreUnavailable
    }

    /// Renews the lease until dropped. It is timed from the claim, since the handler may have held
    /// the thread for much of it already.
    pub async fn keep_alive(&self, keys: &[EventKey], claimed_at: Instant) -> Infallible {
        let interval = self.dedupe.lease / 4;
        let mut due = claimed_at + interval;
        let mut is_reported = false;
        loop {
            sleep_until(due).await;
            let asked_at = Instant::now();
            let is_held = self.renew(keys).await;
            due = match is_held {
                Some(_) => asked_at + interval,
                None => Instant::now() + self.dedupe.retry_pause(),
            };
            if is_held == Some(false) && !std::mem::replace(&mut is_reported, true) {
                self.shared.gate.telemetry.unprotected("lease_lost", keys);
            }
        }
    }

    /// Says whether every key is held, taking back any that lapsed and that nobody else took.
    async fn renew(&self, keys: &[EventKey]) -> Option<bool> {
        let renewal = self.dedupe.store.renew(keys, self.owner, self.dedupe.lease);
        if self.call("renew", renewal).await? {
            return Some(true);
        }
        Some(self.try_claim(keys).await?.iter().all(|&claim| claim == Claim::Acquired))
    }

    /// Marks the events done. If that fails, it goes on trying while the reply goes out.
    pub async fn complete(&self, keys: &[EventKey]) {
        if !self.try_complete(keys).await {
            self.after_reply(DeferredCall::Complete, keys);
        }
    }

    /// Frees the keys. If that fails, the end of the lease frees them.
    pub async fn release(&self, keys: &[EventKey]) {
        if !keys.is_empty() {
            self.call("release", self.dedupe.store.release(keys, self.owner)).await;
        }
    }

    fn resume(shared: &'a Arc<Shared>, owner: Owner) -> Option<Self> {
        Some(Self { shared, dedupe: shared.dedupe.as_ref()?, owner })
    }

    async fn try_complete(&self, keys: &[EventKey]) -> bool {
        self.call("complete", self.dedupe.store.complete(keys, self.dedupe.retention))
            .await
            .is_some()
    }

    async fn keep_trying_to_complete(&self, keys: &[EventKey]) {
        let start = Instant::now();
        while start.elapsed() < COMPLETE_RETRY_TIME.max(self.dedupe.lease) {
            sleep(self.dedupe.retry_pause()).await;
            if self.try_complete(keys).await {
                return;
            }
        }
        self.shared.gate.telemetry.unprotected("not_marked", keys);
    }

    async fn call<T>(&self, operation: &'static str, call: Call<'_, T>) -> Option<T> {
        let (result, waited) = self.dedupe.in_time(call).await;
        self.shared.gate.telemetry.store_called(waited);
        result.inspect_err(|error| self.shared.gate.telemetry.store_failed(operation, error)).ok()
    }

    /// Makes a store call on a task of its own, which shutdown waits for.
    fn after_reply(&self, deferred_call: DeferredCall, keys: &[EventKey]) {
        let ticket = Ticket::for_deferred_call(self.shared);
        let owner = self.owner;
        let keys = keys.to_vec();
        tokio::spawn(async move {
            let Some(attempt) = Attempt::resume(&ticket.shared, owner) else { return };
            match deferred_call {
                DeferredCall::Release => attempt.release(&keys).await,
                DeferredCall::Complete => attempt.keep_trying_to_complete(&keys).await,
            }
        });
    }
}

enum DeferredCall {
    Release,
    Complete,
}

/// Runs both at once. tokio's macro for this would be a dependency of its own.
async fn join<A, B>(first: impl Future<Output = A>, second: impl Future<Output = B>) -> (A, B) {
    let mut first = pin!(first);
    let mut second = pin!(second);
    let mut early = None;
    let first = poll_fn(|context| {
        if early.is_none()
            && let Poll::Ready(output) = second.as_mut().poll(context)
        {
            early = Some(output);
        }
        first.as_mut().poll(context)
    })
    .await;
    match early {
        Some(second) => (first, second),
        None => (first, second.await),
    }
}
