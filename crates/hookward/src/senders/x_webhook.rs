use std::time::Duration;

use super::prelude::*;

/// Asynchronous hooks with `x-webhook-*` headers.
///
/// There is no id, and two events may have the same body, so this cannot tell a retry with a new
/// timestamp from a new event. If your payload has an id, [prefer that
/// key](SchemeBuilder::prefer_key).
///
/// - **Secret:** the hook's secret.
/// - **Not signed:** the URL and the type.
/// - **Type:** the `x-webhook-event` header, such as `order_created`.
/// - **Key:** what thin events allow. They may be equal, so it is the signed time and the body.
///   Evidence: its documents.
/// - **Retries:** 3 times in 4 minutes, unless it gets 200. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** whether a retry has a new timestamp.
/// - **Sources:** the scheme's documented recipe.
pub fn x_webhook() -> Scheme {
    preset!({
        Scheme::builder("x-webhook")
            .signature(
                hmac_sha256("x-webhook-signature", "{timestamp}{body}").encoding(Encoding::Base64),
            )
            .timestamp(Timestamp::header("x-webhook-timestamp"))
            .tolerance(TOLERANCE)
            // There is no id, and two events may have the same body.
            .key([Source::Timestamp, Source::Body])
            .event_type(Source::header("x-webhook-event"))
            .success_statuses([200])
            .retry_window(Duration::from_secs(30 + 60 + 120))
    })
}
