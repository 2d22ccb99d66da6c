use super::prelude::*;

/// Google Pub/Sub push subscriptions, with authentication on. It needs the `rsa` feature.
///
/// If the subscription unwraps its payloads, let it write metadata. Otherwise messages have no id,
/// and a repeat runs again.
///
/// - **Secret:** none. A receiver downloads Google's keys. To verify offline, give that JWK Set.
/// - **Settings:** `email`, the subscription's service account; and `audience`, which is the push
///   URL unless you chose another. Any project can use your audience, so only the email is proof.
/// - **Not signed:** **the whole message.** The token is a credential: whoever has seen one can
///   send any body until it expires, an hour after it was made. Use TLS, and never log it.
/// - **Type:** none. The data is base64 at `/message/data`.
/// - **Key:** an id and the body, as the id is not signed. A message with no id has no key.
///   Evidence: its documents.
/// - **Retries:** while the message is retained, 7 days by default.
/// - **Unconfirmed:** that a redelivery changes nothing but `deliveryAttempt`.
/// - **Sources:** `google-auth-library` 10.9.1;
///   cloud.google.com/pubsub/docs/authenticate-push-subscriptions.
pub fn google_pubsub() -> Scheme {
    extended_preset!({
        let token = Token::new()
            .bearer()
            .claim("iss", ["https://accounts.google.com", "accounts.google.com"])
            .claim("email_verified", ["true"])
            .requires("exp");
        let audience =
            Setting::new("audience", "the subscription's audience, by default its push URL");
        let email =
            Setting::new("email", "the service account in the subscription's push settings");
        Scheme::builder("google-pubsub")
            .signature(
                Signature::token(Algorithm::RsaSha256, "authorization", token)
                    .covers(Coverage::Nothing),
            )
            .timestamp(Timestamp::lifetime())
            .tolerance(TOLERANCE)
            .key_source(KeySource::KeySet("https://www.googleapis.com/oauth2/v3/certs".into()))
            .setting(audience.binds(Source::claim("aud")))
            .setting(email.binds(Source::claim("email")))
            .key([Source::json("/message/messageId"), Source::body_without("/deliveryAttempt")])
            .key([Source::header("x-goog-pubsub-message-id"), Source::Body])
            .key([Source::NoKey])
            .attempt(Source::json("/deliveryAttempt"))
            // A message of 10 MB, in base64.
            .body_limit(16 << 20)
            .success_statuses([200, 201, 202, 204])
            .retry_window(hours(7 * 24))
    })
}
