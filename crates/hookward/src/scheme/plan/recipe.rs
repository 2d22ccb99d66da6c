//! One signature's template, worked out once.

use super::table::{HeaderTable, Slot};
use super::template::{self, Part};
use crate::ConfigError;
use crate::scheme::spec::Spec;
use crate::scheme::{Coverage, Rule, Signature, TimeFormat, Token};

/// Where one signature is, and what it is made of.
#[derive(Debug)]
pub(crate) struct Recipe {
    pub header: Slot,
    pub parts: Vec<Part>,
    pub is_token: bool,
    pub signs_url: bool,
    pub signs_form: bool,
    pub signs_payload: bool,
    pub coverage: Coverage,
    /// The rule that fills `{rule}`.
    pub reader: Option<Rule>,
    /// No text sets the timestamp apart from a neighbour.
    pub timestamp_abuts: bool,
    pub boundary_check: BoundaryCheck,
    /// The signed headers whose length is declared.
    pub lengths: Vec<(Slot, usize)>,
}

/// How much work it takes to see that no bytes were moved between a message's fields.
#[derive(Clone, Copy, Debug)]
pub(crate) enum BoundaryCheck {
    /// None: only the body's length can vary.
    Fixed,
    /// A header comes just before the timestamp. Without this byte, it cannot hide another one.
    IdThenTime {
        id: Slot,
        separator: u8,
    },
    Open,
}

impl Recipe {
    pub fn signed_headers(&self) -> impl Iterator<Item = Slot> {
        self.parts.iter().filter_map(|part| match part {
            Part::Header(slot) => Some(*slot),
            _ => None,
        })
    }

    pub fn length_of(&self, header: Slot) -> Option<usize> {
        self.lengths.iter().find(|(slot, _)| *slot == header).map(|(_, length)| *length)
    }

    pub(crate) fn new(
        spec: &Spec,
        signature: &Signature,
        index: usize,
        headers: &mut HeaderTable,
    ) -> Result<Self, ConfigError> {
        let at =
            |field: &str, error: ConfigError| error.at(format_args!("signatures[{index}].{field}"));
        let header = match &signature.field {
            Some(field) => headers.add_field(field).map_err(|error| at("field", error))?,
            None => headers.add(&signature.header).map_err(|error| at("header", error))?,
        };
        let reader = signature.rule.filter(|rule| rule.0.message().is_some());
        let parts = match signature.token {
            Some(_) => Vec::from_iter(signature.covers.is_none().then_some(Part::Body)),
            None => template::parse(&signature.message, headers)
                .map_err(|error| at("message", error))?,
        };
        let length = |(name, &length): (&String, &usize)| {
            let slot = headers.slot(name).filter(|&slot| parts.contains(&Part::Header(slot)));
            let error = || ConfigError::new(format!("the message has no header {name:?}"));
            Ok((slot.ok_or_else(|| at("header_lengths", error()))?, length))
        };
        let lengths: Vec<(Slot, usize)> =
            signature.header_lengths.iter().map(length).collect::<Result<_, ConfigError>>()?;
        let format = spec.timestamp.as_ref().map(|timestamp| timestamp.format);
        Ok(Self {
            header,
            signs_url: parts.contains(&Part::Url)
                || signature.token.as_ref().is_some_and(Token::signs_url),
            is_token: signature.token.is_some(),
            signs_form: parts.contains(&Part::Form),
            signs_payload: template::has(&signature.message, "{payload}"),
            coverage: signature.covers.unwrap_or(Coverage::Whole),
            reader,
            timestamp_abuts: parts.windows(2).any(|pair| match pair {
                [Part::Text(text), Part::Timestamp] => text.ends_with(char::is_numeric),
                [Part::Timestamp, Part::Text(text)] => text.starts_with(char::is_numeric),
                _ => pair.contains(&Part::Timestamp),
            }),
            boundary_check: match reader {
                Some(_) => BoundaryCheck::Fixed,
                None if lengths.is_empty() => BoundaryCheck::of(&parts, format),
                None => BoundaryCheck::Open,
            },
            lengths,
            parts,
        })
    }
}

impl BoundaryCheck {
    fn of(parts: &[Part], format: Option<TimeFormat>) -> Self {
        let is_chosen = |part: &Part| matches!(part, Part::Header(_) | Part::Method | Part::Url);
        let Some(first) = parts.iter().position(is_chosen) else { return Self::Fixed };
        if parts[..first].iter().any(Part::is_content) || parts[first + 1..].iter().any(is_chosen) {
            return Self::Open;
        }
        match &parts[first..] {
            [Part::Header(id), Part::Text(text), Part::Timestamp, ..] => {
                Self::IdThenTime { id: *id, separator: text.as_bytes()[0] }
            }
            [Part::Header(id), Part::Timestamp, ..] if format == Some(TimeFormat::Rfc3339) => {
                Self::IdThenTime { id: *id, separator: b':' }
            }
            _ => Self::Open,
        }
    }
}
