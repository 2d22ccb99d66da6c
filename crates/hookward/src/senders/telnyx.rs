use super::prelude::*;

/// Telnyx's messaging and voice webhooks. It needs the `ed25519` feature.
///
/// - **Secret:** the account's public key, from the portal.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/data/event_type`, such as `message.received`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** three attempts of 2 s each, and then a failover URL. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** that the id survives a retry.
/// - **Sources:** `telnyx` 7.24.0 on npm; developers.telnyx.com/docs.
pub fn telnyx() -> Scheme {
    preset!({
        let signature =
            Signature::new(Algorithm::Ed25519, "telnyx-signature-ed25519", "{timestamp}|{body}");
        Scheme::builder("telnyx")
            .signature(signature.encoding(Encoding::Base64))
            .timestamp(Timestamp::header("telnyx-timestamp"))
            .tolerance(TOLERANCE)
            .single_json_value()
            .key([Source::json("/data/id")])
            .event_type(Source::json("/data/event_type"))
            .attempt(Source::json("/meta/attempt"))
            .success_statuses([200])
    })
}
