//! The handshakes that a scheme can name.

use super::{Answer, Challenge, Source};

/// A well-known set of [`Challenge`]s, named for its origin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Handshake {
    /// An unsigned POST with `webhook-challenge`, answered with a MAC under a derived key.
    StandardWebhooks,
    /// A signed `url_verification` event, and the unsigned `ssl_check` form.
    Slack,
    /// A signed `endpoint.url_validation` event, answered with a MAC of its token.
    Zoom,
    /// A signed `webhook_callback_verification` message.
    Twitch,
    /// A signed interaction of type 1.
    DiscordInteractions,
    /// A signed webhook event of type 0.
    DiscordEvents,
    /// An unsigned GET with `hub.challenge` and the
    /// [verify token](crate::VerifierBuilder::verify_token).
    Meta,
    /// An unsigned GET with `challenge`.
    Dropbox,
}

impl Handshake {
    pub(crate) fn challenges(self) -> Vec<Challenge> {
        match self {
            Self::StandardWebhooks => {
                let challenge =
                    Challenge::unsigned("POST").value(Source::header("webhook-challenge"));
                vec![
                    challenge
                        .status(204)
                        .answer(Answer::header("webhook-challenge-response", "$proof")),
                ]
            }
            Self::Slack => {
                vec![
                    Challenge::unsigned("POST").when(Source::form("ssl_check"), "1"),
                    Challenge::signed()
                        .when(Source::json("/type"), "url_verification")
                        .value(Source::json("/challenge"))
                        .answer(Answer::json(r#"{"challenge":"$value"}"#)),
                ]
            }
            // The answer is a MAC of the caller's text under the signing key, so it waits for a signature.
            Self::Zoom => {
                let challenge = Challenge::signed()
                    .when(Source::json("/event"), "endpoint.url_validation")
                    .value(Source::json("/payload/plainToken"));
                vec![
                    challenge.answer(Answer::json(
                        r#"{"encryptedToken":"$hex_mac","plainToken":"$value"}"#,
                    )),
                ]
            }
            Self::Twitch => {
                let challenge = Challenge::signed()
                    .when(
                        Source::header("twitch-eventsub-message-type"),
                        "webhook_callback_verification",
                    )
                    .value(Source::json("/challenge"));
                vec![challenge.answer(Answer::text("$value"))]
            }
            Self::DiscordInteractions => {
                vec![
                    Challenge::signed()
                        .when(Source::json("/type"), "1")
                        .answer(Answer::json(r#"{"type":1}"#)),
                ]
            }
            // Discord wants a content type, although there is no body.
            Self::DiscordEvents => {
                vec![
                    Challenge::signed()
                        .when(Source::json("/type"), "0")
                        .status(204)
                        .answer(Answer::json("")),
                ]
            }
            Self::Meta => {
                let challenge = Challenge::unsigned("GET")
                    .when(Source::query("hub.mode"), "subscribe")
                    .verify_token(Source::query("hub.verify_token"))
                    .value(Source::query("hub.challenge"));
                vec![challenge.answer(Answer::text("$value"))]
            }
            Self::Dropbox => {
                vec![
                    Challenge::unsigned("GET")
                        .value(Source::query("challenge"))
                        .answer(Answer::text("$value")),
                ]
            }
        }
    }
}
