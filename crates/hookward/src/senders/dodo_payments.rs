use super::prelude::*;
use super::standard_webhooks::{message_id, v1_with_decoded_key, with_v1};

/// Dodo Payments.
///
/// - **Secret:** the signing secret, `whsec_…`, which is decoded.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/type`, such as `payment.succeeded`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** 8 attempts under one id, the last ones 10 hours apart.
/// - **Unconfirmed:** the whole time that they take.
/// - **Sources:** `dodopayments` 2.52.0; github.com/dodopayments/dodo-docs.
pub fn dodo_payments() -> Scheme {
    preset!({
        with_v1(Scheme::builder("dodo-payments"), v1_with_decoded_key())
            .key(message_id())
            .event_type(Source::json("/type"))
    })
}
