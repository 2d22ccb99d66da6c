use super::prelude::*;

/// GoCardless.
///
/// - **Secret:** the endpoint's secret.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** each item's `/resource_type` and `/action`, joined by a dot, such as
///   `payments.paid_out`.
/// - **Key:** the id, which each event has to itself. Evidence: its code.
/// - **Retries:** 8 times, after a failure or 10 s of silence.
/// - **Unconfirmed:** over what time it retries, and that a retry keeps its id.
/// - **Sources:** `gocardless-nodejs` 10.1.2; support.gocardless.com.
pub fn gocardless() -> Scheme {
    preset!({
        Scheme::builder("gocardless")
            .signature(hmac_sha256("webhook-signature", "{body}"))
            .batch("/events")
            .key([Source::json("/id")])
            .key([Source::CompactBody])
            .joined_type(Source::json("/resource_type"), Source::json("/action"))
            .refusal_status(498)
    })
}
