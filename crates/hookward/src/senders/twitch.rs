use super::prelude::*;
use crate::json;
use crate::scheme::rule::SenderRule;

/// Twitch EventSub.
///
/// - **Secret:** the secret that you gave when subscribing.
/// - **Not signed:** the URL, the message type and the retry count.
/// - **Type:** `/subscription/type`, such as `channel.follow`; or `revocation`, when Twitch ends
///   the subscription. Add that to any filter.
/// - **Key:** the id, which each event has to itself. Evidence: second hand.
/// - **Retries:** a few times, and then it revokes the subscription. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** for how long it retries.
/// - **Sources:** github.com/twitchdev/twitch-cli;
///   dev.twitch.tv/docs/eventsub/handling-webhook-events.
pub fn twitch() -> Scheme {
    preset!({
        let message = "{header:twitch-eventsub-message-id}{timestamp}{body}";
        Scheme::builder("twitch")
            .signature(
                hmac_sha256("twitch-eventsub-message-signature", message)
                    .prefix("sha256=")
                    .rule(RULE),
            )
            .timestamp(
                Timestamp::header("twitch-eventsub-message-timestamp").format(TimeFormat::Rfc3339),
            )
            .tolerance(minutes(10))
            .single_json_value()
            .key([Source::header("twitch-eventsub-message-id")])
            .event_type(Source::Rule)
            .event_type(Source::json("/subscription/type"))
            .attempt(Source::header("twitch-eventsub-message-retry"))
            .handshake(Handshake::Twitch)
    })
}

pub(super) const RULE: Rule = Rule(&Revocation);

/// Tells a revocation by its body, as the header that says so is not signed.
struct Revocation;

impl SenderRule for Revocation {
    fn name(&self) -> &'static str {
        "twitch"
    }

    fn event_type(&self, body: &[u8]) -> Option<String> {
        let has_ended = json::scalar(body, "/subscription/status")? != "enabled";
        let lacks = |pointer: &str| json::find(body, pointer).is_none();
        (has_ended && ["/event", "/events", "/challenge"].into_iter().all(lacks))
            .then(|| "revocation".into())
    }
}
