use super::prelude::*;
use super::standard_webhooks::{message_id, v1_with_decoded_key, with_v1};

/// Replicate.
///
/// - **Secret:** the account's signing key, `whsec_…`, which is decoded.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/status`, such as `succeeded`.
/// - **Key:** the id, which each event has to itself. Evidence: second hand.
/// - **Retries:** only final states, for about a minute. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the schedule is known at second hand.
/// - **Sources:** `replicate` 1.4.0 on npm.
pub fn replicate() -> Scheme {
    preset!({
        with_v1(Scheme::builder("replicate"), v1_with_decoded_key())
            .key(message_id())
            .event_type(Source::json("/status"))
    })
}
