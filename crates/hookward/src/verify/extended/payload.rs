//! Unwraps an event from gzip or a form field.

use bytes::Bytes;

use crate::scheme::spec::Spec;
use crate::verify::request::{Request, form};
use crate::{Scheme, VerifyError};

/// Whether the body is gzip, by its first bytes. `Content-Encoding` is not signed, and proxies drop
/// it.
#[inline]
pub(crate) fn is_compressed(spec: &Spec, body: &[u8]) -> bool {
    spec.gzip && body.starts_with(b"\x1F\x8B")
}

/// The payload, unless that is the body itself.
pub(crate) fn unwrap(scheme: &Scheme, request: &Request<'_>) -> Result<Option<Bytes>, VerifyError> {
    let spec = scheme.spec();
    let plan = scheme.plan();
    if is_compressed(spec, request.body) {
        return inflate(request.body, request.limit).map(Some);
    }
    let Some(wanted) = &spec.payload_field else { return Ok(None) };
    // A signed form has no separators, so only its one known field shows where the payload begins.
    if !form::is_form(plan, request) && !plan.recipes.iter().any(|recipe| recipe.signs_form) {
        return Ok(None);
    }
    let mut fields = form_urlencoded::parse(request.body);
    match (fields.next(), fields.next()) {
        (Some((name, value)), None) if name == *wanted => Ok(Some(value.into_owned().into())),
        _ => Err(VerifyError::UncoveredBody),
    }
}

#[cfg(feature = "gzip")]
pub(crate) fn inflate(body: &[u8], limit: usize) -> Result<Bytes, VerifyError> {
    use std::io::Read;

    let mut decoder = flate2::bufread::MultiGzDecoder::new(body);
    let (mut payload, mut piece) = (Vec::new(), [0; 8 << 10]);
    loop {
        let length = decoder.read(&mut piece).map_err(|_| VerifyError::MalformedBody)?;
        let needed = payload.len() + length;
        if length == 0 {
            return Ok(payload.into());
        } else if needed > limit {
            return Err(VerifyError::PayloadTooLarge);
        } else if needed > payload.capacity() {
            // Double the buffer, but never beyond the limit.
            payload.reserve_exact(needed.saturating_mul(2).min(limit) - payload.len());
        }
        payload.extend_from_slice(&piece[..length]);
    }
}

#[cfg(not(feature = "gzip"))]
pub(crate) fn inflate(_: &[u8], _: usize) -> Result<Bytes, VerifyError> {
    Err(crate::error::missing_feature("a gzip body", "gzip").into())
}
