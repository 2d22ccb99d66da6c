//! SQL that is written once for both databases. Values are always bound, and never written in.
//! The crate's `sql/` folder has every statement as each database gets it.
//!
//! | In the text | Stands for |
//! | --- | --- |
//! | `:name` | the value of that name |
//! | `{name}` | a fragment of the [dialect](Dialect::fragments) or of the [statement](Sql::using) |
//! | `{rows: a, b}` | a table `input` of the lists named `a` and `b` |
//! | `{among: SELECT …}` | `IN (SELECT …)` |
//! | `{include: name}` | the [clauses](Value::Clauses) of that name |
//! | `{upgraded: …}`, `{original: …}` | that text, but only on [tables](super::Tables) of that kind |
//! | `{added: a, b}` | those columns, or nulls of those names on the original tables |
//!
//! A name that is unknown, or a value that is not used, is an error. So no typo can drop a clause.

use std::fmt::Write;
use std::ops::Range;

use super::errors::lasting;
use super::value::Value;

/// Names, and the text that each stands for.
pub(crate) type Fragments = &'static [(&'static str, &'static str)];

/// How one database spells what the two do not share.
pub(crate) struct Dialect {
    /// Postgres numbers its parameters, and takes a list as one array.
    pub is_postgres: bool,
    pub fragments: Fragments,
    /// What goes around the subquery of `{among: …}`, and around each parameter.
    pub among: (&'static str, &'static str),
    pub parameter: (&'static str, &'static str),
}

/// A statement's text.
#[derive(Clone, Copy)]
pub(crate) struct Sql {
    pub name: &'static str,
    #[cfg_attr(not(feature = "sqlite"), expect(dead_code))]
    pub is_write: bool,
    text: &'static str,
    sqlite_steps: &'static [&'static str],
    fragments: Fragments,
}

impl Sql {
    pub const fn read(name: &'static str, text: &'static str) -> Self {
        Self { name, is_write: false, text, sqlite_steps: &[], fragments: &[] }
    }

    pub const fn write(name: &'static str, text: &'static str) -> Self {
        Self { is_write: true, ..Self::read(name, text) }
    }

    /// A part of a statement, for `{include: …}`.
    pub const fn clause(text: &'static str) -> Self {
        Self::read("", text)
    }

    /// SQLite runs these steps in place of the text, in one transaction.
    pub const fn on_sqlite(self, sqlite_steps: &'static [&'static str]) -> Self {
        Self { sqlite_steps, ..self }
    }

    pub const fn using(self, fragments: Fragments) -> Self {
        Self { fragments, ..self }
    }

    pub fn with<'a>(self, name: &'static str, value: impl Into<Value<'a>>) -> Statement<'a> {
        Statement::from(self).with(name, value)
    }

    fn steps(&self, dialect: &Dialect) -> &[&'static str] {
        if dialect.is_postgres || self.sqlite_steps.is_empty() {
            std::slice::from_ref(&self.text)
        } else {
            self.sqlite_steps
        }
    }
}

pub(crate) struct Statement<'a> {
    pub sql: Sql,
    values: Vec<(&'static str, Value<'a>)>,
    /// Bit `n` is set if only Postgres's text uses the `n`th value.
    postgres_only: u32,
    /// Whether it runs on upgraded tables. A pool sets this.
    pub is_upgraded: bool,
}

/// A statement's final text, and what to bind to it: a value, or one row of a list.
#[derive(Default)]
pub(crate) struct Rendered<'s> {
    pub text: String,
    pub steps: usize,
    pub parameters: Vec<(&'s Value<'s>, usize)>,
}

impl From<Sql> for Statement<'_> {
    fn from(sql: Sql) -> Self {
        Self { sql, values: Vec::new(), postgres_only: 0, is_upgraded: true }
    }
}

impl<'a> Statement<'a> {
    pub fn with(mut self, name: &'static str, value: impl Into<Value<'a>>) -> Self {
        self.values.push((name, value.into()));
        self
    }

    pub fn with_on_postgres(mut self, name: &'static str, value: impl Into<Value<'a>>) -> Self {
        self.postgres_only |= 1 << self.values.len();
        self.with(name, value)
    }

    /// Gives it its `filter`: the `clauses`, and each of `optional` that has a value under its name.
    pub fn with_filter(
        mut self,
        mut clauses: Vec<Sql>,
        optional: impl IntoIterator<Item = (Sql, &'static str, Option<Value<'a>>)>,
    ) -> Self {
        for (clause, name, value) in optional {
            if let Some(value) = value {
                self = self.with(name, value);
                clauses.push(clause);
            }
        }
        self.with("filter", Value::Clauses(clauses))
    }

    /// The length of its lists, if it has any.
    pub fn rows(&self) -> Option<usize> {
        self.values.iter().find_map(|(_, value)| match value {
            Value::Ints(list) => Some(list.len()),
            Value::Texts(list) => Some(list.len()),
            Value::Blobs(list) => Some(list.len()),
            _ => None,
        })
    }

    /// `rows` limits the lists on SQLite, which binds each of their values.
    pub fn render(&self, dialect: &Dialect, rows: Range<usize>) -> sqlx::Result<Rendered<'_>> {
        self.render_for(dialect, rows, self.is_upgraded)
    }

    pub fn render_for(
        &self,
        dialect: &Dialect,
        rows: Range<usize>,
        is_upgraded: bool,
    ) -> sqlx::Result<Rendered<'_>> {
        let used = if dialect.is_postgres { 0 } else { self.postgres_only };
        let renderer = Renderer {
            statement: self,
            dialect,
            is_upgraded,
            rows,
            used,
            out: Rendered::default(),
        };
        renderer.run().map_err(|fault| lasting(format!("the statement {}: {fault}", self.sql.name)))
    }
}

