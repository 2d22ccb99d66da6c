use super::prelude::*;

/// CircleCI.
///
/// - **Secret:** the webhook's secret token.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/type`, such as `workflow-completed`.
/// - **Key:** an id and the body, as a workflow that completes twice may keep its id. Evidence: its
///   documents.
/// - **Retries:** after a failure or 10 s of silence.
/// - **Unconfirmed:** the schedule.
/// - **Sources:** github.com/circleci/circleci-docs.
pub fn circleci() -> Scheme {
    preset!({
        Scheme::builder("circleci")
            .signature(hmac_sha256("circleci-signature", "{body}").prefix("v1="))
            .single_json_value()
            .key([Source::json("/id"), Source::Body])
            .key([Source::Body])
            .former_key([Source::json("/id")])
            .event_type(Source::json("/type"))
    })
}
