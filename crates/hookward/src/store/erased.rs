//! [`Store`] as a trait object, so that a receiver needs no type parameter.

use std::pin::Pin;
use std::time::Duration;

use super::{Claim, EventKey, Owner, Store, StoreError};

pub(crate) type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;
pub(crate) type Call<'a, T> = BoxFuture<'a, Result<T, StoreError>>;

pub(crate) trait DynStore: Send + Sync {
    fn claim<'a>(
        &'a self,
        keys: &'a [EventKey],
        owner: Owner,
        lease: Duration,
    ) -> Call<'a, Vec<Claim>>;
    fn renew<'a>(&'a self, keys: &'a [EventKey], owner: Owner, lease: Duration) -> Call<'a, bool>;
    fn complete<'a>(&'a self, keys: &'a [EventKey], retention: Duration) -> Call<'a, ()>;
    fn release<'a>(&'a self, keys: &'a [EventKey], owner: Owner) -> Call<'a, ()>;
    fn forget(&self, key: EventKey) -> Call<'_, bool>;
    fn are_done<'a>(&'a self, keys: &'a [EventKey]) -> Call<'a, Vec<bool>>;
}

impl<S: Store> DynStore for S {
    fn claim<'a>(
        &'a self,
        keys: &'a [EventKey],
        owner: Owner,
        lease: Duration,
    ) -> Call<'a, Vec<Claim>> {
        Box::pin(Store::claim(self, keys, owner, lease))
    }

    fn renew<'a>(&'a self, keys: &'a [EventKey], owner: Owner, lease: Duration) -> Call<'a, bool> {
        Box::pin(Store::renew(self, keys, owner, lease))
    }

    fn complete<'a>(&'a self, keys: &'a [EventKey], retention: Duration) -> Call<'a, ()> {
        Box::pin(Store::complete(self, keys, retention))
    }

    fn release<'a>(&'a self, keys: &'a [EventKey], owner: Owner) -> Call<'a, ()> {
        Box::pin(Store::release(self, keys, owner))
    }

    fn forget(&self, key: EventKey) -> Call<'_, bool> {
        Box::pin(Store::forget(self, key))
    }

    fn are_done<'a>(&'a self, keys: &'a [EventKey]) -> Call<'a, Vec<bool>> {
        Box::pin(Store::are_done(self, keys))
    }
}
