use super::prelude::*;

/// Customer.io's reporting webhooks.
///
/// - **Secret:** the webhook signing key.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/metric`, such as `delivered`, with `/object_type` as its subtype.
/// - **Key:** an id and the body, as no promise about the id was found. Evidence: second hand.
/// - **Retries:** for 7 days, after a failure or 4 s of silence, while later events wait.
/// - **Unconfirmed:** the id, the type and the schedule are known at second hand.
/// - **Sources:** `customerio-node` 5.2.0; docs.customer.io/api/webhooks.
pub fn customer_io() -> Scheme {
    preset!({
        Scheme::builder("customer-io")
            .signature(hmac_sha256("x-cio-signature", "v0:{timestamp}:{body}"))
            .timestamp(Timestamp::header("x-cio-timestamp"))
            .single_json_value()
            .key([Source::json("/event_id"), Source::Body])
            .key([Source::Body])
            .former_key([Source::json("/event_id")])
            .event_type(Source::json("/metric"))
            .event_subtype(Source::json("/object_type"))
            .retry_window(hours(7 * 24))
    })
}
