use super::prelude::*;

/// Stream Chat.
///
/// Its hooks for commands, and those that run before a message is sent, act on the reply. Make
/// those [synchronous](SchemeBuilder::synchronous).
///
/// - **Secret:** the API secret. Compressed deliveries need the `gzip` feature.
/// - **Not signed:** the id, which is a header. There is no time of sending.
/// - **Type:** `/type`, such as `message.new`.
/// - **Key:** an id and the body, as the id is not signed. Evidence: its documents.
/// - **Retries:** on a schedule that is not known. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the schedule.
/// - **Sources:** `stream-chat` 9.53.0 on npm; github.com/GetStream/stream-chat-python.
pub fn stream() -> Scheme {
    extended_preset!({
        Scheme::builder("stream")
            .signature(hmac_sha256("x-signature", "{payload}"))
            .gzip()
            .single_json_value()
            .key([Source::header("x-webhook-id"), Source::Body])
            .event_type(Source::json("/type"))
            .attempt(Source::header("x-webhook-attempt"))
    })
}
