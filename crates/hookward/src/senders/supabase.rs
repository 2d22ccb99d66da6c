use super::prelude::*;
use super::standard_webhooks::{message_id, v1_with_decoded_key, with_v1};
use crate::ConfigError;
use crate::crypto::KeyBytes;
use crate::scheme::rule::SenderRule;
use crate::verify::keys::decode_as;

/// Supabase auth hooks.
///
/// Supabase acts on the reply, so a repeat gets 409. Its `webhook-id` is new on each attempt, so
/// the key is in the body.
///
/// - **Secret:** the hook's secret as the dashboard shows it, `v1,whsec_…`.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/metadata/name`, such as `before-user-created`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** 3 attempts in 5 s, and only after a failed connection, or a 429 or 503 with
///   `Retry-After`.
/// - **Unconfirmed:** nothing that this relies on.
/// - **Sources:** github.com/supabase/auth.
pub fn supabase() -> Scheme {
    preset!({
        with_v1(Scheme::builder("supabase"), v1_with_decoded_key().rule(RULE))
            .single_json_value()
            .key([Source::json("/metadata/uuid")])
            .key(message_id())
            .event_type(Source::json("/metadata/name"))
            .synchronous(Synchronous::Always)
            .retried_statuses([503, 429])
    })
}

pub(super) const RULE: Rule = Rule(&VersionedSecret);

/// The secret has a version tag in front of its prefix.
struct VersionedSecret;

impl SenderRule for VersionedSecret {
    fn name(&self) -> &'static str {
        "supabase"
    }

    fn keys(&self, secret: &[u8]) -> Option<Result<Vec<KeyBytes>, ConfigError>> {
        let encoded = secret.strip_prefix(b"v1,whsec_")?;
        Some(decode_as(Encoding::Base64, encoded).map(|key| vec![key]))
    }
}
