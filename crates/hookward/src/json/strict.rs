//! Reads values that a signature covers one by one.
//!
//! Parsers differ on which of two equal names wins, and some ignore case. The handler's must not
//! find another value than the one that was verified, so such a document is refused.

use std::borrow::Cow;
use std::collections::HashSet;
use std::fmt;

use serde::de::{self, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::VerifyError;

/// The string or number at `pointer`. Null counts as absent.
pub(crate) fn scalar<'a>(
    document: &'a [u8],
    pointer: &str,
) -> Result<Option<Cow<'a, str>>, VerifyError> {
    let raw = find(document, pointer)?.filter(|raw| *raw != "null");
    raw.map(|raw| super::text(raw).ok_or(VerifyError::MalformedBody)).transpose()
}

/// The text of the value at `pointer`, in a document that is valid throughout.
pub(crate) fn find<'a>(document: &'a [u8], pointer: &str) -> Result<Option<&'a str>, VerifyError> {
    let root: serde_json::Result<&RawValue> = serde_json::from_slice(super::without_bom(document));
    let mut value = root.map_err(|_| VerifyError::MalformedBody)?.get();
    for step in pointer.split('/').skip(1) {
        let next = if value.starts_with('{') {
            let member = Member(&super::unescape(step));
            let found = serde_json::Deserializer::from_str(value).deserialize_map(member);
            found.map_err(|_| VerifyError::MalformedBody)?
        } else {
            super::find(value.as_bytes(), &format!("/{step}"))
        };
        let Some(next) = next else { return Ok(None) };
        value = next;
    }
    Ok(Some(value))
}

/// An object's members, read once, with no name repeated.
pub(crate) struct Object<'a>(Vec<(String, &'a str)>);

impl<'a> Object<'a> {
    /// Far above any token or envelope. It bounds the memory that a stranger's can take.
    const MAX_MEMBERS: usize = 256;

    pub fn parse(document: &'a [u8]) -> Option<Self> {
        let mut reader = serde_json::Deserializer::from_slice(super::without_bom(document));
        let object = reader.deserialize_map(Self(Vec::new())).ok()?;
        let mut seen = HashSet::with_capacity(object.0.len());
        let is_new = |member: &(String, &str)| seen.insert(folded(&member.0).collect::<String>());
        (reader.end().is_ok() && object.0.iter().all(is_new)).then_some(object)
    }

    /// The member's JSON text. Null counts as absent.
    pub fn raw(&self, name: &str) -> Option<&'a str> {
        let (_, raw) = self.0.iter().find(|member| member.0 == name)?;
        Some(*raw).filter(|raw| *raw != "null")
    }

    /// What the member holds, if it is a string.
    pub fn string(&self, name: &str) -> Option<Cow<'a, str>> {
        super::text(self.raw(name).filter(|raw| raw.starts_with('"'))?)
    }
}

impl<'a> Visitor<'a> for Object<'a> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut members: A) -> Result<Self, A::Error> {
        while let Some((name, value)) = members.next_entry::<String, &RawValue>()? {
            if self.0.len() == Self::MAX_MEMBERS {
                return Err(de::Error::custom("too many members"));
            }
            self.0.push((name, value.get()));
        }
        Ok(self)
    }
}

struct Member<'n>(&'n str);

impl<'a> Visitor<'a> for Member<'_> {
    type Value = Option<&'a str>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut members: A) -> Result<Self::Value, A::Error> {
        let mut found = None;
        while let Some((name, value)) = members.next_entry::<String, &RawValue>()? {
            if name == self.0 && found.is_none() {
                found = Some(value.get());
            } else if folded(&name).eq(folded(self.0)) {
                return Err(de::Error::custom("a name is repeated"));
            }
        }
        Ok(found)
    }
}

/// A name in lower case, with the four other letters that Go or Java take for ASCII ones.
fn folded(name: &str) -> impl Iterator<Item = char> {
    name.chars().map(|letter| match letter {
        'ſ' => 's',
        '\u{212A}' => 'k',
        'ı' | 'İ' => 'i',
        _ => letter.to_ascii_lowercase(),
    })
}
