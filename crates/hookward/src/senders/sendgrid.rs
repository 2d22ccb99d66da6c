use super::prelude::*;

/// SendGrid's event webhook.
///
/// - **Secret:** the verification key. It needs the `ecdsa` feature.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** each item's `/event`, such as `delivered`.
/// - **Key:** the id, which each event has to itself. One user saw new ids on retries, which then
///   run again. Evidence: its documents.
/// - **Retries:** for 24 hours.
/// - **Unconfirmed:** the timeout.
/// - **Sources:** `@sendgrid/eventwebhook` 8.0.0; github.com/sendgrid/docs.
pub fn sendgrid() -> Scheme {
    preset!({
        let signature = Signature::new(
            Algorithm::EcdsaP256,
            "x-twilio-email-event-webhook-signature",
            "{timestamp}{body}",
        );
        Scheme::builder("sendgrid")
            .signature(signature.encoding(Encoding::Base64).key_encoding(Encoding::Base64))
            .timestamp(Timestamp::header("x-twilio-email-event-webhook-timestamp"))
            .batch("")
            .key([Source::json("/sg_event_id")])
            .key([Source::CompactBody])
            .event_type(Source::json("/event"))
            .retry_window(hours(24))
    })
}
