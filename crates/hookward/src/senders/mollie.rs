use super::prelude::*;

/// Mollie's next-generation webhooks. The classic ones are not signed, and need another route.
///
/// - **Secret:** the webhook's signing secret.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/type`, such as `payment-link.paid`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** after a failure or 15 s of silence.
/// - **Unconfirmed:** the schedule, and that a retry keeps its id.
/// - **Sources:** `mollie-api-typescript` 1.12.28; docs.mollie.com/reference/webhooks-new.
pub fn mollie() -> Scheme {
    preset!({
        Scheme::builder("mollie")
            .signature(hmac_sha256("x-mollie-signature", "{body}").prefix("sha256="))
            // Its SDKs take the signature without the prefix too.
            .signature(hmac_sha256("x-mollie-signature", "{body}"))
            .single_json_value()
            .key([Source::json("/id")])
            .key([Source::Body])
            .event_type(Source::json("/type"))
    })
}
