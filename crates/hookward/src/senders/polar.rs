use super::prelude::*;
use super::standard_webhooks::{message_id, v1_with_text_key, with_v1};
use crate::ConfigError;
use crate::crypto::KeyBytes;
use crate::scheme::rule::SenderRule;
use crate::verify::keys::decode_as;

/// Polar.
///
/// - **Secret:** the endpoint's secret, whole. It is tried as text, and then decoded.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/type`, such as `order.paid`.
/// - **Key:** the id, which each event has to itself. Evidence: the specification.
/// - **Retries:** 10 attempts under one id. Ten failures in a row disable the endpoint.
/// - **Unconfirmed:** the time that they take, and when it signs with the decoded key.
/// - **Sources:** github.com/polarsource/polar; `@polar-sh/sdk` 1.0.1.
pub fn polar() -> Scheme {
    preset!({
        with_v1(Scheme::builder("polar"), v1_with_text_key().rule(RULE))
            .key(message_id())
            .event_type(Source::json("/type"))
    })
}

pub(super) const RULE: Rule = Rule(&TextOrDecoded);

/// Its server signs with the secret's text, and its newer SDK takes the decoded key too.
struct TextOrDecoded;

impl SenderRule for TextOrDecoded {
    fn name(&self) -> &'static str {
        "polar"
    }

    fn keys(&self, secret: &[u8]) -> Option<Result<Vec<KeyBytes>, ConfigError>> {
        let encoded = secret.strip_prefix(b"whsec_").unwrap_or(secret);
        let decoded = decode_as(Encoding::Base64, encoded).ok();
        Some(Ok([secret.to_vec().into()].into_iter().chain(decoded).collect()))
    }
}
