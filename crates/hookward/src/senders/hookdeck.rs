use std::time::Duration;

use super::prelude::*;

/// Hookdeck.
///
/// - **Secret:** the project's signing secret.
/// - **Not signed:** the id, which is a header. There is no time.
/// - **Type:** none. The body is the first sender's.
/// - **Key:** an id and the body, as the id is not signed. Evidence: its documents.
/// - **Retries:** as you set it, up to 50 times.
/// - **Unconfirmed:** the timeout.
/// - **Sources:** `@hookdeck/sdk` 0.4.0; github.com/hookdeck/webhook-skills.
pub fn hookdeck() -> Scheme {
    preset!({
        Scheme::builder("hookdeck")
            .signature(
                hmac_sha256("x-hookdeck-signature", "{body}")
                    .encoding(Encoding::Base64)
                    .more_headers("x-hookdeck-signature"),
            )
            .methods(["POST", "PUT", "PATCH", "DELETE", "GET"])
            .key([Source::header("x-hookdeck-eventid"), Source::Body])
            .attempt(Source::header("x-hookdeck-attempt-count"))
            // It would take our few seconds in place of its own backoff, and use up its retries.
            .max_retry_after(Duration::ZERO)
            // It takes payloads of 10 MiB.
            .body_limit(16 << 20)
    })
}
