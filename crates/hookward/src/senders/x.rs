use super::prelude::*;

/// X, formerly Twitter.
///
/// The handshake is a GET, every hour. Anybody can send it, and its answer is the signature of a
/// body equal to the token. So only short tokens with no punctuation of JSON are answered, and
/// every such body is refused.
///
/// - **Secret:** the app's consumer secret.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/data/event_type`, such as `profile.update.bio`.
/// - **Key:** an id and the body, as a post's id is also the id of each event about it. Evidence:
///   its documents.
/// - **Retries:** perhaps never; its API can replay what was missed. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** the retries, and the bodies of products other than activity events.
/// - **Sources:** github.com/xdevplatform/docs.
pub fn x() -> Scheme {
    extended_preset!({
        Scheme::builder("x")
            .signature(
                hmac_sha256("x-twitter-webhooks-signature", "{body}")
                    .prefix("sha256=")
                    .encoding(Encoding::Base64),
            )
            .single_json_value()
            .key([Source::json("/data/event_uuid"), Source::Body])
            .key([Source::Body])
            .former_key([Source::is("/data/event_type", "post.*"), Source::NoKey])
            .former_key([Source::json("/data/event_uuid")])
            .event_type(Source::json("/data/event_type"))
            .challenge(
                Challenge::unsigned("GET")
                    .value(Source::query("crc_token"))
                    .answer(Answer::json(r#"{"response_token":"sha256=$base64_mac"}"#)),
            )
            .success_statuses([200])
    })
}
