use super::prelude::*;

/// Persona.
///
/// - **Secret:** the webhook's secret, `wbhsec_…`, whole.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/data/attributes/name`, such as `inquiry.completed`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** up to 8 attempts, each given 5 s.
/// - **Unconfirmed:** that both signatures of a rotation have one timestamp, which this needs; and
///   that a retry keeps its id.
/// - **Sources:** docs.withpersona.com/webhooks-best-practices.
pub fn persona() -> Scheme {
    preset!({
        Scheme::builder("persona")
            .signature(hmac_sha256("persona-signature", "{timestamp}.{body}").prefix("v1="))
            .timestamp(Timestamp::entry("t="))
            .single_json_value()
            .key([Source::json("/data/id")])
            .key([Source::Body])
            .event_type(Source::json("/data/attributes/name"))
            .success_statuses([200, 201, 202, 204])
    })
}
