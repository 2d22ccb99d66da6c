use super::prelude::*;
use crate::scheme::rule::SenderRule;

/// Vonage's Messages API.
///
/// - **Secret:** the account's signature secret, which is not the API secret.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** none that its products share.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** 429 and 5xx, for 24 hours. A rare callback has no signature. It gets 503, so that
///   it comes again with one.
/// - **Unconfirmed:** whether a retry is signed afresh, so its age is not judged; and what a Voice
///   GET signs.
/// - **Sources:** `@vonage/jwt` 1.14.0; github.com/Nexmo/nexmo-developer.
pub fn vonage() -> Scheme {
    extended_preset!({
        let token =
            Token::new().bearer().claim("iss", ["Vonage"]).body_hash("payload_hash", Encoding::Hex);
        Scheme::builder("vonage")
            .signature(Signature::token(Algorithm::HmacSha256, "authorization", token).rule(RULE))
            // Every status of one message has its `message_uuid`.
            .key([Source::Body])
            .success_statuses([200])
            .retries(Retries::ServerErrorsAnd429)
            .retry_window(hours(24))
    })
}

pub(super) const RULE: Rule = Rule(&RarelyUnsigned);

/// When its signing service fails, Vonage sends the callback anyway, and asks for a 503.
struct RarelyUnsigned;

impl SenderRule for RarelyUnsigned {
    fn name(&self) -> &'static str {
        "vonage"
    }

    fn may_omit_signature(&self) -> bool {
        true
    }
}
