//! The test suite that every [`Store`] must pass.
//!
//! ```
//! use std::time::UNIX_EPOCH;
//! use hookward::{ManualClock, MemoryStore, store::contract};
//!
//! # tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
//! let clock = ManualClock::new(UNIX_EPOCH);
//! let store = MemoryStore::with_clock(10_000, clock.clone());
//! // For a store with a clock of its own, pass `tokio::time::sleep`.
//! contract::run(store, async |time| clock.advance(time)).await;
//! # });
//! ```

use std::sync::Arc;
use std::time::Duration;

use super::Claim::{Acquired, Done, Running};
use super::{Claim, EventKey, Owner, Store};

/// Never runs out during the suite, however slow the machine.
const LONG: Duration = Duration::from_secs(600);
/// Only ever expected to have run out.
const SHORT: Duration = Duration::from_millis(20);
/// Has to outlast one call to the store.
const BRIEF: Duration = Duration::from_secs(2);

/// Runs the suite on `store`, using random keys. `pass_time` must let at least the given time go
/// by on the store's clock; that is about three seconds in all.
///
/// # Panics
/// At the first breach of the contract, naming it.
pub async fn run<S: Store>(store: S, pass_time: impl AsyncFn(Duration)) {
    let suite = Suite(Arc::new(store));
    suite.a_claim_excludes_others_until_released().await;
    suite.done_is_final_until_forgotten().await;
    suite.a_batch_gives_each_key_its_own_state().await;
    suite.one_of_many_racing_claims_wins().await;
    suite.a_former_owner_has_no_power(&pass_time).await;
    suite.records_last_as_long_as_asked(&pass_time).await;
}

struct Suite<S>(Arc<S>);

impl<S: Store> Suite<S> {
    async fn a_claim_excludes_others_until_released(&self) {
        let key = key();
        let first = owner();
        let second = owner();
        assert_eq!(self.claim(key, first, LONG).await, Acquired, "an absent key is acquired");
        assert_eq!(
            self.claim(key, first, LONG).await,
            Acquired,
            "an owner recognises its own claim"
        );
        assert_eq!(self.claim(key, second, LONG).await, Running, "a claim excludes others");
        assert!(!self.renew(key, second, LONG).await, "only the owner can renew");
        self.release(key, second).await;
        assert!(!self.forget(key).await, "a claim cannot be forgotten");
        assert_eq!(self.claim(key, second, LONG).await, Running, "only the owner can release");
        self.release(key, first).await;
        assert!(!self.renew(key, first, LONG).await, "renewing does not revive a released claim");
        assert_eq!(self.claim(key, second, LONG).await, Acquired, "a released key is free");
    }

    async fn done_is_final_until_forgotten(&self) {
        let key = key();
        let owner = owner();
        self.claim(key, owner, LONG).await;
        self.complete(key, LONG).await;
        self.release(key, owner).await;
        assert!(!self.renew(key, owner, LONG).await, "a done key cannot be renewed");
        assert_eq!(self.claim(key, owner, LONG).await, Done, "releasing does not undo done");
        assert!(self.forget(key).await, "a done key can be forgotten");
        assert!(!self.forget(key).await, "a forgotten key is absent");
        self.complete(key, LONG).await;
        assert_eq!(
            self.claim(key, owner, LONG).await,
            Done,
            "a key can be completed with no claim"
        );
    }

