use super::prelude::*;
use crate::json;
use crate::scheme::rule::SenderRule;
use crate::verify::request::form;

/// Slack events, commands and interactions.
///
/// Slack acts on the reply to a form, so a repeated or filtered one gets 409.
///
/// - **Secret:** the app's signing secret, not a token.
/// - **Not signed:** the URL and the retry headers.
/// - **Type:** `/event/type`, such as `app_mention`, or else `/type`. An interaction has its
///   payload's `/type`, such as `block_actions`, and a slash command its name, such as `/deploy`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** 3 times in 6 minutes, after a failure or 3 s of silence; hourly for a day if the
///   app opts in. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** that a retry keeps its `event_id`.
/// - **Sources:** `@slack/bolt` 5.2.0; docs.slack.dev/apis/events-api.
pub fn slack() -> Scheme {
    preset!({
        Scheme::builder("slack")
            .signature(
                hmac_sha256("x-slack-signature", "v0:{timestamp}:{body}").prefix("v0=").rule(RULE),
            )
            .timestamp(Timestamp::header("x-slack-request-timestamp"))
            .tolerance(TOLERANCE)
            .single_json_value()
            // Two apps can get the same id.
            .key([Source::json("/api_app_id"), Source::json("/event_id")])
            .key([Source::Body, Source::json("/event_id")])
            .former_key([Source::json("/event_id")])
            .event_type(Source::json("/event/type"))
            .event_type(Source::json("/type"))
            .event_type(Source::Rule)
            .attempt(Source::header("x-slack-retry-num"))
            .handshake(Handshake::Slack)
            .synchronous(Synchronous::Forms)
            .retry_window(minutes(6))
            // An app can opt in to hourly retries for a day.
            .min_retention(hours(27))
    })
}

pub(super) const RULE: Rule = Rule(&FormTypes);

/// Interactions and commands come as forms.
struct FormTypes;

impl SenderRule for FormTypes {
    fn name(&self) -> &'static str {
        "slack"
    }

    fn event_type(&self, body: &[u8]) -> Option<String> {
        match form::field(body, "payload") {
            _ if json::is_valid(body) => None,
            Some(payload) => json::scalar(payload.as_bytes(), "/type").map(Into::into),
            None => form::trimmed_field(body, "command"),
        }
    }
}
