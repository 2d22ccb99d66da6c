use super::prelude::*;

/// Lago, with the endpoint set to HMAC. Its default, a JWT, is refused.
///
/// - **Secret:** the organisation's HMAC key.
/// - **Not signed:** the id, which is a header. There is no time.
/// - **Type:** `/webhook_type`, such as `invoice.created`.
/// - **Key:** an id and the body, as the id is not signed. Evidence: its documents.
/// - **Retries:** 3 attempts in about 25 seconds. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** whether the hosted service keeps the server's defaults.
/// - **Sources:** github.com/getlago/lago-api.
pub fn lago() -> Scheme {
    preset!({
        Scheme::builder("lago")
            .signature(hmac_sha256("x-lago-signature", "{body}").encoding(Encoding::Base64))
            .single_json_value()
            .key([Source::header("x-lago-unique-key"), Source::Body])
            .event_type(Source::json("/webhook_type"))
            .success_statuses([200, 201, 202, 204])
    })
}
