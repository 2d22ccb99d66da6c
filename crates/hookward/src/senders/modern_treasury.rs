use super::prelude::*;

/// Modern Treasury.
///
/// - **Secret:** the endpoint's webhook key.
/// - **Not signed:** the id and the topic, which are headers. There is no time.
/// - **Type:** the `x-topic` header and `/event`, joined by a dot, such as
///   `payment_order.completed`.
/// - **Key:** an id and the body, as the id is not signed. Evidence: its documents.
/// - **Retries:** with growing delays, after a failure or 5 s of silence.
/// - **Unconfirmed:** over what time it retries, and the type.
/// - **Sources:** `modern-treasury` 3.3.0 on npm;
///   docs.moderntreasury.com/platform/reference/webhooks.
pub fn modern_treasury() -> Scheme {
    preset!({
        Scheme::builder("modern-treasury")
            .signature(hmac_sha256("x-signature", "{body}"))
            .key([Source::header("x-webhook-id"), Source::Body])
            .joined_type(Source::header("x-topic"), Source::json("/event"))
    })
}
