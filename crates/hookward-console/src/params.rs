//! Reads a query or a form, and writes links. Each link is relative, and all pages are at one depth.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use hookward::EventKey;

use crate::problem::Problem;

/// A field that is left empty counts as not given.
#[derive(Clone, Default)]
pub(crate) struct Params(Vec<(String, String)>);

/// A place in a list: an event's time of arrival, and its key.
pub(crate) type Cursor = (SystemTime, EventKey);

impl Params {
    pub fn parse(text: &[u8]) -> Self {
        Self(
            form_urlencoded::parse(text)
                .into_owned()
                .filter(|(_, value)| !value.is_empty())
                .collect(),
        )
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.all(name).next()
    }

    pub fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        self.pairs().filter(move |(own, _)| *own == name).map(|(_, value)| value)
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (&**name, &**value))
    }

    /// A mistyped name would otherwise widen a selection in silence.
    pub fn allow_only(&self, lists: &[&[&str]]) -> Result<(), Problem> {
        match self.pairs().find(|(name, _)| !lists.iter().any(|list| list.contains(name))) {
            Some((name, _)) => {
                Err(Problem::mistyped(format!("This page has no filter named “{name}”.")))
            }
            None => Ok(()),
        }
    }

    pub fn only(&self, names: &[&str]) -> Self {
        Self(self.0.iter().filter(|(name, _)| names.contains(&&**name)).cloned().collect())
    }

    pub fn without(&self, names: &[&str]) -> Self {
        Self(self.0.iter().filter(|(name, _)| !names.contains(&&**name)).cloned().collect())
    }

    pub fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.0.retain(|(own, _)| own != name);
        self.0.push((name.into(), value.to_string()));
        self
    }

    pub fn link(&self, page: &str) -> String {
        let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(&self.0).finish();
        format!("./{page}{}{query}", if query.is_empty() { "" } else { "?" })
    }

    /// The value of `name` among `choices`, if it is given.
    pub fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>, Problem> {
        let Some(word) = self.get(name) else { return Ok(None) };
        let found = choices.iter().find(|(own, _)| *own == word).map(|(_, value)| Some(*value));
        found.ok_or_else(|| {
            let words: Vec<&str> = choices.iter().map(|(own, _)| *own).collect();
            Problem::mistyped(format!(
                "“{word}” is no value for “{name}”. Use one of: {}.",
                words.join(", ")
            ))
        })
    }

    pub fn keys(&self) -> Result<Vec<EventKey>, Problem> {
        self.all("key").map(parse_key).collect()
    }

    pub fn key(&self) -> Result<EventKey, Problem> {
        parse_key(self.get("key").unwrap_or_default())
    }

    pub fn cursor(&self) -> Result<Option<Cursor>, Problem> {
        let Some(text) = self.get("pinned").or(self.get("before")) else { return Ok(None) };
        let cursor = text
            .split_once('.')
            .and_then(|(time, key)| Some((from_micros(time)?, key.parse().ok()?)));
        cursor
            .map(Some)
            .ok_or_else(|| Problem::mistyped("The link’s place in the list is damaged."))
    }

    pub fn before(self, (time, key): Cursor) -> Self {
        self.with("before", format!("{}.{key}", micros(time)))
    }

    /// The list that starts with this row, whatever arrives later. Only the script asks for it.
    pub fn starting_at(self, (time, key): Cursor) -> Self {
        let next = u128::from_be_bytes(*key.as_bytes()).saturating_add(1);
        self.with(
            "pinned",
            format!("{}.{}", micros(time), EventKey::from_bytes(next.to_be_bytes())),
        )
    }
}

pub(crate) fn link(page: &str, pairs: &[(&str, &str)]) -> String {
    pairs.iter().fold(Params::default(), |all, (name, value)| all.with(name, value)).link(page)
}

pub(crate) fn link_to(page: &str, key: EventKey) -> String {
    link(page, &[("key", &key.to_string())])
}

/// Splits a link that came with a request, so that it can lead only to one of our pages.
pub(crate) fn own_link(text: Option<&str>) -> (&str, Params) {
    let text = text.unwrap_or_default().trim_start_matches("./");
    let (page, query) = text.split_once('?').unwrap_or((text, ""));
    if page.bytes().all(|byte| byte.is_ascii_lowercase()) {
        (page, Params::parse(query.as_bytes()))
    } else {
        ("", Params::default())
    }
}

pub(crate) fn micros(time: SystemTime) -> u128 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_micros()
}

pub(crate) fn from_micros(text: &str) -> Option<SystemTime> {
    UNIX_EPOCH.checked_add(Duration::from_micros(text.parse().ok()?))
}

fn parse_key(text: &str) -> Result<EventKey, Problem> {
    text.parse().map_err(|_| {
        Problem::mistyped(format!(
            "“{text}” is no key. A key has 22 characters, so the link may be cut short."
        ))
    })
}
