use super::prelude::*;

/// AfterShip Tracking. Its other products use other headers.
///
/// - **Secret:** the webhook secret.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/event`, such as `tracking_update`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** after any failure.
/// - **Unconfirmed:** the schedule, the timeout, and that a retry keeps its id.
/// - **Sources:** aftership.com/docs/tracking/webhook.
pub fn aftership() -> Scheme {
    preset!({
        Scheme::builder("aftership")
            .signature(hmac_sha256("aftership-hmac-sha256", "{body}").encoding(Encoding::Base64))
            .single_json_value()
            .key([Source::json("/event_id")])
            .key([Source::Body])
            .event_type(Source::json("/event"))
    })
}
