use super::prelude::*;

/// MessageBird. Set the public URL. A GET has its event in the query.
///
/// - **Secret:** the account's signing key.
/// - **Not signed:** the method and the other headers.
/// - **Type:** none that its products share.
/// - **Key:** the body. Its time is to the second, so equal events within one second count as one.
///   Evidence: its documents.
/// - **Retries:** unknown. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** all of its delivery, and whether the newer Bird platform signs this way.
/// - **Sources:** `messagebird` 4.0.1 on npm.
pub fn messagebird() -> Scheme {
    extended_preset!({
        let token = Token::new()
            .claim("iss", ["MessageBird"])
            .url_hash("url_hash", Encoding::Hex)
            .body_hash("payload_hash", Encoding::Hex)
            .empty_body_has_no_hash()
            .requires("exp");
        let signature = |algorithm: Algorithm| {
            Signature::token(algorithm, "messagebird-signature-jwt", token.clone())
                .url_rule(UrlRule::AnyQuery)
        };
        Scheme::builder("messagebird")
            .signature(signature(Algorithm::HmacSha256))
            .signature(signature(Algorithm::HmacSha384))
            .signature(signature(Algorithm::HmacSha512))
            .timestamp(Timestamp::lifetime())
            .tolerance(TOLERANCE)
            .methods(["POST", "GET", "PUT", "PATCH", "DELETE"])
            .key([Source::SignedUrl, Source::Body])
    })
}
