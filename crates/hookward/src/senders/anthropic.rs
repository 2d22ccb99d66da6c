use super::prelude::*;
use super::standard_webhooks::{message_id, v1_with_decoded_key, with_v1};

/// Anthropic.
///
/// - **Secret:** the signing secret, `whsec_…`, which is decoded.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/data/type`, such as `session.status_idled`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** at least once, under the same `/id`. About 20 failures in a row disable the
///   endpoint. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the schedule.
/// - **Sources:** `@anthropic-ai/sdk` 1.23.0; github.com/anthropics/skills.
pub fn anthropic() -> Scheme {
    preset!({
        with_v1(Scheme::builder("anthropic"), v1_with_decoded_key())
            .single_json_value()
            .key([Source::json("/id")])
            .key(message_id())
            .event_type(Source::json("/data/type"))
    })
}
