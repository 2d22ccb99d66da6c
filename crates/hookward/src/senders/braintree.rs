use http::HeaderValue;
use http::header::CONTENT_TYPE;
use sha1::{Digest, Sha1};

use super::prelude::*;
use crate::crypto::KeyBytes;
use crate::scheme::rule::{Draft, SenderRule, Signed, UnverifiedRequest};
use crate::verify::request::form;
use crate::{ConfigError, VerifyError};

/// Braintree.
///
/// The body is a form whose `bt_payload` is XML in base64. A [`Signer`](crate::Signer) takes that
/// form, or the XML itself.
///
/// - **Secret:** the private API key. The public key is not needed, as every pair in `bt_signature`
///   is tried.
/// - **Not signed:** the URL, the headers, and the public keys beside the signatures. There is no
///   time of sending.
/// - **Type:** the XML's `kind`, such as `subscription_charged_successfully`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** hourly for 24 hours; in the sandbox, for 3.
/// - **Unconfirmed:** whether it still sends a challenge. None is answered, as the answer would be
///   a payload's signature.
/// - **Sources:** `braintree` 3.40.0 on npm; developer.paypal.com/braintree/docs/guides/webhooks.
pub fn braintree() -> Scheme {
    extended_preset!({
        Scheme::builder("braintree")
            .signature(
                Signature::in_body(Algorithm::HmacSha1, Source::form(SIGNATURE), MESSAGE)
                    .rule(RULE),
            )
            .key([Source::form(PAYLOAD)])
            .without_event_id()
            .event_type(Source::Rule)
            .retry_window(hours(24))
    })
}

const MESSAGE: &str = "{rule}";
const SIGNATURE: &str = "bt_signature";
const PAYLOAD: &str = "bt_payload";

pub(super) const RULE: Rule = Rule(&SignedPayload);

/// The form has the payload, and pairs of a public key and a signature. The key is a hash.
struct SignedPayload;

impl SenderRule for SignedPayload {
    fn name(&self) -> &'static str {
        "braintree"
    }

    fn keys(&self, secret: &[u8]) -> Option<Result<Vec<KeyBytes>, ConfigError>> {
        Some(Ok(vec![Sha1::digest(secret).to_vec().into()]))
    }

    fn message(&self) -> Option<(&'static str, Coverage)> {
        Some((MESSAGE, Coverage::Whole))
    }

    fn read(&self, request: &UnverifiedRequest<'_>) -> Result<Vec<Signed>, VerifyError> {
        let mut names = form_urlencoded::parse(request.body).map(|(name, _)| name);
        if !request.is_form || names.any(|name| name != SIGNATURE && name != PAYLOAD) {
            return Err(VerifyError::UncoveredBody);
        }
        let payload = form::only_field(request.body, PAYLOAD)?.ok_or(VerifyError::MalformedBody)?;
        let pairs = form::only_field(request.body, SIGNATURE)?.unwrap_or_default();
        // One line, which the engine splits and counts.
        let signatures = pairs.split('&').filter_map(|pair| pair.split_once('|'));
        let line = signatures.fold(String::new(), |line, (_, signature)| line + signature + " ");
        // Its SDK allows for a final newline that was lost on the way.
        let with_newline = format!("{payload}\n");
        Ok(vec![Signed {
            spellings: vec![payload.into(), with_newline.into()],
            signatures: Some(vec![line]),
        }])
    }

    fn prepare(&self, draft: &mut Draft) {
        if form::field(&draft.body, PAYLOAD).is_none() {
            draft.body =
                form::with_field(b"", PAYLOAD, &Encoding::Base64.encode(&draft.body)).into();
        }
        draft.headers.insert(CONTENT_TYPE, HeaderValue::from_static(form::CONTENT_TYPE));
        // Braintree's SDK looks for its own public key here, so one that the form has is kept.
        let pairs = form::field(&draft.body, SIGNATURE).unwrap_or_default();
        draft.lead = format!("{}|", pairs.split_once('|').map_or("public_key", |pair| pair.0));
    }

    fn place(&self, _: usize) -> Option<Source> {
        Some(Source::form(SIGNATURE))
    }

    fn event_type(&self, body: &[u8]) -> Option<String> {
        let text: String = form::field(body, PAYLOAD)?.split_whitespace().collect();
        let mut buffer = vec![0; text.len()];
        let xml = str::from_utf8(Encoding::Base64.decode(text.as_bytes(), &mut buffer)?).ok()?;
        // The subject may have a kind of its own.
        let head = xml.split("<subject").next()?;
        Some(head.split_once("<kind>")?.1.split_once("</kind>")?.0.trim().to_owned())
    }
}
