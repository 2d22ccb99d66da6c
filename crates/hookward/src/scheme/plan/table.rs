//! Numbers the headers that a scheme reads, so that one pass over a request finds them all.
//!
//! A signed value that lies elsewhere gets a slot too, so that the engine treats it as a header.

use http::HeaderName;

use crate::error::{ConfigError, ensure};
use crate::scheme::Source;

/// A header's position in its scheme's table.
pub(crate) type Slot = usize;

/// The number of slots is fixed, so that a request's values fit on the stack.
pub(crate) const MAX_HEADERS: usize = 12;

#[derive(Debug, Default)]
pub(crate) struct HeaderTable {
    names: Vec<String>,
    /// Bit `n % 64` is set if a name is `n` bytes long, which rules out most lines at once.
    lengths: u64,
    /// Each name's last byte, which rules out most of the rest.
    endings: [u8; MAX_HEADERS],
    /// A header, and the one to read in its absence.
    pub fallbacks: Vec<(Slot, Slot)>,
    /// The slots that no header fills, and what does.
    pub fields: Vec<(Slot, Source)>,
}

impl HeaderTable {
    pub(crate) fn add(&mut self, name: &str) -> Result<Slot, ConfigError> {
        if let Some(slot) = self.slot(name) {
            return Ok(slot);
        }
        if HeaderName::from_bytes(name.as_bytes()).is_err() {
            return Err(ConfigError::new(format!("{name:?} is not a header name")));
        }
        self.lengths |= 1 << (name.len() % 64);
        self.push(name.into(), ending(name))
    }

    pub(crate) fn add_field(&mut self, source: &Source) -> Result<Slot, ConfigError> {
        if let Some(slot) = self.field_slot(source) {
            return Ok(slot);
        }
        // 0xFF never occurs in UTF-8, so no header name can match this slot.
        let slot = self.push(source.to_string(), 0xFF)?;
        self.fields.push((slot, source.clone()));
        Ok(slot)
    }

    pub fn field_slot(&self, source: &Source) -> Option<Slot> {
        self.fields.iter().find(|field| field.1 == *source).map(|field| field.0)
    }

    pub fn is_field(&self, slot: Slot) -> bool {
        self.fields.iter().any(|field| field.0 == slot)
    }

    fn push(&mut self, name: String, ending: u8) -> Result<Slot, ConfigError> {
        ensure(
            self.names.len() < MAX_HEADERS,
            "a scheme can read at most 12 headers and signed fields",
        )?;
        self.endings[self.names.len()] = ending;
        self.names.push(name);
        Ok(self.names.len() - 1)
    }

    #[inline(always)]
    pub fn slot(&self, name: &str) -> Option<Slot> {
        if self.lengths & (1 << (name.len() % 64)) == 0 {
            return None;
        }
        let ending = ending(name);
        self.names.iter().zip(self.endings).position(|(known, last)| {
            last == ending && (known == name || known.eq_ignore_ascii_case(name))
        })
    }

    pub fn name(&self, slot: Slot) -> &str {
        &self.names[slot]
    }
}

#[inline]
fn ending(name: &str) -> u8 {
    name.as_bytes().last().map_or(0, u8::to_ascii_lowercase)
}
