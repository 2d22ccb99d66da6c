use super::prelude::*;

/// Buildkite, with the webhook set to sign. By default it sends the token itself, which this
/// refuses.
///
/// - **Secret:** the webhook's token.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/event`, such as `build.finished`.
/// - **Key:** what thin events allow. It is the body for builds. Others, such as a blocked
///   registration, add the signed time. Evidence: its documents.
/// - **Retries:** perhaps never. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the retries.
/// - **Sources:** github.com/buildkite/docs.
pub fn buildkite() -> Scheme {
    preset!({
        Scheme::builder("buildkite")
            .signature(
                hmac_sha256("x-buildkite-signature", "{timestamp}.{body}").prefix("signature="),
            )
            .timestamp(Timestamp::entry("timestamp="))
            .tolerance(TOLERANCE)
            .single_json_value()
            // Not `/build/id`, which all of a build's events share.
            .key([Source::has("/build/id"), Source::Body])
            .key([Source::Timestamp, Source::Body])
            .former_key([Source::is("/event", "cluster_token.registration_blocked"), Source::NoKey])
            .former_key([Source::Body])
            .event_type(Source::json("/event"))
    })
}
