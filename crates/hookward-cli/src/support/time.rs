//! Reads a TIME, and writes one.

use std::time::{Duration, SystemTime};

use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

const UNITS: [(&str, u64); 5] = [("s", 1), ("m", 60), ("h", 3600), ("d", 86_400), ("w", 604_800)];

/// An RFC 3339 time, the start of a date in UTC, or an age.
pub fn parse(text: &str) -> Result<SystemTime, &'static str> {
    let exact = [text.into(), format!("{text}T00:00:00Z")]
        .into_iter()
        .find_map(|text: String| OffsetDateTime::parse(&text, &Rfc3339).ok());
    let age = UNITS.iter().find_map(|&(unit, seconds)| {
        let count: f64 = text.strip_suffix(unit)?.parse().ok()?;
        SystemTime::now().checked_sub(Duration::try_from_secs_f64(count * seconds as f64).ok()?)
    });
    exact.map(SystemTime::from).or(age).ok_or("use a time such as 2026-12-24T09:30:00Z, a date such as 2026-12-24, or an age such as 90s, 15m, 2h or 7d")
}

/// To the second, in UTC.
pub fn date(time: SystemTime) -> String {
    let seconds = time.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |since| since.as_secs());
    let date = OffsetDateTime::from_unix_timestamp(seconds as i64).ok();
    date.and_then(|date| date.format(&Rfc3339).ok()).unwrap_or_default()
}
