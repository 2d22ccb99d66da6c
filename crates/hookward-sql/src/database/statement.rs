//! SQL that is written once for both databases. Values are always bound, and never written in.
//!
//! | In the text | Stands for |
//! | --- | --- |
//! | `{NAME}` | the value of that name, or one of the dialect's [phrases](Dialect::phrases) |
//! | `{rows: a, b}` | a table `input` of the lists named `a` and `b` |
//! | `{among: SELECT …}` | `IN (SELECT …)`, in a form that is run once and then looked up by index |
//! | `{if NAME: …}` | the text, if there is a value of that name |

use std::fmt::Write;
use std::ops::Range;
use std::time::Duration;

use hookward::EventKey;

/// How one database spells what the two do not share.
pub(crate) struct Dialect {
    /// Picks the text of a statement.
    pub text: fn(&Sql) -> &'static str,
    pub phrases: &'static [(&'static str, &'static str)],
    /// What goes around a subquery for `{among: …}`.
    pub among: (&'static str, &'static str),
    /// Parameters are numbered, and a list is bound as one array.
    pub has_arrays: bool,
}

/// A statement's text for each database.
#[derive(Clone, Copy)]
#[cfg_attr(not(all(feature = "sqlite", feature = "postgres")), expect(dead_code))]
pub(crate) struct Sql {
    pub sqlite: &'static str,
    pub postgres: &'static str,
}

impl Sql {
    pub const fn both(text: &'static str) -> Self {
        Self { sqlite: text, postgres: text }
    }

    pub fn with<'a>(self, name: &'static str, value: impl Into<Value<'a>>) -> Statement<'a> {
        Statement::from(self).with(name, value)
    }
}

pub(crate) enum Value<'a> {
    Int(i64),
    Text(&'a str),
    Blob(&'a [u8]),
    Ints(Vec<i64>),
    Blobs(Vec<Option<&'a [u8]>>),
}

pub(crate) struct Statement<'a> {
    sql: Sql,
    values: Vec<(&'static str, Value<'a>)>,
}

/// A statement's final text, and what to bind to it: a value, or one row of a list.
pub(crate) struct Rendered<'s> {
    pub text: String,
    pub parameters: Vec<(&'s Value<'s>, Option<usize>)>,
}

impl<'a> Statement<'a> {
    pub fn with(mut self, name: &'static str, value: impl Into<Value<'a>>) -> Self {
        self.values.push((name, value.into()));
        self
    }

    pub fn with_optional(self, name: &'static str, value: Option<impl Into<Value<'a>>>) -> Self {
        value.into_iter().fold(self, |statement, value| statement.with(name, value))
    }

    /// The length of its lists, if it has any.
    pub fn rows(&self) -> Option<usize> {
        self.values.iter().find_map(|(_, value)| match value {
            Value::Ints(list) => Some(list.len()),
            Value::Blobs(list) => Some(list.len()),
            _ => None,
        })
    }

