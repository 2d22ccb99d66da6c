use super::prelude::*;

/// Samsara.
///
/// - **Secret:** the webhook's secret key, which is decoded as base64.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/eventType`, such as `AlertIncident`; `Ping` is a test.
/// - **Key:** an id and the body, as a resolved alert may keep its id. Evidence: its documents.
/// - **Retries:** 5 attempts in all. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the timeout, and that a retry keeps its id. The recipe is known at second
///   hand.
/// - **Sources:** developers.samsara.com/docs/webhooks.
pub fn samsara() -> Scheme {
    preset!({
        let signature = hmac_sha256("x-samsara-signature", "v1:{timestamp}:{body}");
        Scheme::builder("samsara")
            .signature(signature.prefix("v1=").key_encoding(Encoding::Base64))
            .timestamp(Timestamp::header("x-samsara-timestamp"))
            .single_json_value()
            .key([Source::json("/eventId"), Source::Body])
            .key([Source::Body])
            .former_key([Source::json("/eventId")])
            .event_type(Source::json("/eventType"))
    })
}
