use super::common::{TOLERANCE, hmac_sha256, hours, preset};
use crate::scheme::{
    Algorithm, Encoding, Handshake, Scheme, SchemeBuilder, Signature, Source, Timestamp,
};

/// Any sender that follows Standard Webhooks.
///
/// - **Secret:** `whsec_…` for `v1`. A public key, `whpk_…`, needs the `ed25519` feature, and takes
///   `v1a`; with an [endpoint id](crate::VerifierBuilder::endpoint_id) it takes `v2a` instead.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/type`, if the sender follows the advice on bodies.
/// - **Retries:** the advice to senders is about 3 days, each signed afresh under the same id.
/// - **Unconfirmed:** how closely any one sender follows it.
/// - **Sources:** github.com/standard-webhooks/standard-webhooks; `standardwebhooks` 1.4.2 on npm.
pub fn standard_webhooks() -> Scheme {
    preset!(describe)
}

fn describe() -> SchemeBuilder {
    let message = "{endpoint-id}.{header:webhook-id}.{timestamp}.{body}";
    branded(Scheme::builder("standard-webhooks"), "webhook")
        .signature(
            public_key(Signature::new(Algorithm::Ed25519Sha256, "webhook-signature", message))
                .prefix("v2a,"),
        )
        .handshake(Handshake::StandardWebhooks)
        .retry_window(hours(76))
}

/// Standard Webhooks `v1` and `v1a`, under headers that start with `brand`.
pub(super) fn branded(scheme: SchemeBuilder, brand: &str) -> SchemeBuilder {
    let header = format!("{brand}-signature");
    let message = format!("{{header:{brand}-id}}.{{timestamp}}.{{body}}");
    let shared_secret =
        hmac_sha256(&header, &message).encoding(Encoding::Base64).key_encoding(Encoding::Base64);
    scheme
        .signature(shared_secret.key_prefix("whsec_").prefix("v1,"))
        .signature(public_key(Signature::new(Algorithm::Ed25519, header, message)).prefix("v1a,"))
        .timestamp(Timestamp::header(format!("{brand}-timestamp")))
        .tolerance(TOLERANCE)
        .key([Source::header(format!("{brand}-id"))])
        .event_type(Source::json("/type"))
}

fn public_key(signature: Signature) -> Signature {
    signature
        .encoding(Encoding::Base64)
        .key_encoding(Encoding::Base64)
        .key_prefix("whpk_")
        .signing_key_prefix("whsk_")
}
