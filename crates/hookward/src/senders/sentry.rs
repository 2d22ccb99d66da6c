use super::common::{hmac_sha256, preset};
use crate::scheme::{Scheme, SchemeBuilder, Source};

/// Sentry integrations.
///
/// - **Secret:** the integration's client secret.
/// - **Not signed:** the resource and the timestamp, which are headers.
/// - **Type:** the `sentry-hook-resource` header, such as `issue`, with `/action` as its subtype.
/// - **Retries:** perhaps never. It waits 1 s. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** whether it retries for a published integration.
/// - **Sources:** github.com/getsentry/sentry; github.com/getsentry/integration-platform-example.
pub fn sentry() -> Scheme {
    preset!(describe)
}

fn describe() -> SchemeBuilder {
    Scheme::builder("sentry")
        .signature(hmac_sha256("sentry-hook-signature", "{body}"))
        .fallback_header("sentry-hook-signature", "sentry-app-signature")
        // Not `request-id`, which is new on each attempt.
        .key([Source::header("sentry-hook-resource"), Source::Body])
        .event_type(Source::header("sentry-hook-resource"))
        .event_subtype(Source::json("/action"))
        .without_event_id()
}
