use super::prelude::*;

/// Front's application webhooks. Its rule webhooks sign in another way.
///
/// - **Secret:** the app's signing key.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/type`, such as `inbound_received`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** 3 times, and many failures disable the webhook. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** how old a delivery may be. The id and the retries are known at second hand.
/// - **Sources:** dev.frontapp.com/docs/application-webhooks;
///   github.com/frontapp/dynamic-objects-handler.
pub fn front() -> Scheme {
    preset!({
        Scheme::builder("front")
            .signature(
                hmac_sha256("x-front-signature", "{timestamp}:{body}").encoding(Encoding::Base64),
            )
            .timestamp(
                Timestamp::header("x-front-request-timestamp").format(TimeFormat::Milliseconds),
            )
            .single_json_value()
            .key([Source::json("/payload/id")])
            .key([Source::Body])
            .event_type(Source::json("/type"))
            .challenge(
                Challenge::signed()
                    .when(Source::json("/type"), "sync")
                    .value(Source::header("x-front-challenge"))
                    .answer(Answer::json(r#"{"challenge":"$value"}"#)),
            )
    })
}