struct Renderer<'s, 'd> {
    statement: &'s Statement<'s>,
    dialect: &'d Dialect,
    is_upgraded: bool,
    rows: Range<usize>,
    /// Bit `n` is set once the `n`th value has been used.
    used: u32,
    out: Rendered<'s>,
}

impl<'s> Renderer<'s, '_> {
    fn run(mut self) -> Result<Rendered<'s>, String> {
        for step in self.statement.sql.steps(self.dialect) {
            if self.out.steps > 0 {
                self.out.text += ";\n";
            }
            self.out.steps += 1;
            self.expand(step)?;
        }
        match self.statement.values.get(self.used.trailing_ones() as usize) {
            Some((name, _)) => Err(format!("it does not use its value {name}")),
            None => Ok(self.out),
        }
    }

    fn expand(&mut self, mut text: &str) -> Result<(), String> {
        while let Some(start) = text.find(['{', '}', ':']) {
            self.out.text += &text[..start];
            let rest = &text[start + 1..];
            if text[start..].starts_with(':') {
                let end =
                    rest.find(|c: char| !c.is_ascii_lowercase() && c != '_').unwrap_or(rest.len());
                match self.value(&rest[..end])? {
                    Value::Clauses(_) => return Err(format!("{} is no parameter", &rest[..end])),
                    value => self.bind(value, self.rows.start),
                }
                text = &rest[end..];
            } else {
                let end = closing_brace(&text[start..]).ok_or("its braces do not match")?;
                self.expand_directive(&rest[..end - 1])?;
                text = &rest[end..];
            }
        }
        self.out.text += text;
        Ok(())
    }

    fn expand_directive(&mut self, directive: &str) -> Result<(), String> {
        match directive.split_once(':') {
            Some(("rows", names)) => self.write_table(names),
            Some(("among", query)) => {
                self.out.text += self.dialect.among.0;
                self.expand(query.trim())?;
                self.out.text += self.dialect.among.1;
                Ok(())
            }
            Some(("include", name)) => {
                let Value::Clauses(clauses) = self.value(name.trim())? else {
                    return Err(format!("{name} is no list of clauses"));
                };
                clauses
                    .iter()
                    .flat_map(|clause| clause.steps(self.dialect))
                    .try_for_each(|text| self.expand(text))
            }
            Some((kind @ ("upgraded" | "original"), text)) => {
                let lengths = (self.out.text.len(), self.out.parameters.len());
                // Text that is left out is expanded all the same, to check the names in it.
                self.expand(text)?;
                if self.is_upgraded != (kind == "upgraded") {
                    self.out.text.truncate(lengths.0);
                    self.out.parameters.truncate(lengths.1);
                }
                Ok(())
            }
            Some(("added", names)) => {
                let stand_in = if self.is_upgraded { "" } else { "NULL AS " };
                let columns = names.split(',').map(|name| format!("{stand_in}{}", name.trim()));
                self.out.text += &columns.collect::<Vec<_>>().join(", ");
                Ok(())
            }
            _ => {
                let mut fragments =
                    self.dialect.fragments.iter().chain(self.statement.sql.fragments);
                let found = fragments.find(|(name, _)| *name == directive);
                self.expand(found.ok_or_else(|| format!("{{{directive}}} is unknown"))?.1)
            }
        }
    }

    fn write_table(&mut self, names: &str) -> Result<(), String> {
        let names: Vec<&str> = names.split(',').map(str::trim).collect();
        let lists = names.iter().map(|name| self.value(name)).collect::<Result<Vec<_>, _>>()?;
        if self.dialect.is_postgres {
            self.out.text += "unnest";
            self.write_tuple(&lists, 0);
            let _ = write!(self.out.text, " AS input({})", names.join(", "));
            return Ok(());
        }
        for (index, name) in names.iter().enumerate() {
            let start = if index == 0 { "(SELECT" } else { "," };
            let _ = write!(self.out.text, "{start} column{} AS {name}", index + 1);
        }
        for row in self.rows.clone() {
            self.out.text += if row == self.rows.start { " FROM (VALUES " } else { "," };
            self.write_tuple(&lists, row);
        }
        self.out.text += ")) AS input";
        Ok(())
    }

    fn write_tuple(&mut self, lists: &[&'s Value<'s>], row: usize) {
        for (index, list) in lists.iter().enumerate() {
            self.out.text += if index == 0 { "(" } else { "," };
            self.bind(list, row);
        }
        self.out.text += ")";
    }

    fn value(&mut self, name: &str) -> Result<&'s Value<'s>, String> {
        let values = &self.statement.values;
        let index = values.iter().position(|(own, _)| *own == name);
        let index = index.ok_or_else(|| format!("it has no value named {name:?}"))?;
        self.used |= 1 << index;
        Ok(&values[index].1)
    }

    fn bind(&mut self, value: &'s Value<'s>, row: usize) {
        let parameters = &mut self.out.parameters;
        let is_same = |(other, _): &(&Value<'_>, usize)| std::ptr::eq(*other, value);
        let known = self.dialect.is_postgres.then(|| parameters.iter().position(is_same)).flatten();
        let index = known.unwrap_or_else(|| {
            parameters.push((value, row));
            parameters.len() - 1
        });
        self.out.text += self.dialect.parameter.0;
        if self.dialect.is_postgres {
            let _ = write!(self.out.text, "{}", index + 1);
        }
        self.out.text += self.dialect.parameter.1;
    }
}

/// Where the brace ends that `text` starts with.
fn closing_brace(text: &str) -> Option<usize> {
    let mut depth = 0;
    let end = text.bytes().position(|byte| {
        depth += i32::from(byte == b'{') - i32::from(byte == b'}');
        depth <= 0
    });
    end.filter(|_| depth == 0)
}
