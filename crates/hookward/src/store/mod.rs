//! Where events are claimed and remembered.
//!
//! A record is absent, *claimed* by an owner until its lease ends, or *done* until its retention
//! ends. To keep records somewhere new, implement [`Store`] and run the `contract` suite on it
//! (feature `store-contract`).

#[cfg(feature = "store-contract")]
pub mod contract;
pub(crate) mod erased;
mod key;
mod memory;
mod shard;

use std::error::Error;
use std::time::Duration;

pub use self::key::EventKey;
pub use self::memory::MemoryStore;

/// Atomic records of events, shared by every receiver that must not repeat the others' work.
///
/// Each key changes atomically; a call with several keys need not be atomic as a whole. The keys
/// of one call are distinct. Any call may be dropped midway, or repeated after an error.
/// Operations added in later releases will have default implementations.
pub trait Store: Send + Sync + 'static {
    /// Claims each absent key for `owner`, and returns the state of every key, in order.
    ///
    /// A key that `owner` already holds is [`Claim::Acquired`], so that a call whose reply was lost
    /// can be repeated.
    fn claim(
        &self,
        keys: &[EventKey],
        owner: Owner,
        lease: Duration,
    ) -> impl Future<Output = Result<Vec<Claim>, StoreError>> + Send;

    /// Starts the lease afresh on each key that `owner` holds, and says whether it held them all.
    fn renew(
        &self,
        keys: &[EventKey],
        owner: Owner,
        lease: Duration,
    ) -> impl Future<Output = Result<bool, StoreError>> + Send;

    /// Marks each key done, whoever holds it: a handler that lost its lease has still succeeded.
    fn complete(
        &self,
        keys: &[EventKey],
        retention: Duration,
    ) -> impl Future<Output = Result<(), StoreError>> + Send;

    /// Removes each claim that `owner` holds, and nothing else.
    fn release(
        &self,
        keys: &[EventKey],
        owner: Owner,
    ) -> impl Future<Output = Result<(), StoreError>> + Send;

    /// Removes a record that is done, and says whether there was one. A claim stays.
    fn forget(&self, key: EventKey) -> impl Future<Output = Result<bool, StoreError>> + Send;

    /// Says whether each key is done, in order. A receiver asks this of
    /// [former keys](crate::scheme::SchemeBuilder::former_key), at the same time as it claims.
    ///
    /// The default claims the keys and releases them. Override it with a plain read.
    fn are_done(
        &self,
        keys: &[EventKey],
    ) -> impl Future<Output = Result<Vec<bool>, StoreError>> + Send {
        async move {
            let owner = Owner(random_bytes()?);
            let claims = self.claim(keys, owner, Duration::from_secs(1)).await?;
            self.release(keys, owner).await?;
            Ok(claims.into_iter().map(|claim| claim == Claim::Done).collect())
        }
    }
}

/// What [`Store::claim`] found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Claim {
    /// The caller holds the key, and should run the handler.
    Acquired,
    /// Another owner holds the key.
    Running,
    /// The event has been handled.
    Done,
}

/// Tells one attempt's claims from every other's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Owner([u8; 16]);

impl Owner {
    /// An owner with this token, which no other attempt may have.
    pub fn from_bytes(token: [u8; 16]) -> Self {
        Self(token)
    }

    /// The token.
    pub fn as_bytes(&self) -> &[u8; 16] {
        &self.0
    }
}

/// A store could not be reached or could not do as asked.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct StoreError(Box<dyn Error + Send + Sync>);

impl StoreError {
    /// Wraps an error or a message. It is logged, so it must not hold a password.
    pub fn new(cause: impl Into<Box<dyn Error + Send + Sync>>) -> Self {
        Self(cause.into())
    }
}

pub(crate) fn random_bytes() -> Result<[u8; 16], StoreError> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes)
        .map_err(|error| StoreError::new(format!("no random source: {error}")))?;
    Ok(bytes)
}
