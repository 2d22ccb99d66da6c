use super::prelude::*;

/// Surfsight.
///
/// - **Secret:** the organisation's `ssoSecret`. Set the public URL too, which is signed.
/// - **Not signed:** the chain id and the attempt number, which are headers; white space in the
///   JSON. There is no time.
/// - **Type:** `/type`: `alarms`, `event` or `gps`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** 6 times in about 27 hours, unless it gets 200, 201 or 202.
/// - **Unconfirmed:** whether it sends the JSON as it signed it, so both are tried.
/// - **Sources:** Surfsight's webhook documentation.
pub fn surfsight() -> Scheme {
    preset!({
        // Its recipe signs compact JSON, and its examples send the JSON indented.
        let signature =
            Signature::new(Algorithm::HmacSha512, "x-surfsight-signature", "{body}{url}");
        Scheme::builder("surfsight")
            .signature(signature.or_compact_json())
            .single_json_value()
            .key([Source::Body])
            .event_id(Source::header("x-chain-id"))
            .event_type(Source::json("/type"))
            .attempt(Source::header("x-attempt-number"))
            .success_statuses([200, 201, 202])
            .retry_window(hours(27))
    })
}
