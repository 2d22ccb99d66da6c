use super::prelude::*;

/// Square.
///
/// - **Secret:** the subscription's signature key. Set the public URL too, which is signed.
/// - **Not signed:** the headers. There is no time.
/// - **Type:** `/type`, such as `payment.updated`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** for 24 hours; an older page says 72.
/// - **Unconfirmed:** that a retry keeps its `event_id`.
/// - **Sources:** `square` 46.0.0 on npm; developer.squareup.com/docs/webhooks.
pub fn square() -> Scheme {
    preset!({
        Scheme::builder("square")
            .signature(
                hmac_sha256("x-square-hmacsha256-signature", "{url}{body}")
                    .encoding(Encoding::Base64),
            )
            .single_json_value()
            .key([Source::json("/event_id")])
            .key([Source::Body])
            .event_type(Source::json("/type"))
            .retry_window(hours(24))
    })
}
