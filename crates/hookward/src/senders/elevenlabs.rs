use super::prelude::*;

/// ElevenLabs.
///
/// - **Secret:** the webhook's secret, whole.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/type`, such as `post_call_transcription`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** 5xx, 429 and timeouts, and only if you turn that on. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** the schedule, and how large a recording can be.
/// - **Sources:** `@elevenlabs/elevenlabs-js` 2.73.0; github.com/elevenlabs/elevenlabs-docs.
pub fn elevenlabs() -> Scheme {
    preset!({
        Scheme::builder("elevenlabs")
            .signature(hmac_sha256("elevenlabs-signature", "{timestamp}.{body}").prefix("v0="))
            .timestamp(Timestamp::entry("t="))
            .tolerance(minutes(30))
            .single_json_value()
            .key([Source::Body])
            .event_type(Source::json("/type"))
            // An audio event holds a whole recording.
            .body_limit(64 << 20)
            .success_statuses([200])
            .retries(Retries::ServerErrorsAnd429)
    })
}
