use super::prelude::*;

/// Mux.
///
/// - **Secret:** the webhook's signing secret.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/type`, such as `video.asset.ready`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** for 24 hours, after a failure or 5 s of silence.
/// - **Unconfirmed:** whether a rotation brings several signatures.
/// - **Sources:** `@mux/mux-node` 15.3.0; mux.com/docs/core/listen-for-webhooks.
pub fn mux() -> Scheme {
    preset!({
        Scheme::builder("mux")
            .signature(hmac_sha256("mux-signature", "{timestamp}.{body}").prefix("v1="))
            .timestamp(Timestamp::entry("t="))
            .tolerance(TOLERANCE)
            .single_json_value()
            .key([Source::json("/id")])
            .key([Source::Body])
            .event_type(Source::json("/type"))
            .retry_window(hours(24))
    })
}
