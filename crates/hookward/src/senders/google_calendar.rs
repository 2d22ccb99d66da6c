use super::prelude::*;

/// Google Calendar's push notifications.
///
/// There is no body: a notification only says that something changed. The `sync` message that opens a
/// channel is answered, and does not run.
///
/// - **Secret:** the `token` that you gave the channel.
/// - **Not signed:** anything. The request carries the secret itself.
/// - **Type:** the `x-goog-resource-state` header, such as `exists`.
/// - **Key:** the id that a channel and a message's number make together. Never use a channel's id
///   twice. Evidence: its documents.
/// - **Retries:** 500, 502, 503 and 504, with backoff. Google says that a few notifications are
///   never sent, so also sync now and then.
/// - **Unconfirmed:** for how long it retries, and that a retry keeps its number.
/// - **Sources:** developers.google.com/workspace/calendar/api/guides/push.
pub fn google_calendar() -> Scheme {
    preset!({
        Scheme::builder("google-calendar")
            .credential(Credential::header("x-goog-channel-token"))
            .key([Source::header("x-goog-channel-id"), Source::header("x-goog-message-number")])
            .key([Source::NoKey])
            .event_type(Source::header("x-goog-resource-state"))
            .challenge(Challenge::signed().when(Source::header("x-goog-resource-state"), "sync"))
            .success_statuses([200, 201, 202, 204])
            .retried_statuses([503, 500, 502, 504])
    })
}
