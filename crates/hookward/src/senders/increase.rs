use super::prelude::*;
use super::standard_webhooks::{message_id, v1_with_text_key, with_v1};

/// Increase.
///
/// - **Secret:** the subscription's shared secret. Unlike in Standard Webhooks, it is not decoded.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/category`, such as `transaction.created`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** 7 times in about 72 hours.
/// - **Unconfirmed:** the schedule is known at second hand.
/// - **Sources:** `increase` 0.552.0 on PyPI; increase.com/documentation/webhooks.
pub fn increase() -> Scheme {
    preset!({
        with_v1(Scheme::builder("increase"), v1_with_text_key())
            .key(message_id())
            .event_type(Source::json("/category"))
            .retry_window(hours(72))
    })
}
