//! A receiver's settings for what it gets from the sender's own servers.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use super::confirm::Confirmer;
use super::published::{KeyFunction, PublishedKeys};
use super::{Downloader, Fetch};
use crate::error::ensure;
use crate::receiver::ReceiverBuilder;
use crate::scheme::KeySource;
use crate::{ConfigError, Scheme, Secret};

#[derive(Default)]
pub(crate) struct Downloads {
    downloader: Option<Downloader>,
    function: Option<KeyFunction>,
    confirms: bool,
}

impl ReceiverBuilder {
    /// Downloads the sender's [published keys](Scheme::key_source) with this. Default: `Https`,
    /// which needs the `fetch` feature.
    pub fn fetch_with(mut self, fetch: impl Fetch) -> Self {
        self.downloads.downloader = Some(Downloader::new(fetch));
        self
    }

    /// For Plaid: gets the key with this id, or `None` if the sender knows of none.
    ///
    /// The id comes from a request that is **not yet authenticated**. It has at most 128 letters,
    /// digits, `-` and `_`. Calls are limited and cached like downloads, and a key that is in use
    /// is asked for again every 10 minutes. An error is logged, and gives 503.
    pub fn keys_with<K, F, E>(mut self, key: K) -> Self
    where
        K: Fn(String) -> F + Send + Sync + 'static,
        F: Future<Output = Result<Option<Secret>, E>> + Send + 'static,
        E: Into<Box<dyn Error + Send + Sync>>,
    {
        self.downloads.function = Some(Arc::new(move |id| {
            let found = key(id);
            Box::pin(async move { found.await.map_err(Into::into) })
        }));
        self
    }

    /// For Amazon SNS: confirms a subscription to one of your topics, by calling its `SubscribeURL`
    /// if that is on the topic's own host. Default: the request reaches the handler.
    pub fn confirm_subscriptions(mut self) -> Self {
        self.downloads.confirms = true;
        self
    }
}

impl Downloads {
    pub fn build(
        self,
        scheme: &Scheme,
        wants_keys: bool,
        timeout: Duration,
    ) -> Result<(Option<PublishedKeys>, Option<Confirmer>), ConfigError> {
        let Self { downloader, function, confirms } = self;
        ensure(
            function.is_none() || (wants_keys && scheme.key_source() == Some(&KeySource::Function)),
            "keys_with: it would never be called, as the keys are secrets or at a URL",
        )?;
        let confirmer = confirms.then(|| Confirmer::new(scheme, downloader.clone(), timeout));
        let published = (wants_keys && scheme.key_source().is_some())
            .then(|| PublishedKeys::new(scheme, downloader, function, timeout));
        Ok((published.transpose()?, confirmer.transpose()?))
    }
}
