use super::prelude::*;

/// Alchemy.
///
/// - **Secret:** the webhook's signing key, used as text.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/type`, such as `ADDRESS_ACTIVITY`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** with delays of up to 10 minutes, unless it gets 200. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** how often it retries, and that a retry keeps its id.
/// - **Sources:** github.com/alchemyplatform/webhook-examples; github.com/alchemyplatform/docs.
pub fn alchemy() -> Scheme {
    preset!({
        Scheme::builder("alchemy")
            .signature(hmac_sha256("x-alchemy-signature", "{body}"))
            .single_json_value()
            .key([Source::json("/id")])
            .key([Source::Body])
            .event_type(Source::json("/type"))
            .success_statuses([200])
    })
}
