use super::prelude::*;

/// Shopify, with or without `X-` before its header names.
///
/// - **Secret:** the app's client secret. After a change, the old one may sign for another hour.
/// - **Not signed:** the id, the topic and the shop's domain, which are headers. There is no time.
/// - **Type:** the `x-shopify-topic` header, such as `orders/create`.
/// - **Key:** an id and the body, as the id is not signed. Evidence: its documents.
/// - **Retries:** 8 times in 4 hours, after a failure or 5 s of silence.
/// - **Unconfirmed:** the schedule is known at second hand.
/// - **Sources:** `@shopify/shopify-api` 15.0.0;
///   shopify.dev/docs/apps/build/webhooks/verify-deliveries.
pub fn shopify() -> Scheme {
    preset!({
        Scheme::builder("shopify")
            .signature(hmac_sha256("x-shopify-hmac-sha256", "{body}").encoding(Encoding::Base64))
            .fallback_header("x-shopify-hmac-sha256", "shopify-hmac-sha256")
            .fallback_header("x-shopify-webhook-id", "shopify-webhook-id")
            .fallback_header("x-shopify-topic", "shopify-topic")
            // Two topics can have the same body, so the unsigned id has to count.
            .key([Source::header("x-shopify-webhook-id"), Source::Body])
            .event_type(Source::header("x-shopify-topic"))
            .retry_window(hours(4))
    })
}
