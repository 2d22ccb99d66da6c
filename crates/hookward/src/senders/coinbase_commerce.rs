use super::prelude::*;

/// Coinbase Commerce.
///
/// - **Secret:** the webhook's shared secret.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/event/type`, such as `charge:confirmed`.
/// - **Key:** the id, which each event has to itself. Evidence: its code.
/// - **Retries:** for 3 days, unless it gets 200.
/// - **Unconfirmed:** that a retry keeps its id.
/// - **Sources:** `coinbase-commerce-node` 1.0.4; docs.cdp.coinbase.com/commerce.
pub fn coinbase_commerce() -> Scheme {
    preset!({
        Scheme::builder("coinbase-commerce")
            .signature(hmac_sha256("x-cc-webhook-signature", "{body}"))
            .single_json_value()
            // The envelope and its `/id` are new on each attempt.
            .key([Source::json("/event/id")])
            .key([Source::Body])
            .event_type(Source::json("/event/type"))
            .attempt(Source::json("/attempt_number"))
            .success_statuses([200])
            .retry_window(hours(72))
            .retries_change("/id")
            .retries_change("/scheduled_for")
    })
}
