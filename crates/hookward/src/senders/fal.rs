use super::prelude::*;
use crate::VerifyError;
use crate::scheme::rule::{SenderRule, Signed, UnverifiedRequest};
use crate::verify::request::form;

/// fal.ai. It needs the `ed25519` feature.
///
/// - **Secret:** none. A receiver downloads fal's keys. To verify offline, give that JWK Set.
/// - **Settings:** `user_id`, your own.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/status`, `OK` or `ERROR`.
/// - **Key:** the id, which each event has to itself. Evidence: second hand.
/// - **Retries:** ten times in 2 hours.
/// - **Unconfirmed:** the keys' URL, and that a retry is signed afresh.
/// - **Sources:** docs.fal.ai/model-apis/model-endpoints/webhooks.
pub fn fal() -> Scheme {
    extended_preset!({
        let user = Setting::new(
            "user_id",
            "the X-Fal-Webhook-User-Id of a request that you know to be yours",
        );
        Scheme::builder("fal")
            .signature(
                Signature::new(Algorithm::Ed25519, "x-fal-webhook-signature", MESSAGE).rule(RULE),
            )
            .timestamp(Timestamp::header("x-fal-webhook-timestamp"))
            .tolerance(TOLERANCE)
            .key_source(KeySource::KeySet("https://rest.fal.ai/.well-known/jwks.json".into()))
            .setting(user.binds(Source::header("x-fal-webhook-user-id")))
            .key([Source::header("x-fal-webhook-request-id")])
            .event_type(Source::json("/status"))
            .retry_window(hours(2))
    })
}

const MESSAGE: &str =
    "{header:x-fal-webhook-request-id}\n{header:x-fal-webhook-user-id}\n{timestamp}\n{rule}";

pub(super) const RULE: Rule = Rule(&HashedBody);

/// The message ends in the body's SHA-256, in hex.
struct HashedBody;

impl SenderRule for HashedBody {
    fn name(&self) -> &'static str {
        "fal"
    }

    fn message(&self) -> Option<(&'static str, Coverage)> {
        Some((MESSAGE, Coverage::Whole))
    }

    fn signs(&self, source: &Source) -> bool {
        source.is_content()
    }

    fn read(&self, request: &UnverifiedRequest<'_>) -> Result<Vec<Signed>, VerifyError> {
        Ok(Signed::one(form::body_hash(request.body)))
    }
}