    /// `rows` limits the lists, for a dialect that binds each of their values.
    pub fn render(&self, dialect: &Dialect, rows: Range<usize>) -> Rendered<'_> {
        let mut rendered = Rendered { text: String::new(), parameters: Vec::new() };
        self.expand((dialect.text)(&self.sql), dialect, &rows, &mut rendered);
        rendered
    }

    fn expand<'s>(
        &'s self,
        mut text: &str,
        dialect: &Dialect,
        rows: &Range<usize>,
        out: &mut Rendered<'s>,
    ) {
        while let Some((before, inside, after)) = split_at_braces(text) {
            out.text += before;
            text = after;
            match inside.split_once(':') {
                Some(("rows", names)) => self.write_table(names, dialect, rows, out),
                Some(("among", query)) => {
                    out.text += dialect.among.0;
                    self.expand(query, dialect, rows, out);
                    out.text += dialect.among.1;
                }
                Some((condition, optional)) => {
                    if self.find(condition.trim_start_matches("if ")).is_some() {
                        self.expand(optional, dialect, rows, out);
                    }
                }
                None => match dialect.phrases.iter().find(|(name, _)| *name == inside) {
                    Some((_, phrase)) => out.text += phrase,
                    None => out.bind(dialect, self.get(inside), None),
                },
            }
        }
        out.text += text;
    }

    fn write_table<'s>(
        &'s self,
        names: &str,
        dialect: &Dialect,
        rows: &Range<usize>,
        out: &mut Rendered<'s>,
    ) {
        let names: Vec<&str> = names.split(',').map(str::trim).collect();
        let lists: Vec<&Value<'_>> = names.iter().map(|name| self.get(name)).collect();
        let write_tuple = |out: &mut Rendered<'s>, row: Option<usize>| {
            for (index, list) in lists.iter().enumerate() {
                out.text += if index == 0 { "(" } else { "," };
                out.bind(dialect, list, row);
            }
            out.text += ")";
        };
        if dialect.has_arrays {
            out.text += "unnest";
            write_tuple(out, None);
            let _ = write!(out.text, " AS input({})", names.join(", "));
            return;
        }
        for (index, name) in names.iter().enumerate() {
            let start = if index == 0 { "(SELECT" } else { "," };
            let _ = write!(out.text, "{start} column{} AS {name}", index + 1);
        }
        for row in rows.clone() {
            out.text += if row == rows.start { " FROM (VALUES " } else { "," };
            write_tuple(out, Some(row));
        }
        out.text += ")) AS input";
    }

    fn find(&self, name: &str) -> Option<&Value<'a>> {
        self.values.iter().find(|(known, _)| *known == name).map(|(_, value)| value)
    }

    fn get(&self, name: &str) -> &Value<'a> {
        self.find(name).expect("the tests run every statement, and each gives the values it names")
    }
}

impl<'s> Rendered<'s> {
    fn bind(&mut self, dialect: &Dialect, value: &'s Value<'s>, row: Option<usize>) {
        if !dialect.has_arrays {
            self.parameters.push((value, row));
            return self.text.push('?');
        }
        let known = self.parameters.iter().position(|(other, _)| std::ptr::eq(*other, value));
        let index = known.unwrap_or_else(|| {
            self.parameters.push((value, None));
            self.parameters.len() - 1
        });
        // As a subquery, its value is hidden from the planner. Postgres would otherwise find that it
        // pays to plan each call anew, which takes longer than storing one event.
        let _ = write!(self.text, "(SELECT ${})", index + 1);
    }
}

/// The text before, inside and after the first pair of braces.
fn split_at_braces(text: &str) -> Option<(&str, &str, &str)> {
    let (before, rest) = text.split_once('{')?;
    let mut depth = 1;
    let end = rest.bytes().position(|byte| {
        depth += i32::from(byte == b'{') - i32::from(byte == b'}');
        depth == 0
    })?;
    Some((before, &rest[..end], &rest[end + 1..]))
}

/// Capped at about 3,000 years, so that adding it to the clock cannot overflow.
pub(crate) fn micros(duration: Duration) -> i64 {
    duration.as_micros().min(100_000_000_000_000_000) as i64
}

impl From<Sql> for Statement<'_> {
    fn from(sql: Sql) -> Self {
        Self { sql, values: Vec::new() }
    }
}

impl From<i64> for Value<'_> {
    fn from(number: i64) -> Self {
        Self::Int(number)
    }
}

impl From<Duration> for Value<'_> {
    fn from(duration: Duration) -> Self {
        Self::Int(micros(duration))
    }
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(text)
    }
}

impl<'a> From<&'a [u8]> for Value<'a> {
    fn from(bytes: &'a [u8]) -> Self {
        Self::Blob(bytes)
    }
}

impl<'a> From<&'a [EventKey]> for Value<'a> {
    fn from(keys: &'a [EventKey]) -> Self {
        keys.iter().map(|key| Some(&key.as_bytes()[..])).collect()
    }
}

impl FromIterator<i64> for Value<'_> {
    fn from_iter<I: IntoIterator<Item = i64>>(numbers: I) -> Self {
        Self::Ints(numbers.into_iter().collect())
    }
}

impl<'a> FromIterator<Option<&'a [u8]>> for Value<'a> {
    fn from_iter<I: IntoIterator<Item = Option<&'a [u8]>>>(blobs: I) -> Self {
        Self::Blobs(blobs.into_iter().collect())
    }
}
