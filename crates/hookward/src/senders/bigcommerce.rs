use super::prelude::*;
use super::standard_webhooks::{message_id, v1_with_text_key, with_v1};

/// BigCommerce.
///
/// - **Secret:** the app's client secret. Unlike in Standard Webhooks, it is not decoded.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/scope`, such as `store/order/statusUpdated`.
/// - **Key:** an id and the body, as nothing says what `webhook-id` holds. Evidence: its documents.
/// - **Retries:** 11 times in 48 hours, unless it gets 200. Then the webhook is turned off.
/// - **Unconfirmed:** that a retry keeps its id. Its `/hash` is not used, as two events may share
///   one.
/// - **Sources:** github.com/bigcommerce/docs.
pub fn bigcommerce() -> Scheme {
    preset!({
        with_v1(Scheme::builder("bigcommerce"), v1_with_text_key())
            .key([Source::header("webhook-id"), Source::Body])
            .former_key(message_id())
            .event_type(Source::json("/scope"))
            .success_statuses([200])
            .retry_window(hours(48))
    })
}
