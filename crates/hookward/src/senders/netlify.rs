use super::prelude::*;

/// Netlify's deploy notifications.
///
/// - **Secret:** the JWS secret that you gave the notification. Without one, nothing is signed.
/// - **Not signed:** the URL and the other headers, the type included. There is no time of sending.
/// - **Type:** `X-Netlify-Event`, such as `deploy_created`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** unknown. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the type's header, and all of its delivery.
/// - **Sources:** docs.netlify.com/deploy/deploy-notifications.
pub fn netlify() -> Scheme {
    extended_preset!({
        let token = Token::new().claim("iss", ["netlify"]).body_hash("sha256", Encoding::Hex);
        Scheme::builder("netlify")
            .signature(Signature::token(Algorithm::HmacSha256, "x-webhook-signature", token))
            // The body is the deploy, which two of its events may find unchanged.
            .key([Source::header("x-netlify-event"), Source::Body])
            .without_event_id()
            .event_type(Source::header("x-netlify-event"))
    })
}
