use super::prelude::*;

/// Postmark.
///
/// - **Secret:** the webhook's Basic credential, as `user:password`. A header of your own is a
///   [variation](SchemeBuilder::credential).
/// - **Not signed:** anything. The request carries the secret itself.
/// - **Type:** `/RecordType`, such as `Delivery`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** up to 10 times in 10.5 hours, unless it gets 200 or 403. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** a newer account has 9 retries in 72 minutes, of 5xx, 408 and 429 only.
/// - **Sources:** github.com/ActiveCampaign/postmark-skills.
pub fn postmark() -> Scheme {
    preset!({
        Scheme::builder("postmark")
            .credential(Credential::Basic)
            .single_json_value()
            // Not `/MessageID`, which all of a message's events share.
            .key([Source::Body])
            .event_type(Source::json("/RecordType"))
            // Inbound mail has up to 35 MB of attachments, in base64.
            .body_limit(64 << 20)
            .success_statuses([200])
            .retries(Retries::ServerErrorsAnd429)
            .retry_window(hours(11))
    })
}
