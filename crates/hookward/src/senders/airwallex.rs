use super::prelude::*;

/// Airwallex.
///
/// - **Secret:** the webhook's secret, whole.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/name`, such as `payment_intent.succeeded`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** for 3 days, unless it gets 200.
/// - **Unconfirmed:** the timeout, and how old a delivery may be.
/// - **Sources:** github.com/airwallex/paymentacceptance-plugin-magento;
///   airwallex.com/docs/developer-tools/webhooks.
pub fn airwallex() -> Scheme {
    preset!({
        Scheme::builder("airwallex")
            .signature(hmac_sha256("x-signature", "{timestamp}{body}"))
            .timestamp(Timestamp::header("x-timestamp").format(TimeFormat::Milliseconds))
            .single_json_value()
            .key([Source::json("/id")])
            .key([Source::Body])
            .event_type(Source::json("/name"))
            .success_statuses([200])
            .retry_window(hours(72))
    })
}
