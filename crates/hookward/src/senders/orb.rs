use super::prelude::*;

/// Orb.
///
/// - **Secret:** the endpoint's signing secret.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/type`, such as `invoice.issued`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** it promises to deliver at least once.
/// - **Unconfirmed:** the schedule and the timeout.
/// - **Sources:** `orb-billing` 6.11.0 on npm; docs.withorb.com/integrations-and-exports/webhooks.
pub fn orb() -> Scheme {
    preset!({
        Scheme::builder("orb")
            .signature(hmac_sha256("x-orb-signature", "v1:{timestamp}:{body}").prefix("v1="))
            .timestamp(Timestamp::header("x-orb-timestamp").format(TimeFormat::Iso8601))
            .tolerance(TOLERANCE)
            .single_json_value()
            .key([Source::json("/id")])
            .key([Source::Body])
            .event_type(Source::json("/type"))
    })
}
