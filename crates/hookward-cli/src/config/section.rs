//! Walks the file's tables. Each fault is kept with its line, and a key that nobody asked for is one.

use std::cell::RefCell;

use toml::de::{DeTable, DeValue};

use super::words::nearest;
use super::{Fault, Host};

/// What `listen` or another gateway calls some of our keys.
const OTHER_NAMES: [(&str, &str); 8] = [
    ("event_type", "types"),
    ("event_types", "types"),
    ("max_handlers", "concurrency"),
    ("url", "forward"),
    ("metrics", "admin"),
    ("listen", "bind"),
    ("port", "bind"),
    ("database", "inbox"),
];

/// These are easily written below a heading, where TOML gives them to that table.
const TOP_KEYS: [&str; 7] =
    ["bind", "inbox", "store", "reuse_port", "stop_delay", "health_path", "log"];

pub struct Reader<'a> {
    pub host: &'a dyn Host,
    /// Where each line starts.
    lines: Vec<usize>,
    faults: RefCell<Vec<Fault>>,
}

/// One table. Dropping it reports the keys that are left over, so that none can be overlooked.
pub struct Section<'a> {
    pub reader: &'a Reader<'a>,
    /// Its dotted name and a dot, or nothing at the top.
    prefix: String,
    start: usize,
    table: &'a DeTable<'a>,
    asked: Vec<&'a str>,
    is_sound: bool,
}

impl<'a> Reader<'a> {
    pub fn new(text: &str, host: &'a dyn Host) -> Self {
        let starts = text.match_indices('\n').map(|(index, _)| index + 1);
        Self { host, lines: [0].into_iter().chain(starts).collect(), faults: RefCell::default() }
    }

    pub fn top(&'a self, table: &'a DeTable<'a>) -> Section<'a> {
        Section::new(self, String::new(), 0, table)
    }

    pub fn line_at(&self, offset: usize) -> usize {
        self.lines.partition_point(|&start| start <= offset)
    }

    pub fn add_fault(&self, offset: usize, message: String) {
        self.faults.borrow_mut().push(Fault { line: self.line_at(offset), message });
    }

    pub fn take_faults(&self) -> Vec<Fault> {
        let mut faults = self.faults.take();
        faults.sort_by_key(|fault| fault.line);
        faults
    }
}

impl<'a> Section<'a> {
    fn new(reader: &'a Reader<'a>, prefix: String, start: usize, table: &'a DeTable<'a>) -> Self {
        Self { reader, prefix, start, table, asked: Vec::new(), is_sound: true }
    }

    pub fn has(&self, key: &str) -> bool {
        self.table.contains_key(key)
    }

    /// In the order of the file.
    pub fn keys(&self) -> Vec<&'a str> {
        let mut keys: Vec<_> = self.table.keys().collect();
        keys.sort_by_key(|key| key.span().start);
        keys.into_iter().map(|key| &**key.get_ref()).collect()
    }

    /// Whether it has had no fault so far. After one, checks of the whole would only repeat it.
    pub fn is_sound(&self) -> bool {
        self.is_sound
    }

    /// There is no value if the key is absent, or at fault.
    pub fn get<T>(
        &mut self,
        key: &'a str,
        read: impl FnOnce(&'a DeValue<'a>) -> Result<T, String>,
    ) -> Option<T> {
        self.asked.push(key);
        let value = self.table.get(key)?.get_ref();
        read(value).map_err(|message| self.fault(key, message)).ok()
    }

    pub fn require<T>(
        &mut self,
        key: &'a str,
        hint: &str,
        read: impl FnOnce(&'a DeValue<'a>) -> Result<T, String>,
    ) -> Option<T> {
        if !self.has(key) {
            self.fault(key, format!("this is missing; {hint}"));
        }
        self.get(key, read)
    }

    pub fn section(&mut self, key: &'a str) -> Option<Self> {
        let (reader, prefix, start) = (self.reader, self.name_of(key) + ".", self.start_of(key));
        self.get(key, |value| match value {
            DeValue::Table(table) => Ok(Self::new(reader, prefix, start, table)),
            DeValue::Array(_) => Err("write a table with single brackets, and not a list".into()),
            _ => Err("this must be a table".into()),
        })
    }

    /// The tables `[key.NAME]`.
    pub fn named_sections(&mut self, key: &'a str) -> Vec<(&'a str, Self)> {
        let Some(mut all) = self.section(key) else { return Vec::new() };
        let mut sections = Vec::new();
        for name in all.keys() {
            if all.table[name].get_ref().is_table() || all.table[name].get_ref().is_array() {
                sections.extend(all.section(name).map(|section| (name, section)));
            } else {
                all.get::<()>(name, |_| Err(format!("put this under a heading [{key}.NAME]")));
            }
        }
        sections
    }

    /// At the key's line, or at the table's if it has no such key.
    pub fn fault(&mut self, key: &str, message: impl std::fmt::Display) {
        self.is_sound = false;
        self.reader.add_fault(self.start_of(key), format!("{}: {message}", self.name_of(key)));
    }

    /// For what is wrong with the table as a whole.
    pub fn own_fault(&mut self, message: impl std::fmt::Display) {
        self.is_sound = false;
        let name = self.prefix.trim_end_matches('.');
        self.reader.add_fault(self.start, format!("{name}: {message}"));
    }

    fn name_of(&self, key: &str) -> String {
        format!("{}{key}", self.prefix)
    }

    fn start_of(&self, key: &str) -> usize {
        self.table.get_key_value(key).map_or(self.start, |(key, _)| key.span().start)
    }

    fn advice_on(&self, unknown: &str) -> String {
        let renamed =
            OTHER_NAMES.iter().find(|(other, ours)| *other == unknown && self.asked.contains(ours));
        match renamed.map(|(_, ours)| *ours).or(nearest(unknown, self.asked.iter().copied())) {
            _ if TOP_KEYS.contains(&unknown) => "move it above the first [heading]".into(),
            Some(known) => format!("did you mean {known:?}?"),
            None => format!("the keys here are {}", self.asked.join(", ")),
        }
    }
}

impl Drop for Section<'_> {
    fn drop(&mut self) {
        let asked: std::collections::HashSet<&str> = self.asked.iter().copied().collect();
        for key in self.keys().into_iter().filter(|key| !asked.contains(key)) {
            self.fault(key, format!("unknown key; {}", self.advice_on(key)));
        }
    }
}
