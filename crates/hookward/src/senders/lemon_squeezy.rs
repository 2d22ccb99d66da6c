use std::time::Duration;

use super::prelude::*;

/// Lemon Squeezy.
///
/// - **Secret:** the signing secret that you chose for the webhook.
/// - **Not signed:** the URL and the headers. There is no time.
/// - **Type:** `/meta/event_name`, such as `order_created`.
/// - **Key:** the body. Its time is to the second, so equal events within one second count as one.
///   Evidence: its documents.
/// - **Retries:** 3 times in 3 minutes, unless it gets 200. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the timeout. The schedule is known at second hand.
/// - **Sources:** github.com/lmsqueezy/laravel; docs.lemonsqueezy.com/help/webhooks.
pub fn lemon_squeezy() -> Scheme {
    preset!({
        Scheme::builder("lemon-squeezy")
            .signature(hmac_sha256("x-signature", "{body}"))
            .single_json_value()
            .key([Source::Body])
            .event_type(Source::json("/meta/event_name"))
            .event_type(Source::header("x-event-name"))
            .success_statuses([200])
            .retry_window(Duration::from_secs(5 + 25 + 125))
    })
}
