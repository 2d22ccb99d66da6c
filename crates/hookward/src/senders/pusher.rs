use super::prelude::*;

/// Pusher Channels.
///
/// - **Secret:** the secret of the app's oldest active key.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** each item's `/name`, such as `client_event`.
/// - **Key:** the body, with the item's place in it. Only the batch has a time. Evidence: its
///   documents.
/// - **Retries:** for 5 minutes, after a failure or 4 s of silence. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** that a retry keeps its body.
/// - **Sources:** `pusher` 5.3.4 on npm; github.com/pusher/docs.
pub fn pusher() -> Scheme {
    preset!({
        Scheme::builder("pusher")
            .signature(hmac_sha256("x-pusher-signature", "{body}"))
            .batch("/events")
            // Separate items can be identical. Only their batch's `time_ms` tells them apart.
            .key([Source::Position])
            .event_type(Source::json("/name"))
            .retry_window(minutes(5))
    })
}
