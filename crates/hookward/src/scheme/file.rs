//! Scheme files.

use std::path::Path;

use super::Scheme;
use crate::{ConfigError, text};

impl Scheme {
    /// Reads a scheme from TOML.
    ///
    /// # Errors
    /// If a field is unknown or wrong, or the scheme is unsafe. The message names the place.
    pub fn from_toml(text: &str) -> Result<Self, ConfigError> {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        Self::from_spec(toml::from_str(text).map_err(|error| locate(text, &error))?)
    }

    /// Reads a scheme from a TOML file in UTF-8 or UTF-16.
    ///
    /// # Errors
    /// If the file cannot be read, or as [`from_toml`](Self::from_toml).
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, ConfigError> {
        let path = path.as_ref();
        text::read(path)
            .and_then(|bytes| Self::from_toml(&text::decode(&bytes)?))
            .map_err(|error| error.at(path.display()))
    }

    /// Writes the scheme as TOML that reads back equal.
    pub fn to_toml(&self) -> String {
        toml::to_string(self.spec()).expect("a spec holds only strings, integers, lists and tables")
    }
}

/// Gives the position without quoting the line, in case a secret's file was named by mistake.
fn locate(text: &str, error: &toml::de::Error) -> ConfigError {
    let fault = ConfigError::new(error.message().replace(char::is_control, " "));
    let Some(before) = error.span().and_then(|span| text.get(..span.start)) else { return fault };
    let line = before.matches('\n').count() + 1;
    let column = before.chars().rev().take_while(|&character| character != '\n').count() + 1;
    fault.at(format_args!("line {line}, column {column}"))
}
