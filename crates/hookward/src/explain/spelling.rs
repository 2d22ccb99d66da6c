//! The ways in which libraries write the same JSON or form. Each function takes valid JSON.

use std::fmt::Write;

use crate::json::{self, Strings};

/// What Go, Gson, .NET and Meta escape, beyond what JSON requires.
const MARKS: [&str; 5] = ["", "<>&\u{2028}\u{2029}", "<>&='\u{2028}\u{2029}", "<>&'+`", "<@%"];

/// Which characters a library escapes in strings, and how.
#[derive(PartialEq)]
pub(super) struct Escapes {
    slash: bool,
    marks: String,
    capital_marks: bool,
    /// Whether the digits are capitals, if all beyond ASCII is escaped.
    beyond_ascii: Option<bool>,
}

impl Escapes {
    const NONE: Self =
        Self { slash: false, marks: String::new(), capital_marks: false, beyond_ascii: None };

    /// Every style that makes a difference to this document.
    pub fn all_for(document: &[u8]) -> Vec<Self> {
        let plain = String::from_utf8(Self::NONE.apply(document)).unwrap_or_default();
        let has_slash = plain.contains('/');
        let is_ascii = plain.is_ascii();
        let mut styles = Vec::new();
        for marks in MARKS {
            let marks: String = marks.chars().filter(|&mark| plain.contains(mark)).collect();
            for beyond_ascii in [None, Some(false), Some(true)] {
                for (slash, capitals) in
                    [(false, false), (true, false), (false, true), (true, true)]
                {
                    let style = Self {
                        slash: slash && has_slash,
                        capital_marks: capitals && !marks.is_empty(),
                        marks: marks.clone(),
                        beyond_ascii: beyond_ascii.filter(|_| !is_ascii),
                    };
                    if !styles.contains(&style) {
                        styles.push(style);
                    }
                }
            }
        }
        styles
    }

    /// Writes each string anew, and leaves all else as it is.
    pub fn apply(&self, document: &[u8]) -> Vec<u8> {
        let mut written = Vec::new();
        let mut strings = Strings::default();
        let mut start = None;
        for (index, &byte) in document.iter().enumerate() {
            match (strings.covers(byte), start) {
                (true, _) => start = start.or(Some(index)),
                (false, None) => written.push(byte),
                (false, Some(first)) => {
                    let raw = &document[first..=index];
                    let text = serde_json::from_slice::<String>(raw).map(|text| self.quoted(&text));
                    written.extend(text.as_ref().map_or(raw, String::as_bytes));
                    start = None;
                }
            }
        }
        written
    }

    fn quoted(&self, text: &str) -> String {
        let mut quoted = String::new();
        for character in serde_json::Value::from(text).to_string().chars() {
            let is_mark = self.marks.contains(character);
            let capitals = self.beyond_ascii.filter(|_| !character.is_ascii());
            let Some(capitals) = capitals.or(is_mark.then_some(self.capital_marks)) else {
                quoted.extend((self.slash && character == '/').then_some('\\'));
                quoted.push(character);
                continue;
            };
            for unit in character.encode_utf16(&mut [0; 2]) {
                let _ = if capitals {
                    write!(quoted, "\\u{unit:04X}")
                } else {
                    write!(quoted, "\\u{unit:04x}")
                };
            }
        }
        quoted
    }
}

pub(super) fn compact(document: &[u8]) -> Vec<u8> {
    let mut compact = Vec::new();
    json::compact(document, |piece| compact.extend(piece));
    compact
}

/// An array as SendGrid writes it, less its final line end.
pub(super) fn item_a_line(compact: &[u8]) -> Option<Vec<u8>> {
    let items: Vec<&[u8]> =
        json::elements(compact, "")?.into_iter().map(|span| &compact[span]).collect();
    Some([&b"["[..], &items.join(&b",\r\n"[..]), b"]"].concat())
}

/// Lays JSON out as common libraries do: indented, or on one line with a space after `,` and `:`.
/// Numbers and escapes keep their spelling.
pub(super) fn spread(compact: &[u8], indent: Option<&[u8]>) -> Option<Vec<u8>> {
    // Indenting grows with the square of the depth.
    const MAX_DEPTH: usize = 32;
    let mut spread = Vec::new();
    let mut strings = Strings::default();
    let mut depth = 0;
    let mut previous = 0;
    for &byte in compact {
        let token = if strings.covers(byte) { b'"' } else { byte };
        let (opened, closes) = (matches!(previous, b'{' | b'['), matches!(token, b'}' | b']'));
        depth = depth + usize::from(opened) - usize::from(closes);
        match indent {
            Some(_) if depth > MAX_DEPTH => return None,
            Some(indent) if previous == b',' || opened != closes => {
                spread.push(b'\n');
                spread.extend(indent.repeat(depth));
            }
            _ if matches!(previous, b',' | b':') => spread.push(b' '),
            _ => {}
        }
        spread.push(byte);
        previous = token;
    }
    Some(spread)
}

/// A form of these fields, in each way that libraries differ on `*`, `~` and spaces.
pub(super) fn forms(fields: &[(&[u8], &[u8])]) -> Vec<Vec<u8>> {
    let encode = |bytes: &[u8]| form_urlencoded::byte_serialize(bytes).collect::<String>();
    let fields = fields.iter().map(|(name, value)| format!("{}={}", encode(name), encode(value)));
    let mut forms = vec![fields.collect::<Vec<_>>().join("&")];
    for (from, to) in [("*", "%2A"), ("%7E", "~"), ("+", "%20")] {
        let changed =
            forms.iter().filter(|form| form.contains(from)).map(|form| form.replace(from, to));
        forms.extend(changed.collect::<Vec<_>>());
    }
    forms.into_iter().map(String::into_bytes).collect()
}
