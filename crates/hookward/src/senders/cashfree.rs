use super::prelude::*;

/// Cashfree Payments.
///
/// - **Secret:** the API's client secret.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/type`, such as `PAYMENT_SUCCESS_WEBHOOK`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** 3 times in 42 minutes, unless it gets 200; you can ask for up to 10. Give it an
///   inbox from `hookward-sql`.
/// - **Unconfirmed:** the timeout.
/// - **Sources:** `cashfree-pg` 6.0.6; cashfree.com/docs/payments/online/webhooks.
pub fn cashfree() -> Scheme {
    preset!({
        Scheme::builder("cashfree")
            .signature(
                hmac_sha256("x-webhook-signature", "{timestamp}{body}").encoding(Encoding::Base64),
            )
            .timestamp(Timestamp::header("x-webhook-timestamp").format(TimeFormat::Milliseconds))
            .single_json_value()
            // Not `cf_payment_id`, which the events of one payment share.
            .key([Source::Body])
            .event_type(Source::json("/type"))
            .success_statuses([200])
            .retry_window(minutes(42))
    })
}
