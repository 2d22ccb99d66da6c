use super::common::{hmac_sha256, minutes, preset};
use crate::scheme::{
    Answer, Challenge, Handshake, Scheme, SchemeBuilder, Source, TimeFormat, Timestamp,
};

/// Twitch EventSub.
///
/// - **Secret:** the secret that you gave when subscribing.
/// - **Not signed:** the URL, the message type and the retry count.
/// - **Type:** `/subscription/type`, such as `channel.follow`.
/// - **Retries:** a few times, and then it revokes the subscription. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** for how long it retries.
/// - **Sources:** github.com/twitchdev/twitch-cli;
///   dev.twitch.tv/docs/eventsub/handling-webhook-events.
pub fn twitch() -> Scheme {
    preset!(describe)
}

fn describe() -> SchemeBuilder {
    let message = "{header:twitch-eventsub-message-id}{timestamp}{body}";
    Scheme::builder("twitch")
        .signature(hmac_sha256("twitch-eventsub-message-signature", message).prefix("sha256="))
        .timestamp(
            Timestamp::header("twitch-eventsub-message-timestamp").format(TimeFormat::Rfc3339),
        )
        .tolerance(minutes(10))
        .single_json_value()
        .key([Source::header("twitch-eventsub-message-id")])
        .event_type(Source::json("/subscription/type"))
        .attempt(Source::header("twitch-eventsub-message-retry"))
        .handshake(Handshake::Twitch)
}

pub(super) fn challenges() -> Vec<Challenge> {
    let challenge = Challenge::signed()
        .when(Source::header("twitch-eventsub-message-type"), "webhook_callback_verification")
        .value(Source::json("/challenge"));
    vec![challenge.answer(Answer::text("$value"))]
}
