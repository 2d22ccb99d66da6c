//! Turns a signature's message template into parts.

use super::table::{HeaderTable, Slot};
use crate::ConfigError;
use crate::scheme::Source;

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Text(String),
    /// The raw body, or for `{payload}` what it unwraps to.
    Body,
    Form,
    Timestamp,
    /// A header, or another field that has a slot.
    Header(Slot),
    Method,
    Url,
    EndpointId,
}

impl Part {
    pub fn is_content(&self) -> bool {
        matches!(self, Self::Body | Self::Form)
    }
}

pub(crate) fn parse(template: &str, headers: &mut HeaderTable) -> Result<Vec<Part>, ConfigError> {
    let mut parts = Vec::new();
    let mut rest = template;
    while let Some((text, after)) = rest.split_once('{') {
        push_text(&mut parts, text);
        if let Some(after) = after.strip_prefix('{') {
            push_text(&mut parts, "{");
            rest = after;
            continue;
        }
        let (name, after) =
            after.split_once('}').ok_or_else(|| ConfigError::new("a `{` is not closed"))?;
        parts.push(field(name, headers)?);
        rest = after;
    }
    push_text(&mut parts, rest);
    Ok(parts)
}

/// Whether the template has this field, and not only its name after a literal brace.
pub(crate) fn has(template: &str, field: &str) -> bool {
    template.replace("{{", "").contains(field)
}

fn push_text(parts: &mut Vec<Part>, text: &str) {
    match parts.last_mut() {
        Some(Part::Text(earlier)) => earlier.push_str(text),
        _ if text.is_empty() => {}
        _ => parts.push(Part::Text(text.into())),
    }
}

fn field(name: &str, headers: &mut HeaderTable) -> Result<Part, ConfigError> {
    if let Some(header) = name.strip_prefix("header:") {
        return headers.add(&header.to_ascii_lowercase()).map(Part::Header);
    }
    if name == "rule" || ["json:", "form:", "query:"].iter().any(|kind| name.starts_with(kind)) {
        return headers.add_field(&name.parse::<Source>()?).map(Part::Header);
    }
    match name {
        "body" | "payload" => Ok(Part::Body),
        "form" => Ok(Part::Form),
        "timestamp" => Ok(Part::Timestamp),
        "method" => Ok(Part::Method),
        "url" => Ok(Part::Url),
        "endpoint-id" => Ok(Part::EndpointId),
        _ => Err(ConfigError::new(format!(
            "unknown field {name:?}; use body, payload, form, timestamp, header:NAME, json:POINTER, \
             form:NAME, query:NAME, method, url or endpoint-id"
        ))),
    }
}
