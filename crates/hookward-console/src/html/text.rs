//! Shows what a sender or an app wrote, and numbers and times.

use std::time::{Duration, SystemTime};

use maud::{Markup, html};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

/// How many characters of a name fit in a row, and on a page of its own.
pub(crate) const SHORT: usize = 120;
pub(crate) const LONG: usize = 2500;

/// One line. `bdi` keeps right-to-left text from moving ours.
pub(crate) fn line(text: &str, limit: usize) -> Markup {
    html! {
        bdi { (visible(text, limit, false)) }
    }
}

pub(crate) fn block(text: &str, limit: usize) -> Markup {
    html! {
        pre { (visible(text, limit, true)) }
    }
}

/// Cuts the text, and spells out each character that could hide or reorder others.
pub(crate) fn visible(text: &str, limit: usize, keeps_lines: bool) -> String {
    let (mut shown, mut characters) = (String::new(), text.chars());
    for character in characters.by_ref().take(limit) {
        match character {
            '\n' | '\t' if keeps_lines => shown.push(character),
            '\0'..='\x1f'
            | '\x7f'..='\u{9f}'
            | '\u{ad}'
            | '\u{61c}'
            | '\u{200b}'
            | '\u{200e}'..='\u{200f}'
            | '\u{2028}'..='\u{202e}'
            | '\u{2060}'..='\u{2069}'
            | '\u{feff}' => shown.extend(character.escape_default()),
            _ => shown.push(character),
        }
    }
    shown.extend(characters.next().map(|_| '…'));
    shown
}

pub(crate) fn number(count: impl Into<u64>) -> String {
    let digits = count.into().to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

pub(crate) fn capped(count: u32, cap: u32) -> String {
    if count >= cap { format!("{}+", number(cap)) } else { number(count) }
}

pub(crate) fn plural(count: u64, one: &str, many: &str) -> String {
    format!("{} {}", number(count), if count == 1 { one } else { many })
}

pub(crate) fn size(bytes: usize) -> String {
    match bytes {
        0..10_240 => plural(bytes as u64, "byte", "bytes"),
        10_240..1_048_576 => format!("{} KiB", bytes >> 10),
        _ => format!("{:.1} MiB", bytes as f64 / 1_048_576.0),
    }
}

pub(crate) fn duration(time: Duration) -> String {
    match time.as_secs() {
        0 => format!("{} ms", time.as_millis().max(1)),
        1..10 => format!("{:.1} s", time.as_secs_f64()),
        seconds @ 10..60 => format!("{seconds} s"),
        seconds @ 60..7200 => format!("{} min", seconds / 60),
        seconds @ 7200..172_800 => format!("{} hours", seconds / 3600),
        seconds => format!("{} days", seconds / 86_400),
    }
}

/// It is in UTC until the script has put it in the reader's zone.
pub(crate) fn time(time: SystemTime) -> Markup {
    let exact = exact_time(time);
    let text = exact.get(..19).unwrap_or_default().replace('T', " ");
    html! {
        time datetime=(exact) title=(exact) { (text) " UTC" }
    }
}

pub(crate) fn exact_time(time: SystemTime) -> String {
    let nanos = crate::params::micros(time) as i128 * 1000;
    let date = OffsetDateTime::from_unix_timestamp_nanos(nanos).ok();
    date.and_then(|date| date.format(&Rfc3339).ok()).unwrap_or_default()
}
