use super::prelude::*;

/// Sanity.
///
/// - **Secret:** the webhook's secret.
/// - **Not signed:** the URL and the idempotency key.
/// - **Type:** none.
/// - **Key:** an id and the body, as the id is not signed. Evidence: its documents.
/// - **Retries:** 5xx and 429, twice in a minute. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the timeout.
/// - **Sources:** `@sanity/webhook` 4.0.4; sanity.io/docs/changelog, 29 April 2026.
pub fn sanity() -> Scheme {
    preset!({
        let signature = hmac_sha256("sanity-webhook-signature", "{timestamp}.{body}");
        Scheme::builder("sanity")
            .signature(signature.prefix("v1=").encoding(Encoding::Base64Url))
            .timestamp(Timestamp::entry("t=").format(TimeFormat::Milliseconds))
            .methods(["POST", "PUT", "PATCH", "DELETE", "GET"])
            // The user shapes the body, so separate events can have the same one.
            .key([Source::header("idempotency-key"), Source::Body])
            .retries(Retries::ServerErrorsAnd429)
            .retry_window(minutes(1))
    })
}
