//! Reads one value of the file. No error repeats a value that could be a secret.

use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::time::Duration;

use hookward::Secret;
use toml::de::DeValue;

use super::{Host, Place, words};

const YEAR: f64 = 365.0 * 86_400.0;

pub const ANY_TIME: RangeInclusive<f64> = 0.0..=YEAR;

const PLACES: &str = r#"write { env = "NAME" } or { file = "PATH" }"#;

pub fn text<'v>(value: &'v DeValue<'_>) -> Result<&'v str, String> {
    match value.as_str().map(str::trim) {
        None => Err("this must be text in quotes".into()),
        Some("") => Err("this is empty".into()),
        Some(text) if text.contains('\u{fffd}') => Err("save the file as UTF-8".into()),
        Some(text) if text.contains(char::is_control) => {
            Err(r"this has a control character; put text with a \ in single quotes".into())
        }
        Some(text) => Ok(text),
    }
}

pub fn string(value: &DeValue<'_>) -> Result<String, String> {
    text(value).map(String::from)
}

pub fn flag(value: &DeValue<'_>) -> Result<bool, String> {
    value.as_bool().ok_or_else(|| "write true or false, with no quotes".into())
}

/// One value does for a list of one.
pub fn list<'v, T>(
    value: &'v DeValue<'v>,
    read: impl Fn(&'v DeValue<'v>) -> Result<T, String>,
) -> Result<Vec<T>, String> {
    let Some(items) = value.as_array() else { return Ok(vec![read(value)?]) };
    if items.is_empty() {
        return Err("the list is empty".into());
    }
    let results: Vec<Result<T, String>> = items.iter().map(|item| read(item.get_ref())).collect();
    let mut faults: Vec<&str> =
        results.iter().filter_map(|result| result.as_ref().err().map(String::as_str)).collect();
    faults.dedup();
    if faults.is_empty() { results.into_iter().collect() } else { Err(faults.join("; ")) }
}

pub fn whole(value: &DeValue<'_>, range: RangeInclusive<i64>) -> Result<i64, String> {
    integer(value).filter(|number| range.contains(number)).ok_or_else(|| {
        format!("use a whole number from {} to {}, with no quotes", range.start(), range.end())
    })
}

pub fn number(value: &DeValue<'_>, range: RangeInclusive<f64>, of: &str) -> Result<f64, String> {
    let fraction = || value.as_float()?.as_str().parse().ok();
    let number = integer(value).map(|number| number as f64).or_else(fraction);
    number.filter(|number| range.contains(number)).ok_or_else(|| {
        format!("use a number of {of} from {} to {}, with no quotes", range.start(), range.end())
    })
}

pub fn seconds(value: &DeValue<'_>, range: RangeInclusive<f64>) -> Result<Duration, String> {
    number(value, range, "seconds").map(Duration::from_secs_f64)
}

/// Text, a whole number, true or false, as it would be written in JSON less any quotes.
pub fn scalar(value: &DeValue<'_>) -> Result<String, String> {
    match (value, integer(value)) {
        (_, Some(number)) => Ok(number.to_string()),
        (DeValue::Boolean(flag), _) => Ok(flag.to_string()),
        (DeValue::String(_), _) => string(value),
        _ => Err("use text, a whole number, true or false".into()),
    }
}

pub fn size(value: &DeValue<'_>) -> Result<usize, String> {
    Ok(words::size(&scalar(value).unwrap_or_default())?)
}

pub fn address(value: &DeValue<'_>) -> Result<SocketAddr, String> {
    let address = value.as_str().and_then(|text| text.trim().parse().ok());
    address.ok_or_else(|| {
        r#"write an IP address and a port, such as "127.0.0.1:8080" or "0.0.0.0:8080""#.into()
    })
}

pub fn path(text: &str) -> Result<String, String> {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"/-._~%@:+=,".contains(&byte);
    let has_good_steps = !text.contains("//") && text.split('/').all(|step| step != "..");
    if text.starts_with('/') && text.bytes().all(is_plain) && has_good_steps {
        return Ok(text.into());
    }
    Err(r#"write a plain path, such as "/hooks/stripe""#.into())
}

pub fn pointer(text: &str) -> Result<String, String> {
    let has_good_escapes = text.split('~').skip(1).all(|rest| rest.starts_with(['0', '1']));
    let names: Vec<&str> = text.split('/').skip(1).collect();
    let has_good_names = names.len() <= 32 && names.iter().all(|name| !matches!(*name, "" | "*"));
    if text.starts_with('/') && has_good_escapes && has_good_names {
        return Ok(text.into());
    }
    Err(r#"write a JSON pointer, such as "/data/object/id""#.into())
}

pub fn secret(value: &DeValue<'_>, host: &dyn Host) -> Result<Secret, String> {
    if value.is_table() {
        return host.secret(place(value)?);
    }
    Err(format!("a secret must not be written in the file; {PLACES}"))
}

/// A URL, which has to come from elsewhere if it holds a password.
pub fn url(value: &DeValue<'_>, host: &dyn Host) -> Result<String, String> {
    if value.is_table() {
        return host.text(place(value)?);
    }
    let url = text(value)?;
    let rest = url.split_once("://").map_or("", |(_, rest)| rest);
    let authority = rest.split(['/', '?']).next().unwrap_or_default();
    let login = authority.rsplit_once('@').map(|(login, _)| login);
    // A password with a slash in it ends the authority early, and leaves it with no real port.
    let port = authority.rsplit_once(':').map(|(_, port)| port).filter(|port| !port.ends_with(']'));
    let is_cut = rest.contains('@') && port.is_some_and(|port| port.parse::<u16>().is_err());
    if login.map_or(is_cut, |login| login.contains(':')) || rest.contains("password=") {
        return Err(format!("a URL with a password must not be written in the file; {PLACES}"));
    } else if url.starts_with("env:") || url.starts_with('$') || url.contains("${") {
        return Err(format!("variables are not expanded; {PLACES}"));
    }
    Ok(url.into())
}

fn place<'v>(value: &'v DeValue<'_>) -> Result<Place<'v>, String> {
    let mut entries = value.as_table().into_iter().flatten();
    match (entries.next().map(|(key, value)| (&**key.get_ref(), value.get_ref())), entries.next()) {
        (Some(("env", name)), None) => text(name).map(Place::Variable),
        (Some(("file", path)), None) => text(path).map(Place::File),
        _ => Err(PLACES.into()),
    }
}

fn integer(value: &DeValue<'_>) -> Option<i64> {
    let integer = value.as_integer()?;
    i64::from_str_radix(integer.as_str(), integer.radix()).ok()
}