    async fn a_batch_gives_each_key_its_own_state(&self) {
        let keys: Vec<EventKey> = (0..300).map(|_| key()).collect();
        let every_third =
            |start: usize| keys.iter().copied().skip(start).step_by(3).collect::<Vec<_>>();
        let ours = owner();
        let theirs = owner();
        self.0.claim(&every_third(1), theirs, LONG).await.expect("claim");
        self.0.complete(&every_third(2), LONG).await.expect("complete");
        let done = self.0.are_done(&keys).await.expect("are_done");
        assert_eq!(done, [false, false, true].repeat(100), "only a completed key is done");

        let states = self.0.claim(&keys, ours, LONG).await.expect("claim");
        assert_eq!(states, [Acquired, Running, Done].repeat(100), "states come in the keys' order");
        assert!(self.0.renew(&every_third(0), ours, LONG).await.expect("renew"), "all were held");
        assert!(!self.0.renew(&keys, ours, LONG).await.expect("renew"), "not all were held");
        self.0.release(&keys, ours).await.expect("release");
        let states = self.0.claim(&keys, owner(), LONG).await.expect("claim");
        assert_eq!(
            states,
            [Acquired, Running, Done].repeat(100),
            "releasing frees only our own keys"
        );
    }

    async fn one_of_many_racing_claims_wins(&self) {
        let key = key();
        let mut racers = tokio::task::JoinSet::new();
        for _ in 0..64 {
            let suite = Self(self.0.clone());
            racers.spawn(async move { suite.claim(key, owner(), LONG).await });
        }
        let winners = racers.join_all().await.into_iter().filter(|&claim| claim == Acquired);
        assert_eq!(winners.count(), 1, "claiming is atomic");
    }

    async fn a_former_owner_has_no_power(&self, pass_time: &impl AsyncFn(Duration)) {
        let key = key();
        let former = owner();
        let newer = owner();
        self.claim(key, former, SHORT).await;
        pass_time(SHORT * 2).await;
        assert!(!self.renew(key, former, LONG).await, "an ended lease cannot be renewed");
        assert_eq!(self.claim(key, newer, LONG).await, Acquired, "an ended lease frees the key");
        self.release(key, former).await;
        assert_eq!(self.claim(key, owner(), LONG).await, Running, "a former owner cannot release");
        self.complete(key, LONG).await;
        self.release(key, newer).await;
        assert_eq!(self.claim(key, owner(), LONG).await, Done, "a newer owner cannot undo done");
    }

    async fn records_last_as_long_as_asked(&self, pass_time: &impl AsyncFn(Duration)) {
        let renewed = key();
        let kept = key();
        let dropped = key();
        let holder = owner();
        self.claim(renewed, holder, BRIEF).await;
        assert!(self.renew(renewed, holder, LONG).await, "the owner can renew");
        self.claim(kept, holder, SHORT).await;
        self.complete(kept, LONG).await;
        self.claim(dropped, holder, LONG).await;
        self.complete(dropped, SHORT).await;
        assert_eq!(self.claim(kept, owner(), SHORT).await, Done, "a completed key is done");
        pass_time(BRIEF + SHORT).await;
        assert_eq!(self.0.are_done(&[dropped]).await.expect("are_done"), [false], "done ends");
        assert_eq!(self.claim(renewed, owner(), LONG).await, Running, "renewing extends the lease");
        assert_eq!(self.claim(kept, owner(), LONG).await, Done, "done outlasts any lease");
        assert_eq!(
            self.claim(dropped, owner(), LONG).await,
            Acquired,
            "done ends with its retention"
        );
    }

    async fn claim(&self, key: EventKey, owner: Owner, lease: Duration) -> Claim {
        self.0.claim(&[key], owner, lease).await.expect("claim")[0]
    }

    async fn renew(&self, key: EventKey, owner: Owner, lease: Duration) -> bool {
        self.0.renew(&[key], owner, lease).await.expect("renew")
    }

    async fn complete(&self, key: EventKey, retention: Duration) {
        self.0.complete(&[key], retention).await.expect("complete");
    }

    async fn release(&self, key: EventKey, owner: Owner) {
        self.0.release(&[key], owner).await.expect("release");
    }

    async fn forget(&self, key: EventKey) -> bool {
        self.0.forget(key).await.expect("forget")
    }
}

fn key() -> EventKey {
    EventKey::from_bytes(random())
}

fn owner() -> Owner {
    Owner::from_bytes(random())
}

fn random() -> [u8; 16] {
    super::random_bytes().expect("the system's random source")
}
