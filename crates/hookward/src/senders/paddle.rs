use super::prelude::*;

/// Paddle Billing.
///
/// Its SDK allows a delivery 5 s of age. That would lose events to clock drift, so this allows 300.
///
/// - **Secret:** the destination's secret key, `pdl_ntfset_…`, whole.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/event_type`, such as `transaction.completed`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** up to 60 attempts in 3 days, unless it gets 200 within 5 s; in a sandbox, 3.
/// - **Unconfirmed:** whether a rotation brings several signatures.
/// - **Sources:** `@paddle/paddle-node-sdk` 3.10.0; developer.paddle.com/webhooks.
pub fn paddle() -> Scheme {
    preset!({
        Scheme::builder("paddle")
            .signature(
                hmac_sha256("paddle-signature", "{timestamp}:{body}").prefix("h1=").separator(";"),
            )
            .timestamp(Timestamp::entry("ts="))
            .tolerance(TOLERANCE)
            .single_json_value()
            .key([Source::json("/event_id")])
            .key([Source::Body])
            .event_type(Source::json("/event_type"))
            .success_statuses([200])
            .retry_window(hours(72))
            .retries_change("/notification_id")
    })
}
