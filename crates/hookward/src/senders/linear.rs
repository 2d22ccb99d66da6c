use super::prelude::*;

/// Linear.
///
/// A receiver that dedupes takes a retry with an old timestamp for 7 hours, and its records stop a
/// replay. A verifier alone refuses it as stale.
///
/// - **Secret:** the webhook's signing secret.
/// - **Not signed:** the URL and the `linear-delivery` header.
/// - **Type:** `/type`, such as `Issue`, with `/action` as its subtype.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** after 1 minute, 1 hour and 6 hours, unless it gets 200 within 5 s.
/// - **Unconfirmed:** that a retry keeps its first timestamp, which one report says.
/// - **Sources:** `@linear/sdk` 98.0.0; linear.app/developers/webhooks.
pub fn linear() -> Scheme {
    preset!({
        Scheme::builder("linear")
            .signature(hmac_sha256("linear-signature", "{body}"))
            .timestamp(Timestamp::json("/webhookTimestamp").format(TimeFormat::Milliseconds))
            .tolerance(TOLERANCE)
            .single_json_value()
            // The rest of the body is signed and dates the event; `linear-delivery` is not signed.
            .key([Source::body_without("/webhookTimestamp")])
            .event_type(Source::json("/type"))
            .event_subtype(Source::json("/action"))
            .success_statuses([200])
            .retry_window(minutes(1 + 60 + 360))
            .retries_keep_timestamp()
    })
}
