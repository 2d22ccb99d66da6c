use std::time::Duration;

use super::prelude::*;

/// Zendesk.
///
/// - **Secret:** the webhook's signing secret, which looks like base64 and is used as text.
/// - **Not signed:** the URL and the invocation id.
/// - **Type:** `/type`, where the body is an event and not a trigger's.
/// - **Key:** an id and the body, as the id is not signed. Evidence: its documents.
/// - **Retries:** a timeout, 409, and 429 or 503 with a `Retry-After` under a minute. Any other 5xx
///   therefore goes out as such a 503. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** for how long it retries. The statuses are known at second hand.
/// - **Sources:** developer.zendesk.com/documentation/webhooks/verifying.
pub fn zendesk() -> Scheme {
    preset!({
        Scheme::builder("zendesk")
            .signature(
                hmac_sha256("x-zendesk-webhook-signature", "{timestamp}{body}")
                    .encoding(Encoding::Base64),
            )
            .timestamp(
                Timestamp::header("x-zendesk-webhook-signature-timestamp")
                    .format(TimeFormat::Rfc3339),
            )
            .methods(["POST", "PUT", "PATCH", "DELETE", "GET"])
            // A trigger's body is the user's: it may be empty, and its `id` may be the ticket's.
            .key([Source::header("x-zendesk-webhook-invocation-id"), Source::Body])
            .event_type(Source::json("/type"))
            .retries(Retries::ServerErrors)
            .retried_statuses([503, 429, 409])
            .max_retry_after(Duration::from_secs(59))
    })
}
