use super::prelude::*;

/// WooCommerce.
///
/// - **Secret:** the webhook's secret. If it has HTML entities such as `&amp;`, give it with those
///   decoded.
/// - **Not signed:** the topic and the delivery id, which are headers. There is no time.
/// - **Type:** the `x-wc-webhook-topic` header, such as `order.updated`.
/// - **Key:** an id and the body, as the id is only the time to the second. Evidence: its code.
/// - **Retries:** never, and seven failures in a row disable the webhook. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** nothing that this relies on.
/// - **Sources:** github.com/woocommerce/woocommerce.
pub fn woocommerce() -> Scheme {
    preset!({
        Scheme::builder("woocommerce")
            .signature(hmac_sha256("x-wc-webhook-signature", "{body}").encoding(Encoding::Base64))
            // The delivery id only tells the second, so different events can share it.
            .key([
                Source::header("x-wc-webhook-topic"),
                Source::header("x-wc-webhook-delivery-id"),
                Source::Body,
            ])
            .key([Source::header("x-wc-webhook-topic"), Source::Body])
            .event_type(Source::header("x-wc-webhook-topic"))
            .without_event_id()
            .challenge(Challenge::unsigned("POST").value(Source::form("webhook_id")))
            .success_statuses([200])
            .retries(Retries::Never)
    })
}
