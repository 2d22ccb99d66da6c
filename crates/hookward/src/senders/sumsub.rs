use super::prelude::*;

/// Sumsub.
///
/// - **Secret:** the webhook's own secret key.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/type`, such as `applicantReviewed`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** 4 times in about a day; for action events, in 7 minutes. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** whether an event has an id.
/// - **Sources:** github.com/sumsub/agent-skills; docs.sumsub.com/docs/webhook-manager.
pub fn sumsub() -> Scheme {
    preset!({
        Scheme::builder("sumsub")
            // The digest's length tells which hash, so the unsigned header that names it is not needed.
            .signature(hmac_sha256("x-payload-digest", "{body}"))
            .signature(Signature::new(Algorithm::HmacSha512, "x-payload-digest", "{body}"))
            .signature(hmac_sha1("x-payload-digest", "{body}"))
            .single_json_value()
            .key([Source::Body])
            .event_type(Source::json("/type"))
            .retry_window(hours(24))
    })
}
