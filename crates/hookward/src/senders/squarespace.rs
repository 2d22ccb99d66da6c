use super::prelude::*;

/// Squarespace.
///
/// - **Secret:** the subscription's secret, which is decoded as hex.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/topic`, such as `order.create`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** for 48 hours. Many failures may delete the subscription.
/// - **Unconfirmed:** the timeout.
/// - **Sources:** developers.squarespace.com/commerce-apis/webhooks.
pub fn squarespace() -> Scheme {
    preset!({
        Scheme::builder("squarespace")
            .signature(hmac_sha256("squarespace-signature", "{body}").key_encoding(Encoding::Hex))
            .single_json_value()
            .key([Source::json("/id")])
            .key([Source::Body])
            .event_type(Source::json("/topic"))
            .retry_window(hours(48))
    })
}
