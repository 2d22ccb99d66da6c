use super::prelude::*;

/// Stripe.
///
/// - **Secret:** the endpoint's signing secret, `whsec_…`, which is used as text. It is not an API
///   key.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/type`, such as `invoice.paid`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** for 3 days, each signed afresh; in a sandbox, 3 times.
/// - **Unconfirmed:** the timeout. The schedule is known at second hand.
/// - **Sources:** `stripe` 23.4.0 on npm; docs.stripe.com/webhooks.
pub fn stripe() -> Scheme {
    preset!({
        Scheme::builder("stripe")
            .signature(hmac_sha256("stripe-signature", "{timestamp}.{body}").prefix("v1="))
            .timestamp(Timestamp::entry("t="))
            .tolerance(TOLERANCE)
            .single_json_value()
            .key([Source::json("/id")])
            .key([Source::Body])
            .event_type(Source::json("/type"))
            .retry_window(hours(72))
            .retries_change("/pending_webhooks")
    })
}
