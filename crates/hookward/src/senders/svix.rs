use super::prelude::*;
use super::standard_webhooks::branded;

/// Svix, and the services that send through it.
///
/// - **Secret:** `whsec_…`, or a `whpk_…` public key with the `ed25519` feature. The old secret
///   signs for a day after a change.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/type`, if the service puts it there.
/// - **Key:** the id, which each event has to itself. Evidence: the specification.
/// - **Retries:** 8 attempts in about 28 hours.
/// - **Unconfirmed:** whether a service keeps Svix's schedule.
/// - **Sources:** `svix` 2.8.0 on npm; docs.svix.com/retries.
pub fn svix() -> Scheme {
    preset!({
        branded(Scheme::builder("svix"), "svix")
            .fallback_header("svix-id", "webhook-id")
            .fallback_header("svix-timestamp", "webhook-timestamp")
            .fallback_header("svix-signature", "webhook-signature")
            .retry_window(hours(28))
    })
}
