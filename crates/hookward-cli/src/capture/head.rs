//! The lines of a request's head, as tools print them.

/// The method and the target. Any version will do, as inspection tools print `HTTP/2`.
pub fn request_line(line: &[u8]) -> Option<(&str, &str)> {
    let words: Vec<&str> = str::from_utf8(line).ok()?.split_whitespace().take(4).collect();
    let is_method = |word: &str| word.bytes().all(|byte| byte.is_ascii_alphabetic());
    match words[..] {
        [method, target, version] if is_method(method) && version.starts_with("HTTP/") => {
            Some((method, target))
        }
        [method, target]
            if is_method(method) && (target.starts_with('/') || target.starts_with("http")) =>
        {
            Some((method, target))
        }
        _ => None,
    }
}

/// The name and the value. The name of an HTTP/2 pseudo-header keeps its colon.
pub fn header(line: &[u8]) -> Option<(String, Vec<u8>)> {
    let line = line.trim_ascii();
    let end = 1 + line.iter().skip(1).position(|&byte| byte == b':')?;
    let name = str::from_utf8(&line[..end]).ok()?.trim_end();
    http::HeaderName::from_bytes(name.strip_prefix(':').unwrap_or(name).as_bytes()).ok()?;
    Some((name.into(), line[end + 1..].trim_ascii().into()))
}
