//! A request as it was on the wire, with or without its first line.

use super::{Capture, MAX_HEADERS, UNKNOWN, cut_short, head, too_many_headers};

/// The head's lines may end in LF or CRLF. The body is never changed, beyond its framing.
pub fn parse(bytes: &[u8]) -> Result<Capture, String> {
    let mut capture =
        Capture { format: "headers and a body", method: "POST".into(), ..Capture::default() };
    let mut rest = bytes;
    let mut has_ended = false;
    for (index, line) in bytes.split_inclusive(|&byte| byte == b'\n').enumerate() {
        // JSON may follow the headers at once.
        has_ended = index > 0 && matches!(line.trim_ascii(), [] | [b'{' | b'[', ..]);
        if !has_ended || line.trim_ascii().is_empty() {
            rest = &rest[line.len()..];
        }
        if has_ended {
            break;
        }
        match (head::request_line(line).filter(|_| index == 0), head::header(line)) {
            (Some((method, target)), _) => {
                (capture.format, capture.method, capture.target) =
                    ("an HTTP request", method.into(), target.into());
            }
            _ if index > MAX_HEADERS => return Err(too_many_headers()),
            (_, Some((name, value))) => match &*name {
                ":method" => capture.method = String::from_utf8_lossy(&value).into(),
                ":path" => capture.target = String::from_utf8_lossy(&value).into(),
                _ => capture.headers.push((name, value)),
            },
            _ if index == 0 => return Err(UNKNOWN.into()),
            _ if !line.ends_with(b"\n") => return Err(cut_short("it ends inside a header")),
            _ => {
                return Err(format!(
                    "line {} of the request is no header; an empty line must come before the body",
                    index + 1
                ));
            }
        }
    }
    let is_chunked = capture
        .header("transfer-encoding")
        .is_some_and(|coding| coding.eq_ignore_ascii_case("chunked"));
    let body = if is_chunked {
        join_chunks(rest)
    } else {
        capture.header("content-length").and_then(|length| cut(rest, length.parse().ok()?))
    };
    if !has_ended {
        capture.lack = Some(cut_short("it has no empty line after its headers, and no body"));
    } else if is_chunked && body.is_none() && rest.first().is_none_or(u8::is_ascii_hexdigit) {
        capture.lack = Some(cut_short("its last chunk is missing"));
    }
    // Tools often undo the framing and keep its headers, so a body that does not fit is taken as it is.
    Ok(Capture { body: body.unwrap_or_else(|| rest.into()), ..capture }.measured())
}

/// Drops the line ends that an editor adds after the declared length.
fn cut(rest: &[u8], length: usize) -> Option<Vec<u8>> {
    let (body, extra) = rest.split_at_checked(length)?;
    extra.trim_ascii().is_empty().then(|| body.into())
}

fn join_chunks(mut rest: &[u8]) -> Option<Vec<u8>> {
    let mut body = Vec::new();
    loop {
        let (line, after) = rest.split_at(rest.iter().position(|&byte| byte == b'\n')? + 1);
        let size = str::from_utf8(line).ok()?.split(';').next()?.trim();
        let (chunk, after) = after.split_at_checked(usize::from_str_radix(size, 16).ok()?)?;
        if chunk.is_empty() {
            return Some(body);
        }
        body.extend(chunk);
        rest = after.strip_prefix(b"\r\n").or(after.strip_prefix(b"\n"))?;
    }
}
