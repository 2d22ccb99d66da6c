use super::prelude::*;

/// Jira Cloud.
///
/// - **Secret:** the webhook's secret. Without one it does not sign.
/// - **Not signed:** the id, which is a header. There is no time of sending.
/// - **Type:** `/webhookEvent`, such as `jira:issue_created`.
/// - **Key:** an id and the body, as the id is not signed. Evidence: its documents.
/// - **Retries:** timeouts, 5xx, 408, 409, 425 and 429, for a time of the order of 30 minutes. Any
///   other 4xx drops the event. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** how often it retries. The recipe is known at second hand.
/// - **Sources:** developer.atlassian.com/cloud/jira/platform/webhooks.
pub fn jira() -> Scheme {
    preset!({
        Scheme::builder("jira")
            .signature(hmac_sha256("x-hub-signature", "{body}").prefix("sha256="))
            .single_json_value()
            .key([Source::header("x-atlassian-webhook-identifier"), Source::Body])
            .event_type(Source::json("/webhookEvent"))
            .attempt(Source::header("x-atlassian-webhook-retry"))
            // It sends bodies of up to 25 MB.
            .body_limit(25 << 20)
            .retries(Retries::ServerErrorsAnd429)
    })
}
