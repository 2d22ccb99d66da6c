//! The text of a delivery on GitHub's "Recent deliveries" page.

use serde::de::IgnoredAny;

use super::{Capture, cut_short, head};

const URL: &str = "request url:";
const METHOD: &str = "request method:";

pub fn is_delivery(bytes: &[u8]) -> bool {
    let lines = bytes
        .split(|&byte| byte == b'\n')
        .take(20)
        .map(|line| str::from_utf8(line).unwrap_or_default().trim());
    lines.take_while(|line| head::request_line(line.as_bytes()).is_none()).any(is_label)
}

/// Whether the page has this line, and the request had not.
pub fn is_label(line: &str) -> bool {
    line == "Headers" || after(line, URL).or(after(line, METHOD)).is_some()
}

pub fn parse(text: &str) -> Result<Capture, String> {
    let mut capture =
        Capture { format: "a GitHub delivery", method: "POST".into(), ..Capture::default() };
    let mut rest = text;
    for whole in text.split_inclusive('\n').take(2 * super::MAX_HEADERS) {
        let line = whole.trim();
        if line.starts_with(['{', '[']) || line.starts_with("payload=") {
            return Ok(Capture { body: payload(rest.trim())?.into(), ..capture });
        }
        rest = &rest[whole.len()..];
        match (after(line, URL), after(line, METHOD)) {
            (Some(url), _) => capture.target = url.into(),
            (_, Some(method)) => capture.method = method.into(),
            // Any other line is one of the page's headings or buttons.
            _ => capture.headers.extend(head::header(line.as_bytes())),
        }
    }
    Ok(Capture { lack: Some(cut_short("it has no payload")), ..capture })
}

/// Leaves out whatever else of the page was copied.
fn payload(text: &str) -> Result<&str, String> {
    let json = text.strip_prefix("payload=").unwrap_or(text);
    let mut values = serde_json::Deserializer::from_str(json).into_iter::<IgnoredAny>();
    match values.next() {
        Some(Ok(_)) => Ok(&text[..text.len() - json.len() + values.byte_offset()]),
        Some(Err(error)) if error.is_eof() => Err(cut_short("its payload does not end")),
        _ if json.starts_with('%') => Ok(text.lines().next().unwrap_or_default()),
        _ => Ok(text),
    }
}

fn after<'l>(line: &'l str, label: &str) -> Option<&'l str> {
    let (start, rest) = line.split_at_checked(label.len())?;
    start.eq_ignore_ascii_case(label).then(|| rest.trim())
}
