use super::prelude::*;

/// Razorpay.
///
/// - **Secret:** the webhook's secret. Retries keep the old secret's signature, so keep that one
///   for a day after a change.
/// - **Not signed:** the `x-razorpay-event-id` header. There is no time.
/// - **Type:** `/event`, such as `payment.captured`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** for 24 hours, and then the webhook is disabled.
/// - **Unconfirmed:** the size limit.
/// - **Sources:** `razorpay` 2.9.8 on npm; github.com/razorpay/markdown-docs.
pub fn razorpay() -> Scheme {
    preset!({
        Scheme::builder("razorpay")
            .signature(hmac_sha256("x-razorpay-signature", "{body}"))
            .single_json_value()
            // The body names the event, its entity and its time, so the unsigned id would add only a
            // way to replay a payment.
            .key([Source::Body])
            .event_type(Source::json("/event"))
            .retry_window(hours(24))
    })
}
