use super::prelude::*;

/// Plaid. It needs the `ecdsa` feature.
///
/// One key may sign for all of Plaid's customers, and no event names an account. So the handler
/// must recognise `/item_id`, or whichever id the event has, as its own.
///
/// - **Secret:** none. Give the receiver a function, with `keys_with`, that asks Plaid's
///   `/webhook_verification_key/get` for a key id. To verify offline, give that reply or its JWK.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/webhook_type` and `/webhook_code`, such as `TRANSACTIONS.SYNC_UPDATES_AVAILABLE`.
/// - **Key:** what thin events allow. They may be equal, so there is none. Evidence: its documents.
/// - **Retries:** for 24 hours. Separate events can be identical, so a receiver cannot tell one
///   from a retry, and runs both.
/// - **Unconfirmed:** that a retry is signed afresh.
/// - **Sources:** plaid.com/docs/api/webhooks/webhook-verification; github.com/plaid/plaid-openapi.
pub fn plaid() -> Scheme {
    extended_preset!({
        let token = Token::new().body_hash("request_body_sha256", Encoding::Hex);
        Scheme::builder("plaid")
            .signature(Signature::token(Algorithm::EcdsaP256, "plaid-verification", token))
            .timestamp(Timestamp::claim("iat"))
            .tolerance(TOLERANCE)
            .key_source(KeySource::Function)
            .without_dedupe()
            .joined_type(Source::json("/webhook_type"), Source::json("/webhook_code"))
            .success_statuses([200])
            .retry_window(hours(24))
    })
}
