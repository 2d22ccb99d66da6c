//! Static credentials that are in the query or the body.

use std::ops::Range;

use bytes::Bytes;

use crate::json::{self, strict};
use crate::scheme::Source;
use crate::urls::split_query;
use crate::verify::credential::Fingerprint;
use crate::verify::keys::Keys;
use crate::verify::request::{Request, form};
use crate::{ConfigError, Scheme, VerifyError};

/// The position of the credential that matched, and the body without it if that is where it was.
pub(crate) fn check(
    scheme: &Scheme,
    field: &Source,
    keys: &Keys,
    request: &Request<'_>,
) -> Result<(usize, Option<Bytes>), VerifyError> {
    match field {
        Source::Query(name) => check_query(name, keys, request).map(|secret| (secret, None)),
        _ => {
            check_body(scheme, field, keys, request.body).map(|(secret, body)| (secret, Some(body)))
        }
    }
}

fn check_query(name: &str, keys: &Keys, request: &Request<'_>) -> Result<usize, VerifyError> {
    // Never fall back on the public URL: that is ours, and may hold the credential.
    let no_target = || ConfigError::new("the credential is in the query; call verify_request");
    let query = split_query(request.target.ok_or_else(no_target)?).1;
    let value = form::only_field(query.as_bytes(), name)?.filter(|value| !value.is_empty());
    let value = value.ok_or_else(|| missing(&Source::query(name)))?;
    // People paste base64 into a URL as it is, and its `+` then reads as a space.
    position(keys, &value).or_else(|_| position(keys, &value.replace(' ', "+")))
}

fn check_body(
    scheme: &Scheme,
    field: &Source,
    keys: &Keys,
    body: &[u8],
) -> Result<(usize, Bytes), VerifyError> {
    let check_item = |item: &[u8]| {
        let raw = strict::find(item, field.words().1)?.filter(|raw| raw.starts_with('"'));
        let raw = raw.ok_or_else(|| missing(field))?;
        let secret = position(keys, &json::text(raw).ok_or(VerifyError::MalformedBody)?)?;
        Ok::<_, VerifyError>((secret, json::span(body, raw)))
    };
    let batch = scheme.batch().map(|pointer| strict::find(body, pointer)).transpose()?.flatten();
    let Some(batch) = batch.filter(|batch| batch.starts_with('[')).map(str::as_bytes) else {
        let (secret, span) = check_item(body)?;
        return Ok((secret, with_nulls(body, &[span])));
    };
    // The first item is checked by itself, so that a stranger's batch is never split.
    let (secret, _) =
        check_item(json::find(batch, "/0").ok_or_else(|| missing(field))?.as_bytes())?;
    let mut spans = Vec::new();
    for item in json::elements(batch, "").ok_or(VerifyError::MalformedBody)? {
        spans.push(check_item(&batch[item])?.1);
    }
    Ok((secret, with_nulls(body, &spans)))
}

fn position(keys: &Keys, presented: &str) -> Result<usize, VerifyError> {
    let theirs = Fingerprint::of(presented.as_bytes());
    keys.credentials
        .iter()
        .position(|ours| ours.matches(&theirs))
        .ok_or(VerifyError::WrongCredential)
}

fn missing(field: &Source) -> VerifyError {
    VerifyError::MissingField { name: field.to_string() }
}

/// `spans` are in order.
fn with_nulls(body: &[u8], spans: &[Range<usize>]) -> Bytes {
    let mut payload = Vec::with_capacity(body.len());
    let mut start = 0;
    for span in spans {
        payload.extend_from_slice(&body[start..span.start]);
        payload.extend_from_slice(b"null");
        start = span.end;
    }
    payload.extend_from_slice(&body[start..]);
    payload.into()
}
