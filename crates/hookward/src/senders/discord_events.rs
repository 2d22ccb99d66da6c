use super::discord::discord_signature;
use super::prelude::*;

/// Discord webhook events.
///
/// Success goes out as an empty 204, whatever the handler wrote.
///
/// - **Secret:** the application's public key. It needs the `ed25519` feature.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/event/type`, such as `APPLICATION_AUTHORIZED`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** for 10 minutes, unless it gets 204 within 3 s. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** the unit of its timestamp.
/// - **Sources:** github.com/discord/discord-api-docs.
pub fn discord_events() -> Scheme {
    preset!({
        discord_signature(Scheme::builder("discord-events"))
            .single_json_value()
            .key([Source::Body])
            .event_type(Source::json("/event/type"))
            .handshake(Handshake::DiscordEvents)
            .success_statuses([204])
            .empty_reply()
            .retry_window(minutes(10))
    })
}
