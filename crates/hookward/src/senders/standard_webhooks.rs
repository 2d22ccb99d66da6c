use super::prelude::*;

/// Any sender that follows Standard Webhooks.
///
/// - **Secret:** `whsec_…` for `v1`. A public key, `whpk_…`, needs the `ed25519` feature, and takes
///   `v1a`; with an [endpoint id](crate::VerifierBuilder::endpoint_id) it takes `v2a` instead.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/type`, if the sender follows the advice on bodies.
/// - **Key:** the id, which each event has to itself. Evidence: the specification.
/// - **Retries:** the advice to senders is about 3 days, each signed afresh under the same id.
/// - **Unconfirmed:** how closely any one sender follows it.
/// - **Sources:** github.com/standard-webhooks/standard-webhooks; `standardwebhooks` 1.4.2 on npm.
pub fn standard_webhooks() -> Scheme {
    preset!({
        let message = "{endpoint-id}.{header:webhook-id}.{timestamp}.{body}";
        branded(Scheme::builder("standard-webhooks"), "webhook")
            .signature(
                public_key(Signature::new(Algorithm::Ed25519Sha256, "webhook-signature", message))
                    .prefix("v2a,"),
            )
            .handshake(Handshake::StandardWebhooks)
            .retry_window(hours(76))
    })
}

/// Standard Webhooks `v1` and `v1a`, under headers that start with `brand`.
pub(super) fn branded(scheme: SchemeBuilder, brand: &str) -> SchemeBuilder {
    let shared = v1(brand);
    let public = Signature::new(Algorithm::Ed25519, &shared.header, &shared.message);
    scheme
        .signature(decoding(shared))
        .signature(public_key(public).prefix("v1a,"))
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

/// The `v1` signature under `webhook-*` headers, with the secret's text as its key.
pub(super) fn v1_with_text_key() -> Signature {
    v1("webhook")
}

/// The same, with the key decoded as the specification says.
pub(super) fn v1_with_decoded_key() -> Signature {
    decoding(v1("webhook"))
}

/// For a sender that signs `v1` in its own way. It adds the choices of key.
pub(super) fn with_v1(scheme: SchemeBuilder, signature: Signature) -> SchemeBuilder {
    scheme
        .signature(signature)
        .timestamp(Timestamp::header("webhook-timestamp"))
        .tolerance(TOLERANCE)
}

pub(super) fn message_id() -> [Source; 1] {
    [Source::header("webhook-id")]
}

fn v1(brand: &str) -> Signature {
    let message = format!("{{header:{brand}-id}}.{{timestamp}}.{{body}}");
    hmac_sha256(&format!("{brand}-signature"), &message).prefix("v1,").encoding(Encoding::Base64)
}

fn decoding(signature: Signature) -> Signature {
    signature.key_prefix("whsec_").key_encoding(Encoding::Base64)
}
