use super::prelude::*;

/// Checkout.com.
///
/// - **Secret:** the webhook's signature key.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/type`, such as `payment_captured`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** 8 times in 30 hours.
/// - **Unconfirmed:** that a retry keeps its id, and the timeout.
/// - **Sources:** checkout.com/docs/developer-resources/event-notifications/receive-webhooks.
pub fn checkout_com() -> Scheme {
    preset!({
        Scheme::builder("checkout-com")
            .signature(hmac_sha256("cko-signature", "{body}"))
            .single_json_value()
            .key([Source::json("/id")])
            .key([Source::Body])
            .event_type(Source::json("/type"))
            .retry_window(hours(30))
    })
}
