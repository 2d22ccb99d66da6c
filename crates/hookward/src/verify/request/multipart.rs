//! Finds a text field in `multipart/form-data` (RFC 7578).
//!
//! Parsers disagree on such bodies, so this is only for signatures that cover none of the body.

use memchr::memmem;

use crate::VerifyError;

/// Far above any mail's fields and attachments. It bounds the work done for an unknown caller.
const MAX_PARTS: usize = 10_000;

/// The boundary, if this is the type of a multipart form.
pub(crate) fn boundary(content_type: &[u8]) -> Option<&str> {
    let (kind, parameters) = str::from_utf8(content_type).ok()?.split_once(';')?;
    kind.trim().eq_ignore_ascii_case("multipart/form-data").then_some(())?;
    // RFC 2046 allows 70 characters.
    parameter(parameters, "boundary").filter(|boundary| (1..=70).contains(&boundary.len()))
}

/// A field that is signed, and so may be there only once.
pub(crate) fn only_field<'b>(
    body: &'b [u8],
    boundary: &str,
    wanted: &str,
) -> Result<Option<&'b str>, VerifyError> {
    let delimiter = format!("\r\n--{boundary}");
    // The first delimiter needs no line end in front.
    let first = &delimiter.as_bytes()[2..];
    let start = memmem::find(body, first).ok_or(VerifyError::MalformedBody)? + first.len();
    let parts = &body[start..];
    let mut start = 0;
    let mut found = None;
    for (count, end) in memmem::find_iter(parts, &delimiter).enumerate() {
        if count == MAX_PARTS {
            return Err(VerifyError::TooManyFields);
        }
        if let Some(value) = value_of(&parts[start..end], wanted)
            && found.replace(value).is_some()
        {
            return Err(VerifyError::MalformedBody);
        }
        start = end + delimiter.len();
    }
    found.map(str::from_utf8).transpose().map_err(|_| VerifyError::MalformedBody)
}

/// The part's content, if it is the field of this name and no file.
fn value_of<'b>(part: &'b [u8], wanted: &str) -> Option<&'b [u8]> {
    let end = memmem::find(part, b"\r\n\r\n")?;
    let mut lines =
        str::from_utf8(&part[..end]).ok()?.lines().filter_map(|line| line.split_once(':'));
    let (_, disposition) =
        lines.find(|(name, _)| name.eq_ignore_ascii_case("content-disposition"))?;
    let is_field = parameter(disposition, "filename").is_none();
    (is_field && parameter(disposition, "name") == Some(wanted)).then(|| &part[end + 4..])
}

fn parameter<'t>(parameters: &'t str, wanted: &str) -> Option<&'t str> {
    let mut pairs = parameters.split(';').filter_map(|pair| pair.split_once('='));
    let (_, value) = pairs.find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted))?;
    Some(value.trim().trim_matches('"'))
}
