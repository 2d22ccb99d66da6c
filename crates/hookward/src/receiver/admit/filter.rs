//! Which types of event a receiver has subscribed to.

use std::borrow::Cow;

use super::key::Item;
use super::pattern::fits;
use crate::error::ensure;
use crate::scheme::Source;
use crate::{ConfigError, Delivery, Scheme};

pub(crate) struct Filter(Vec<String>);

impl Filter {
    /// Each of `lists` has one pattern, or several with commas between them.
    pub fn new(lists: impl Iterator<Item = String>) -> Self {
        let mut patterns = Vec::new();
        for list in lists {
            let names = list.split(',').map(str::trim).filter(|name| !name.is_empty());
            patterns.extend(names.map(String::from));
        }
        Self(patterns)
    }

    pub fn check(&self, scheme: &Scheme) -> Result<(), ConfigError> {
        ensure(scheme.has_event_types(), "event_types: the scheme does not say where the type is")?;
        ensure(!self.0.is_empty(), "event_types: with none, every event would be dropped")
    }

    /// `None` where there is no type to go by.
    pub(super) fn takes(&self, delivery: &Delivery<'static>, item: &Item<'_>) -> Option<bool> {
        let (source, name) = delivery.find_type(item.bytes)?;
        let is_wanted = self.wants(delivery.scheme(), &name, || delivery.find_subtype(item.bytes));
        // A body with several values has more types than the first.
        (is_wanted || !matches!(source, Source::Json(_)) || item.is_one_value())
            .then_some(is_wanted)
    }

    pub fn wants<'s>(
        &self,
        scheme: &Scheme,
        name: &str,
        subtype: impl FnOnce() -> Option<Cow<'s, str>>,
    ) -> bool {
        self.has(name)
            || match subtype() {
                Some(subtype) => self.has(&format!("{name}.{subtype}")),
                None => scheme.spec().event_subtype.is_some() && self.has_subtype_of(name),
            }
    }

    fn has(&self, name: &str) -> bool {
        self.0.iter().any(|pattern| fits(pattern, name))
    }

    /// An event whose subtype cannot be read may be one of those.
    fn has_subtype_of(&self, name: &str) -> bool {
        let mut types = self.0.iter().filter_map(|pattern| pattern.rsplit_once('.'));
        types.any(|(pattern, _)| pattern != "*" && fits(pattern, name))
    }
}
