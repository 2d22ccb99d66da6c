//! Patterns for types of event.

use hookward::store::StoreError;

/// A type, or the start of one and then `*`. It also fits as `type.subtype`.
#[derive(Clone, Copy)]
pub(crate) struct TypePattern<'a> {
    pub text: &'a str,
    pub is_prefix: bool,
}

impl<'a> TypePattern<'a> {
    pub fn new(pattern: &'a str) -> Self {
        let text = pattern.strip_suffix('*').unwrap_or(pattern);
        Self { text, is_prefix: text.len() < pattern.len() }
    }

    pub fn check(pattern: &str) -> Result<(), StoreError> {
        if pattern.is_empty()
            || pattern.trim() != pattern
            || TypePattern::new(pattern).text.contains('*')
        {
            return Err(StoreError::new(format!(
                "the type {pattern:?} can fit no event: give one such as invoice.paid, with a * only at its end"
            )));
        }
        Ok(())
    }

    pub fn fits(self, name: &str, subtype: Option<&str>) -> bool {
        let fits = |name: &str| {
            if self.is_prefix { name.starts_with(self.text) } else { name == self.text }
        };
        fits(name) || subtype.is_some_and(|subtype| fits(&format!("{name}.{subtype}")))
    }
}
