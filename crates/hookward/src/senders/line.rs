use super::prelude::*;

/// The LINE Messaging API.
///
/// It checks an endpoint with an empty batch, which is acknowledged without the handler.
///
/// - **Secret:** the channel secret, which looks like hex and is used as text.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** each item's `/type`, such as `message`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** only if you turn redelivery on. It waits 2 s. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** the schedule, which LINE does not disclose.
/// - **Sources:** `@line/bot-sdk` 11.3.0; developers.line.biz/en/docs/messaging-api.
pub fn line() -> Scheme {
    preset!({
        Scheme::builder("line")
            .signature(hmac_sha256("x-line-signature", "{body}").encoding(Encoding::Base64))
            .batch("/events")
            .key([Source::json("/webhookEventId")])
            .key([Source::body_without("/deliveryContext")])
            .event_type(Source::json("/type"))
            .retries_change("/deliveryContext")
    })
}
