use std::sync::Arc;

use super::Source;
use crate::VerifyError;

/// A value that each receiver must be told, most often the account that it belongs to.
///
/// Where one key signs for all of a sender's customers, any of them can have genuine deliveries
/// sent to your URL. A setting that [binds](Self::binds) a signed value refuses those. It gets its
/// values from [`VerifierBuilder::setting`](crate::VerifierBuilder::setting).
///
/// ```
/// use hookward::scheme::{Setting, Source};
///
/// let account = Setting::new("account", "the id on Acme's billing page").binds(Source::json("/account"));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(deny_unknown_fields))]
#[must_use]
pub struct Setting {
    pub(crate) name: String,
    #[cfg_attr(feature = "toml", serde(default))]
    pub(crate) hint: String,
    pub(crate) binds: Option<Source>,
    #[cfg_attr(feature = "toml", serde(default, skip_serializing_if = "std::ops::Not::not"))]
    pub(crate) optional: bool,
    #[cfg_attr(feature = "toml", serde(default, skip_serializing_if = "Vec::is_empty"))]
    pub(crate) choices: Vec<String>,
    #[cfg_attr(feature = "toml", serde(default, skip_serializing_if = "Vec::is_empty"))]
    pub(crate) values: Vec<String>,
}

impl Setting {
    /// A required setting. `hint` tells whoever has left it out where to find its value.
    pub fn new(name: impl Into<String>, hint: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            hint: hint.into(),
            binds: None,
            optional: false,
            choices: Vec::new(),
            values: Vec::new(),
        }
    }

    /// Refuses a delivery unless this signed claim, JSON value or header is one of the values.
    pub fn binds(mut self, source: Source) -> Self {
        self.binds = Some(source);
        self
    }

    /// It may be left out, and then binds nothing.
    pub fn optional(mut self) -> Self {
        self.optional = true;
        self
    }

    /// The only values that it can be given.
    pub fn choices(mut self, choices: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.choices = choices.into_iter().map(Into::into).collect();
        self
    }

    /// Its values, unless a verifier is given others.
    pub fn values(mut self, values: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.values = values.into_iter().map(Into::into).collect();
        self
    }

    /// The name that it is given under.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether a verifier cannot be built without it.
    pub fn is_required(&self) -> bool {
        !self.optional && self.values.is_empty()
    }
}

/// A name and a value.
pub(crate) type Pair = (String, String);

/// Names and values, checked and with the scheme's defaults. Cloning it is cheap.
#[derive(Clone, Default)]
pub(crate) struct Settings(Option<Arc<[Pair]>>);

impl Settings {
    pub fn new(values: Vec<Pair>) -> Self {
        Self(Some(values.into()))
    }

    pub fn values(&self, name: &str) -> impl Iterator<Item = &str> {
        let all = self.0.iter().flat_map(|all| all.iter());
        all.filter(move |setting| setting.0 == name).map(|setting| &*setting.1)
    }

    pub fn has(&self, name: &str, value: &str) -> bool {
        self.values(name).any(|own| own == value)
    }

    /// Refuses a delivery unless `theirs` is one of this setting's values.
    pub fn require(&self, name: &str, theirs: Option<&str>) -> Result<(), VerifyError> {
        match theirs {
            Some(theirs) if self.has(name, theirs) => Ok(()),
            _ => Err(VerifyError::OtherAccount { setting: name.into() }),
        }
    }
}
