use super::prelude::*;

/// Bitbucket Cloud and Data Center.
///
/// - **Secret:** the webhook's secret.
/// - **Not signed:** the id and the type, which are headers. There is no time.
/// - **Type:** the `x-event-key` header, such as `pullrequest:created`.
/// - **Key:** an id and the body, as the id is not signed. Evidence: its documents.
/// - **Retries:** on a schedule that is not known. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the retries, and that a retry keeps its id.
/// - **Sources:** support.atlassian.com/bitbucket-cloud/docs/manage-webhooks.
pub fn bitbucket() -> Scheme {
    preset!({
        Scheme::builder("bitbucket")
            .signature(hmac_sha256("x-hub-signature", "{body}").prefix("sha256="))
            // Not `x-hook-uuid`, which names the subscription.
            .key([Source::header("x-request-uuid"), Source::Body])
            .key([Source::header("x-request-id"), Source::Body])
            .event_type(Source::header("x-event-key"))
            .attempt(Source::header("x-attempt-number"))
            // Data Center does not sign its test of a connection.
            .challenge(
                Challenge::unsigned("POST").when(Source::header("x-event-key"), "diagnostics:ping"),
            )
    })
}
