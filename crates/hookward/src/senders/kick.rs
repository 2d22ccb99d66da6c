use super::prelude::*;

/// Kick. It needs the `rsa` feature.
///
/// One key signs for every app, and any app may subscribe to any channel. So a delivery proves
/// that the event happened, and not that you asked for it.
///
/// - **Secret:** the public key in Kick's documentation, in PEM.
/// - **Settings:** optionally `broadcaster_id`, for each channel whose events you take.
/// - **Not signed:** the URL and the other headers, the type and the subscription included.
/// - **Type:** `Kick-Event-Type`, such as `chat.message.sent`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** unknown; a day of failures removes the subscription. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** whether a retry is signed afresh, so its age is not judged.
/// - **Sources:** github.com/KickEngineering/KickDevDocs.
pub fn kick() -> Scheme {
    extended_preset!({
        let message = "{header:kick-event-message-id}.{timestamp}.{body}";
        let broadcaster = Setting::new("broadcaster_id", "the channel owner's user id").optional();
        Scheme::builder("kick")
            .signature(
                Signature::new(Algorithm::RsaSha256, "kick-event-signature", message)
                    .encoding(Encoding::Base64),
            )
            .timestamp(
                Timestamp::header("kick-event-message-timestamp").format(TimeFormat::Rfc3339),
            )
            .setting(broadcaster.binds(Source::json("/broadcaster/user_id")))
            .key([Source::header("kick-event-message-id")])
            .event_type(Source::header("kick-event-type"))
    })
}
