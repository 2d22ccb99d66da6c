use super::prelude::*;
use super::standard_webhooks::{message_id, v1_with_text_key, with_v1};

/// Whop.
///
/// - **Secret:** the webhook's secret, `ws_…`, whole. Unlike in Standard Webhooks, it is not
///   decoded.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/type`, such as `payment.succeeded`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** on a schedule that is not known. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the retries.
/// - **Sources:** `whop-sdk` 2.6.0 on PyPI; docs.whop.com.
pub fn whop() -> Scheme {
    preset!({
        with_v1(Scheme::builder("whop"), v1_with_text_key())
            .key(message_id())
            .event_type(Source::json("/type"))
    })
}
