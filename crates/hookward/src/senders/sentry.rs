use super::prelude::*;

/// Sentry integrations.
///
/// - **Secret:** the integration's client secret.
/// - **Not signed:** the resource and the timestamp, which are headers.
/// - **Type:** the `sentry-hook-resource` header, such as `issue`, with `/action` as its subtype.
/// - **Key:** what thin events allow. An issue can be resolved twice, so it is the body with
///   `sentry-hook-timestamp`. A creation or an alert needs only the body. Evidence: its code.
/// - **Retries:** perhaps never. It waits 1 s. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** whether it retries for a published integration.
/// - **Sources:** github.com/getsentry/sentry; github.com/getsentry/integration-platform-example.
pub fn sentry() -> Scheme {
    preset!({
        let resource = || Source::header("sentry-hook-resource");
        Scheme::builder("sentry")
            .signature(hmac_sha256("sentry-hook-signature", "{body}"))
            .fallback_header("sentry-hook-signature", "sentry-app-signature")
            // Not `request-id`, which is new on each attempt.
            .key([Source::is("/action", "created"), resource(), Source::Body])
            .key([Source::has("/data/event/event_id"), resource(), Source::Body])
            .key([resource(), Source::header("sentry-hook-timestamp"), Source::Body])
            .key([resource(), Source::Body])
            .former_key([Source::has("/data/issue"), Source::NoKey])
            .former_key([resource(), Source::Body])
            .event_type(resource())
            .event_subtype(Source::json("/action"))
            .without_event_id()
    })
}
