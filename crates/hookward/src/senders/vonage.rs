use super::common::{hours, preset};
use crate::scheme::{Algorithm, Encoding, Scheme, SchemeBuilder, Signature, Source, Token};

/// Vonage's Messages API.
///
/// - **Secret:** the account's signature secret, which is not the API secret.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** none that its products share.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** for 24 hours.
/// - **Unconfirmed:** whether a retry is signed afresh, so its age is not judged; and what a Voice
///   GET signs.
/// - **Sources:** `@vonage/jwt` 1.14.0; github.com/Nexmo/nexmo-developer.
pub fn vonage() -> Scheme {
    preset!(describe, unusual)
}

fn describe() -> SchemeBuilder {
    let token =
        Token::new().bearer().claim("iss", ["Vonage"]).body_hash("payload_hash", Encoding::Hex);
    Scheme::builder("vonage")
        .signature(Signature::token(Algorithm::HmacSha256, "authorization", token))
        // Every status of one message has its `message_uuid`.
        .key([Source::Body])
        .success_statuses([200])
        .retry_window(hours(24))
}
