//! Reads parts of a JSON document without building a tree.
//!
//! `serde_json` skips unwanted values with a loop, so the document's depth costs no stack.

pub(crate) mod edit;
pub(crate) mod strict;

use std::borrow::Cow;
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use crate::text::UTF8_BOM;

pub(crate) fn without_bom(document: &[u8]) -> &[u8] {
    document.strip_prefix(UTF8_BOM).unwrap_or(document)
}

pub(crate) fn is_valid(document: &[u8]) -> bool {
    serde_json::from_slice::<IgnoredAny>(without_bom(document)).is_ok()
}

/// The text of the value at `pointer`. Reading stops there, so of two equal names the first wins.
pub(crate) fn find<'a>(document: &'a [u8], pointer: &str) -> Option<&'a str> {
    let mut found = None;
    let mut reader = serde_json::Deserializer::from_slice(without_bom(document));
    // An error is the only way to stop serde early, so it is no sign of failure.
    let _ = Search { pointer, found: &mut found }.deserialize(&mut reader);
    found
}

/// The non-empty string, or the number's own digits, at `pointer`.
pub(crate) fn scalar<'a>(document: &'a [u8], pointer: &str) -> Option<Cow<'a, str>> {
    text(find(document, pointer)?).filter(|text| !text.is_empty())
}

/// What the string `raw` holds, or the number's own digits.
pub(crate) fn text(raw: &str) -> Option<Cow<'_, str>> {
    match raw.as_bytes() {
        [b'"', ..] if raw.contains('\\') => serde_json::from_str(raw).ok().map(Cow::Owned),
        [b'"', .., b'"'] => Some(Cow::Borrowed(&raw[1..raw.len() - 1])),
        [b'-' | b'0'..=b'9', ..] => Some(Cow::Borrowed(raw)),
        _ => None,
    }
}

/// The element of the array at `pointer`, if it has just one.
pub(crate) fn only_element<'a>(document: &'a [u8], pointer: &str) -> Option<&'a str> {
    let [element]: [&RawValue; 1] = serde_json::from_str(find(document, pointer)?).ok()?;
    is_valid(document).then(|| element.get())
}

/// Where each element of the array at `pointer` lies.
pub(crate) fn elements(document: &[u8], pointer: &str) -> Option<Vec<std::ops::Range<usize>>> {
    // Whatever follows a document's end could be more events, which splitting would lose.
    let array =
        find(document, pointer).filter(|array| array.starts_with('[') && is_valid(document))?;
    let elements: Vec<&RawValue> = serde_json::from_str(array).ok()?;
    Some(elements.into_iter().map(|element| span(document, element.get())).collect())
}

/// Where each value lies, if `document` is several in a row and none is an array.
#[cfg(feature = "receiver")]
pub(crate) fn lines(document: &[u8]) -> Option<Vec<std::ops::Range<usize>>> {
    let values = serde_json::Deserializer::from_slice(without_bom(document)).into_iter();
    let spans: Vec<std::ops::Range<usize>> = values
        .map(|value: serde_json::Result<&RawValue>| {
            let text = value.ok()?.get();
            (!text.starts_with('[')).then(|| span(document, text))
        })
        .collect::<Option<_>>()?;
    (spans.len() > 1).then_some(spans)
}

/// Where `value`, which was borrowed from `document`, lies in it.
pub(crate) fn span(document: &[u8], value: &str) -> std::ops::Range<usize> {
    let start = value.as_ptr().addr() - document.as_ptr().addr();
    start..start + value.len()
}

/// Passes on valid JSON, piece by piece, less the white space outside its strings.
pub(crate) fn compact(document: &[u8], mut sink: impl FnMut(&[u8])) {
    let mut start = 0;
    let mut strings = Strings::default();
    for (index, &byte) in document.iter().enumerate() {
        if !strings.covers(byte) && matches!(byte, b' ' | b'\t' | b'\n' | b'\r') {
            if start < index {
                sink(&document[start..index]);
            }
            start = index + 1;
        }
    }
    sink(&document[start..]);
}

/// Tells, byte by byte, whether valid JSON is inside a string.
#[derive(Default)]
pub(crate) struct Strings {
    inside: bool,
    escaped: bool,
}

impl Strings {
    pub(crate) fn covers(&mut self, byte: u8) -> bool {
        if self.escaped {
            self.escaped = false;
        } else if byte == b'"' {
            self.inside = !self.inside;
        } else {
            self.escaped = self.inside && byte == b'\\';
        }
        self.inside
    }
}

/// One name of a pointer, as RFC 6901 reads it.
fn unescape(name: &str) -> Cow<'_, str> {
    if name.contains('~') { name.replace("~1", "/").replace("~0", "~").into() } else { name.into() }
}

struct Search<'s, 'a> {
    pointer: &'s str,
    found: &'s mut Option<&'a str>,
}

impl<'s, 'a> Search<'s, 'a> {
    /// The pointer's first name, and the search for the rest.
    fn step(self) -> (Cow<'s, str>, Self) {
        let path = self.pointer.strip_prefix('/').unwrap_or(self.pointer);
        let (name, pointer) = path.split_at(path.find('/').unwrap_or(path.len()));
        (unescape(name), Self { pointer, found: self.found })
    }
}

impl<'a> DeserializeSeed<'a> for Search<'_, 'a> {
    type Value = ();

    fn deserialize<D: Deserializer<'a>>(self, reader: D) -> Result<(), D::Error> {
        if !self.pointer.is_empty() {
            return reader.deserialize_any(self);
        }
        *self.found = Some(<&RawValue as de::Deserialize>::deserialize(reader)?.get());
        Ok(())
    }
}

impl<'a> Visitor<'a> for Search<'_, 'a> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object or array")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut members: A) -> Result<(), A::Error> {
        let (name, rest) = self.step();
        while let Some(is_wanted) = members.next_key_seed(NameIs(&name))? {
            if is_wanted {
                return members.next_value_seed(rest);
            }
            members.next_value::<IgnoredAny>()?;
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut elements: A) -> Result<(), A::Error> {
        let (name, rest) = self.step();
        // RFC 6901 allows an index no sign and no leading zero.
        let index = name.parse::<usize>().ok().filter(|index| index.to_string() == name);
        let Some(index) = index else { return Ok(()) };
        for _ in 0..index {
            if elements.next_element::<IgnoredAny>()?.is_none() {
                return Ok(());
            }
        }
        elements.next_element_seed(rest).map(drop)
    }
}

/// Compares a member's name without copying it.
struct NameIs<'s>(&'s str);

impl<'a> DeserializeSeed<'a> for NameIs<'_> {
    type Value = bool;

    fn deserialize<D: Deserializer<'a>>(self, reader: D) -> Result<bool, D::Error> {
        reader.deserialize_bytes(self)
    }
}

impl Visitor<'_> for NameIs<'_> {
    type Value = bool;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a member's name")
    }

    fn visit_bytes<E>(self, name: &[u8]) -> Result<bool, E> {
        Ok(name == self.0.as_bytes())
    }
}
