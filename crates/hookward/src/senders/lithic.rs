use super::prelude::*;
use super::standard_webhooks::{message_id, v1_with_decoded_key, with_v1};

/// Lithic.
///
/// - **Secret:** the signing secret, `whsec_…`, which is decoded.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/event_type`, such as `card_transaction.updated`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** after any failure.
/// - **Unconfirmed:** the schedule.
/// - **Sources:** `lithic` 0.145.0 on npm.
pub fn lithic() -> Scheme {
    preset!({
        with_v1(Scheme::builder("lithic"), v1_with_decoded_key())
            .key(message_id())
            .event_type(Source::json("/event_type"))
    })
}
