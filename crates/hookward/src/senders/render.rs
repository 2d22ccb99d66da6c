use super::prelude::*;
use super::standard_webhooks::{message_id, v1_with_decoded_key, with_v1};

/// Render.
///
/// - **Secret:** the signing secret, `whsec_…`, which is decoded.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/type`, such as `deploy_started`.
/// - **Key:** the id, which each event has to itself. Evidence: the specification.
/// - **Retries:** after a failure or 15 s of silence.
/// - **Unconfirmed:** the schedule.
/// - **Sources:** github.com/render-examples/webhook-receiver; render.com/docs/webhooks.
pub fn render() -> Scheme {
    preset!({
        with_v1(Scheme::builder("render"), v1_with_decoded_key())
            .key(message_id())
            .event_type(Source::json("/type"))
    })
}
