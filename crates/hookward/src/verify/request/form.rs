//! Signatures over a form's fields, or over a URL that carries the body's hash.

use sha2::{Digest, Sha256};

use super::Request;
use crate::VerifyError;
use crate::scheme::plan::Plan;
use crate::scheme::{Encoding, Signature};
use crate::urls::split_query;

pub(crate) const CONTENT_TYPE: &str = "application/x-www-form-urlencoded";

/// Sorting comes before authentication, so it is bounded. Real forms have under a hundred fields.
const MAX_FIELDS: usize = 10_000;

pub(crate) fn is_form(plan: &Plan, request: &Request<'_>) -> bool {
    let media_type = (request.headers.named(plan, "content-type"))
        .and_then(|value| value.split(|&byte| byte == b';').next());
    media_type.is_some_and(|name| name.trim_ascii().eq_ignore_ascii_case(CONTENT_TYPE.as_bytes()))
}

pub(crate) fn field(form: &[u8], wanted: &str) -> Option<String> {
    form_urlencoded::parse(form)
        .find(|(name, _)| name == wanted)
        .map(|(_, value)| value.into_owned())
}

/// A field as part of an event's name. Empty counts as absent.
pub(crate) fn trimmed_field(form: &[u8], wanted: &str) -> Option<String> {
    field(form, wanted).map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

/// A field that is signed, and so may be there only once.
pub(crate) fn only_field(form: &[u8], wanted: &str) -> Result<Option<String>, VerifyError> {
    let mut values = form_urlencoded::parse(form).filter(|(name, _)| name == wanted);
    match (values.next(), values.next()) {
        (first, None) => Ok(first.map(|(_, value)| value.into_owned())),
        _ => Err(VerifyError::MalformedBody),
    }
}

/// `form` with this field in place of any of its name.
pub(crate) fn with_field(form: &[u8], name: &str, value: &str) -> String {
    let others = form_urlencoded::parse(form).filter(|(other, _)| other != name);
    form_urlencoded::Serializer::new(String::new())
        .extend_pairs(others)
        .append_pair(name, value)
        .finish()
}

/// What `{form}` stands for. Fails unless that, or the URL, covers the whole body.
pub(crate) fn signed_text(
    plan: &Plan,
    signature: &Signature,
    request: &Request<'_>,
    url: &str,
) -> Result<Vec<u8>, VerifyError> {
    let parameter = signature.body_hash_parameter.as_deref();
    if let Some(hash) = parameter.and_then(|name| field(split_query(url).1.as_bytes(), name)) {
        // Neither side is secret, so this comparison need not be constant-time.
        let is_covered = hash.eq_ignore_ascii_case(&body_hash(request.body));
        return if is_covered { Ok(Vec::new()) } else { Err(VerifyError::UncoveredBody) };
    }
    if !request.body.is_empty() && !is_form(plan, request) {
        return Err(VerifyError::UncoveredBody);
    }
    let mut fields: Vec<_> = form_urlencoded::parse(request.body).take(MAX_FIELDS + 1).collect();
    if fields.len() > MAX_FIELDS {
        return Err(VerifyError::TooManyFields);
    }
    fields.sort_unstable();
    fields.dedup();
    let text: String = fields.iter().flat_map(|(name, value)| [&**name, &**value]).collect();
    // A body such as `&&=` has no fields, and would ride on the signature of an empty one.
    if text.is_empty() && !request.body.is_empty() {
        return Err(VerifyError::UncoveredBody);
    }
    Ok(text.into())
}

pub(crate) fn body_hash(body: &[u8]) -> String {
    Encoding::Hex.encode(&Sha256::digest(body))
}
