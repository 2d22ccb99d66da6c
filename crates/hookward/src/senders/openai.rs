use super::prelude::*;
use super::standard_webhooks::{message_id, v1_with_decoded_key, with_v1};
use crate::ConfigError;
use crate::crypto::KeyBytes;
use crate::scheme::rule::SenderRule;

/// OpenAI.
///
/// - **Secret:** the endpoint's signing secret. It is decoded if it starts with `whsec_`, and is
///   text otherwise.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/type`, such as `response.completed`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** for 72 hours, after a failure or a few seconds of silence.
/// - **Unconfirmed:** the schedule is known at second hand.
/// - **Sources:** `openai` 6.49.0 on npm.
pub fn openai() -> Scheme {
    preset!({
        with_v1(Scheme::builder("openai"), v1_with_decoded_key().rule(RULE))
            .key(message_id())
            .event_type(Source::json("/type"))
            .retry_window(hours(72))
    })
}

pub(super) const RULE: Rule = Rule(&TextWithoutPrefix);

/// Its SDK decodes only a secret that has the prefix.
struct TextWithoutPrefix;

impl SenderRule for TextWithoutPrefix {
    fn name(&self) -> &'static str {
        "openai"
    }

    fn keys(&self, secret: &[u8]) -> Option<Result<Vec<KeyBytes>, ConfigError>> {
        (!secret.starts_with(b"whsec_")).then(|| Ok(vec![secret.to_vec().into()]))
    }
}
