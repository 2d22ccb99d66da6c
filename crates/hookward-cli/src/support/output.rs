//! Writes to the terminal. Text from a sender cannot move the cursor, forge a line or reorder one.

use std::fmt::Write as _;
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::de::IgnoredAny;
use serde_json::{Value, json};

#[derive(Clone, Copy)]
pub struct Output {
    pub json: bool,
}

impl Output {
    /// Prints a result as one line of JSON, or as lines for a person.
    pub fn print(self, value: &Value, lines: &[String]) -> io::Result<()> {
        let written =
            if self.json { write_lines(&[value.to_string()]) } else { write_lines(lines) };
        unless_reader_left(written)
    }
}

/// It is no failure if the reader, such as `head`, has seen enough.
pub fn unless_reader_left(written: io::Result<()>) -> io::Result<()> {
    written.or_else(
        |error| if error.kind() == io::ErrorKind::BrokenPipe { Ok(()) } else { Err(error) },
    )
}

pub fn write_lines(lines: &[String]) -> io::Result<()> {
    let text: String = lines.iter().map(|line| inert(line) + "\n").collect();
    let mut stdout = io::stdout().lock();
    stdout.write_all(text.as_bytes())?;
    stdout.flush()
}

/// A line for each member of an object that says something.
pub fn fields(object: &Value) -> Vec<String> {
    let members = object.as_object().into_iter().flatten();
    let line = |(name, value): (&String, &Value)| {
        format!("{name:<12} {}", value.as_str().map_or(value.to_string(), Into::into))
    };
    members
        .filter(|(_, value)| !matches!(value, Value::Null | Value::Bool(false)))
        .map(line)
        .collect()
}

/// Makes a file that only its owner can read. It replaces none.
pub fn private_file(path: &Path) -> Result<File, String> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options
        .write(true)
        .create_new(true)
        .open(path)
        .map_err(|error| format!("{}: {error}", path.display()))
}

/// Prints to standard error, where scripts do not look.
pub fn note(line: &str) {
    let _ = writeln!(io::stderr(), "{}", inert(line));
}

/// Escapes as JSON does, so that a line of JSON keeps its meaning.
fn inert(text: &str) -> String {
    let mut inert = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control()
            || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        {
            let _ = write!(inert, "\\u{:04x}", u32::from(character));
        } else {
            inert.push(character);
        }
    }
    inert
}

/// A body as a member of a JSON object. JSON is copied and not parsed,
/// so that its numbers keep their digits.
pub fn content(item: &[u8]) -> String {
    match str::from_utf8(item) {
        Ok(text) if serde_json::from_str::<IgnoredAny>(unmarked(text)).is_ok() => {
            format!(r#""body":{}"#, unmarked(text).replace(['\n', '\r', '\t'], ""))
        }
        Ok(text) => format!(r#""body_text":{}"#, json!(text)),
        Err(_) => format!(r#""body_base64":"{}""#, STANDARD.encode(item)),
    }
}

fn unmarked(text: &str) -> &str {
    text.strip_prefix('\u{feff}').unwrap_or(text)
}
