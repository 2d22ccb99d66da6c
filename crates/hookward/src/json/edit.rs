//! Writes one value into a document, and leaves its other bytes as they are.

use serde_json::Value;

use super::{find, is_valid, span, unescape};

/// `document` with `value` at `pointer`. Objects on the way are made as needed.
pub(crate) fn set(document: &[u8], pointer: &str, value: impl Into<Value>) -> Option<Vec<u8>> {
    is_valid(document).then(|| set_raw(document, pointer, value.into().to_string()))?
}

/// The same for a valid document, with `value` written as JSON.
pub(crate) fn set_raw(document: &[u8], pointer: &str, value: String) -> Option<Vec<u8>> {
    let splice = |start: usize, end: usize, text: &str| {
        Some([&document[..start], text.as_bytes(), &document[end..]].concat())
    };
    if let Some(old) = find(document, pointer).map(|old| span(document, old)) {
        return splice(old.start, old.end, &value);
    }
    let (parent, name) = pointer.rsplit_once('/')?;
    let member = format!("{}:{value}", Value::from(unescape(name)));
    let Some(object) = find(document, parent) else {
        return set_raw(document, parent, format!("{{{member}}}"));
    };
    let is_empty = object.strip_prefix('{')?.trim_start().starts_with('}');
    let start = span(document, object).start + 1;
    splice(start, start, &if is_empty { member } else { member + "," })
}
