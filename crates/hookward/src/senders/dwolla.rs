use super::prelude::*;

/// Dwolla.
///
/// - **Secret:** the subscription's secret.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/topic`, such as `customer_transfer_completed`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** 8 times in 72 hours. It pauses a subscription after 400 failures in a row.
/// - **Unconfirmed:** nothing that this relies on.
/// - **Sources:** github.com/Dwolla/webhook-receiver; github.com/Dwolla/dev-portal.
pub fn dwolla() -> Scheme {
    preset!({
        Scheme::builder("dwolla")
            .signature(hmac_sha256("x-request-signature-sha-256", "{body}"))
            .single_json_value()
            .key([Source::json("/id")])
            .key([Source::Body])
            .event_type(Source::json("/topic"))
            .retry_window(hours(72))
    })
}
