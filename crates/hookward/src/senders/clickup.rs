use super::prelude::*;

/// ClickUp.
///
/// - **Secret:** the secret in the reply that created the webhook.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/event`, such as `taskUpdated`.
/// - **Key:** what thin events allow. It is the body where that has history. Updates of goals, key
///   results and spaces have no key. Evidence: its documents.
/// - **Retries:** 5 attempts, each given 7 s. A 410 suspends the webhook. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** whether a 401 suspends it too.
/// - **Sources:** developer.clickup.com/docs/webhooksignature;
///   developer.clickup.com/docs/webhookhealth.
pub fn clickup() -> Scheme {
    preset!({
        Scheme::builder("clickup")
            .signature(hmac_sha256("x-signature", "{body}"))
            .single_json_value()
            // One change raises several events with the same history id.
            .key([Source::has("/history_items/0/id"), Source::Body])
            .key([Source::NoKey])
            .event_type(Source::json("/event"))
    })
}
