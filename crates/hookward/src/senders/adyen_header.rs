use super::prelude::*;

/// Adyen's platform and management webhooks.
///
/// - **Secret:** the webhook's HMAC key, which is decoded as hex.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/type`, such as `balancePlatform.transfer.updated`.
/// - **Key:** what thin events allow. It is the body where that has a time or a sequence number. A
///   bare snapshot has no key. Evidence: its documents.
/// - **Retries:** taken to be as for [`adyen`](super::adyen()): for 30 days.
/// - **Unconfirmed:** the retries. The header's name is known at second hand.
/// - **Sources:** `@adyen/api-library` 32.3.0; github.com/Adyen/adyen-openapi.
pub fn adyen_header() -> Scheme {
    preset!({
        Scheme::builder("adyen-header")
            .signature(
                hmac_sha256("hmacsignature", "{body}")
                    .encoding(Encoding::Base64)
                    .key_encoding(Encoding::Hex),
            )
            .single_json_value()
            // `/data/id` names a resource, which several events share.
            .key([Source::has("/timestamp"), Source::Body])
            .key([Source::has("/createdAt"), Source::Body])
            .key([Source::has("/data/sequenceNumber"), Source::Body])
            .key([Source::NoKey])
            .event_type(Source::json("/type"))
            .retry_window(hours(30 * 24))
    })
}
