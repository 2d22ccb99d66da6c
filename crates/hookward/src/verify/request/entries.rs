//! Splits a signature header into entries.

/// The values of the entries in `line` that start with `prefix`.
///
/// No encoding of a signature or time has a comma, semicolon or space in it, so any of them ends a
/// value. One rule then reads `t=1,v1=a`, `ts=1;h1=a`, `v1,a v1,b`, and lines that a proxy joined.
#[inline]
pub(crate) fn values<'a>(mut line: &'a [u8], prefix: &[u8]) -> impl Iterator<Item = &'a [u8]> {
    std::iter::from_fn(move || {
        while !line.is_empty() {
            let start = line.trim_ascii_start();
            // Compare byte by byte, as a call to `memcmp` costs more than these few bytes do.
            let is_wanted =
                start.len() >= prefix.len() && start.iter().zip(prefix).all(|(a, b)| a == b);
            let entry = if is_wanted { &start[prefix.len()..] } else { start };
            let end = memchr::memchr3(b',', b';', b' ', entry).unwrap_or(entry.len());
            line = entry.get(end + 1..).unwrap_or_default();
            if is_wanted && end > 0 {
                return Some(entry[..end].trim_ascii_end());
            }
        }
        None
    })
}
