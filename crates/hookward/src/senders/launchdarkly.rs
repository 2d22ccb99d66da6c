use super::prelude::*;

/// LaunchDarkly.
///
/// - **Secret:** the webhook's secret.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/kind`, such as `flag`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** once. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the type.
/// - **Sources:** github.com/launchdarkly/api-client-go.
pub fn launchdarkly() -> Scheme {
    preset!({
        Scheme::builder("launchdarkly")
            .signature(hmac_sha256("x-ld-signature", "{body}"))
            .single_json_value()
            .key([Source::json("/_id")])
            .key([Source::Body])
            .event_type(Source::json("/kind"))
    })
}
