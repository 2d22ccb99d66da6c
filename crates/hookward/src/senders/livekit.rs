use super::prelude::*;

/// LiveKit.
///
/// - **Secret:** the secret of the API key that the webhook uses.
/// - **Settings:** `api_key`, that key.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/event`, such as `room_started`.
/// - **Key:** the id, which each event has to itself. Evidence: its code.
/// - **Retries:** for half a minute. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** how the hosted service retries.
/// - **Sources:** `livekit-server-sdk` 2.20.1; github.com/livekit/protocol.
pub fn livekit() -> Scheme {
    extended_preset!({
        // Participants hold tokens under the same secret. Only the hash sets a webhook's apart.
        let token = Token::new().body_hash("sha256", Encoding::Base64).requires("exp");
        let api_key =
            Setting::new("api_key", "the API key that is chosen in the webhook's settings");
        Scheme::builder("livekit")
            .signature(Signature::token(Algorithm::HmacSha256, "authorization", token))
            .timestamp(Timestamp::lifetime())
            .tolerance(TOLERANCE)
            .setting(api_key.binds(Source::claim("iss")))
            .single_json_value()
            .key([Source::json("/id")])
            .event_type(Source::json("/event"))
    })
}
