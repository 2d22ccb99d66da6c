//! Confirms a subscription by calling the URL in an authentic request.

use std::time::Duration;

use super::Downloader;
use super::keyring::{Download, Keyring};
use crate::error::ensure;
use crate::receiver::admit::Stop;
use crate::{Cause, ConfigError, Scheme};

pub(crate) struct Confirmer {
    downloader: Downloader,
    /// Confirmed URLs are kept, so that replays of one request cause no stream of calls.
    confirmed: Keyring<()>,
}

impl Confirmer {
    pub fn new(
        scheme: &Scheme,
        downloader: Option<Downloader>,
        timeout: Duration,
    ) -> Result<Self, ConfigError> {
        ensure(
            scheme.spec().rules().any(|rule| rule.0.asks_to_confirm()),
            "confirm_subscriptions: this sender asks for no confirmation",
        )?;
        let downloader = Downloader::given_or_default(downloader, "confirm_subscriptions")?;
        Ok(Self { downloader, confirmed: Keyring::new(timeout) })
    }

    /// Lets any event pass but a request to confirm.
    pub(crate) fn intercept(scheme: &Scheme, event: &[u8]) -> Result<(), Stop> {
        match scheme.spec().rules().find_map(|rule| rule.0.confirmation(event)) {
            None => Ok(()),
            Some(Ok(url)) => Err(Stop::Confirm(url)),
            Some(Err(reason)) => {
                tracing::warn!("a subscription is not confirmed: {reason}");
                Err(Cause::HandshakeRefused.into())
            }
        }
    }

    pub async fn confirm(&self, url: String) -> Cause {
        let call = || -> Download<()> {
            let downloader = self.downloader.clone();
            let url = url.clone();
            Box::pin(async move { Ok(Some(((), downloader.text(&url).await?.1))) })
        };
        // The log gets the URL without its query, which holds a token.
        let label = url.split('?').next().unwrap_or_default();
        let confirmed = self.confirmed.get(&url, label, |_| true, call).await;
        confirmed.map_or(Cause::ConfirmationFailed, |_| Cause::Handshake)
    }
}
