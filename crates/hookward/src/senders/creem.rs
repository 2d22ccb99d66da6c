use super::prelude::*;

/// Creem.
///
/// - **Secret:** the webhook's secret, whole, used as text.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/eventType`, such as `checkout.completed`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** 4 times in under 7 hours, unless it gets 200, and never after a day.
/// - **Unconfirmed:** that a retry keeps its id, and whether it also signs as Standard Webhooks
///   does.
/// - **Sources:** `creem` 1.13.0 on npm; github.com/armitage-labs/creem.
pub fn creem() -> Scheme {
    preset!({
        Scheme::builder("creem")
            .signature(hmac_sha256("creem-signature", "{body}"))
            .single_json_value()
            .key([Source::json("/id")])
            .key([Source::Body])
            .event_type(Source::json("/eventType"))
            .success_statuses([200])
            .retry_window(hours(24))
    })
}
