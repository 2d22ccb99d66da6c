use super::prelude::*;

/// Tailscale.
///
/// - **Secret:** the secret, `tskey-webhook-…`, whole.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** each item's `/type`, such as `nodeCreated`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** hourly, while later events wait.
/// - **Unconfirmed:** for how long it retries. One report says that a retry keeps its first
///   timestamp, so there is no tolerance.
/// - **Sources:** github.com/tailscale/tailscale.
pub fn tailscale() -> Scheme {
    preset!({
        Scheme::builder("tailscale")
            .signature(
                hmac_sha256("tailscale-webhook-signature", "{timestamp}.{body}").prefix("v1="),
            )
            .timestamp(Timestamp::entry("t="))
            .batch("")
            .key([Source::CompactBody])
            .event_type(Source::json("/type"))
    })
}
