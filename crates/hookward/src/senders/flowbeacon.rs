use super::prelude::*;

/// FlowBeacon.
///
/// - **Secret:** the whole `whsec_…` text. A rotation ends the old one at once.
/// - **Not signed:** the URL and the `x-fb-event` header.
/// - **Type:** `/event`, such as `evaluation.complete`.
/// - **Key:** an id and the body, as the id names a resource. Evidence: its documents.
/// - **Retries:** 3 attempts in all, each given 10 s. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the time between attempts.
/// - **Sources:** FlowBeacon's webhook documentation.
pub fn flowbeacon() -> Scheme {
    preset!({
        Scheme::builder("flowbeacon")
            .signature(hmac_sha256("x-fb-signature", "{timestamp}.{body}").prefix("v1="))
            .timestamp(Timestamp::entry("t="))
            .tolerance(TOLERANCE)
            .single_json_value()
            .key([Source::json("/event"), Source::json("/evaluation_id"), Source::Body])
            .key([Source::Body])
            .former_key([Source::json("/event"), Source::json("/evaluation_id")])
            .event_type(Source::json("/event"))
            .event_type(Source::header("x-fb-event"))
            .refusal_status(403)
    })
}
