use super::prelude::*;

/// Twilio calls and messages.
///
/// Twilio acts on the reply, so a repeat gets 409.
///
/// - **Secret:** the account's auth token, or a shared key's secret. Set the public URL too, which
///   is signed.
/// - **Not signed:** the idempotency token, and where one form field ends and the next begins.
///   There is no time.
/// - **Type:** none.
/// - **Key:** an id and the body, as the id is not signed. Evidence: its documents.
/// - **Retries:** once, if the connection fails; more only if the URL asks.
/// - **Unconfirmed:** how the URL is normalised, so several spellings are tried.
/// - **Sources:** `twilio` 6.3.1 on npm; twilio.com/docs/usage/security.
pub fn twilio() -> Scheme {
    preset!({
        signed(Scheme::builder("twilio"))
            .methods(["POST", "GET"])
            // One call can ask the same question twice.
            .key([Source::header("i-twilio-idempotency-token"), Source::Url, Source::Body])
            .synchronous(Synchronous::Always)
            .retries(Retries::Never)
    })
}

pub(super) fn signed(scheme: SchemeBuilder) -> SchemeBuilder {
    let signature = |algorithm: Algorithm| {
        Signature::new(algorithm, "x-twilio-signature", "{url}{form}")
            .encoding(Encoding::Base64)
            .url_rule(UrlRule::Respell)
            .body_hash_parameter("bodySHA256")
    };
    // A shared key may use either hash. The signature's length tells which, so the unsigned
    // settings header is not needed.
    scheme.signature(signature(Algorithm::HmacSha1)).signature(signature(Algorithm::HmacSha256))
}
