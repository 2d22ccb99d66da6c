use super::prelude::*;

/// Discord interactions.
///
/// Discord acts on the reply, so a repeat gets 409. Type 1 is a ping here and an event in
/// [`discord_events`](super::discord_events()), so the two need separate routes.
///
/// - **Secret:** the application's public key. It needs the `ed25519` feature.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/type`, a number, such as `2` for a command.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** never. It waits 3 s.
/// - **Unconfirmed:** the unit of its timestamp.
/// - **Sources:** `discord-interactions` 4.4.0; github.com/discord/discord-api-docs.
pub fn discord() -> Scheme {
    preset!({
        discord_signature(Scheme::builder("discord"))
            .single_json_value()
            .key([Source::json("/id")])
            .event_type(Source::json("/type"))
            .handshake(Handshake::DiscordInteractions)
            .synchronous(Synchronous::Always)
            .retries(Retries::Never)
    })
}

pub(super) fn discord_signature(scheme: SchemeBuilder) -> SchemeBuilder {
    let signature = Signature::new(Algorithm::Ed25519, "x-signature-ed25519", "{timestamp}{body}");
    scheme
        .signature(signature.key_encoding(Encoding::Hex))
        .timestamp(Timestamp::header("x-signature-timestamp"))
}
