use std::time::Duration;

use super::prelude::*;

/// Upstash QStash. Set the public URL, exactly as messages are published to it.
///
/// - **Secret:** both the current and the next signing key.
/// - **Not signed:** the method and the other headers, the message id included.
/// - **Type:** none.
/// - **Key:** an id and the body, as the id is not signed. Evidence: its documents.
/// - **Retries:** by default three times in half an hour. The publisher may ask for more.
/// - **Unconfirmed:** that a retry keeps its id and is signed afresh.
/// - **Sources:** `@upstash/qstash` 2.12.1; github.com/upstash/docs.
pub fn qstash() -> Scheme {
    extended_preset!({
        let token = Token::new()
            .claim("iss", ["Upstash"])
            .url("sub")
            .body_hash("body", Encoding::Base64Url)
            .requires("exp");
        Scheme::builder("qstash")
            .signature(Signature::token(Algorithm::HmacSha256, "upstash-signature", token))
            .timestamp(Timestamp::lifetime())
            .tolerance(TOLERANCE)
            .methods(["POST", "PUT", "PATCH", "DELETE", "GET"])
            // Separate messages can have the same body.
            .key([Source::header("upstash-message-id"), Source::Body])
            .key([Source::claim("jti"), Source::Body])
            .event_id(Source::header("upstash-message-id"))
            .attempt(Source::header("upstash-retried"))
            // It would take our few seconds in place of its own backoff, and use up its retries.
            .max_retry_after(Duration::ZERO)
            // The largest plan allows 50 MB.
            .body_limit(64 << 20)
    })
}
