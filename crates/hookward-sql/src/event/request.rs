//! A request as it is stored: `METHOD target`, a `name: value` line for each header, an empty line,
//! and the body. Lines end in LF.

use bytes::Bytes;
use hookward::inbox::Arrival;
use http::{HeaderName, HeaderValue, Request, Uri};

/// Everything up to an event's own bytes.
pub(crate) fn opening(arrival: &Arrival) -> Vec<u8> {
    let mut stored = Vec::with_capacity(512);
    let mut line = |parts: [&[u8]; 3]| {
        // HTTP allows no line break there, but an adapter could pass one on.
        stored.extend(parts.into_iter().flatten().filter(|&&byte| byte != b'\n'));
        stored.push(b'\n');
    };
    line([arrival.method.as_bytes(), b" ", arrival.target.as_bytes()]);
    arrival.headers.iter().for_each(|(name, value)| line([name.as_bytes(), b": ", value]));
    stored.push(b'\n');
    stored.extend_from_slice(&arrival.envelope.0);
    stored
}

/// Leaves out any part of the head that `http` cannot hold, as the body matters more.
pub(crate) fn parse(stored: Bytes) -> Option<Request<Bytes>> {
    let end = end_of_head(&stored)?;
    let mut request = Request::new(stored.slice(end + 2..));
    let mut lines = stored[..end].split(|&byte| byte == b'\n');
    let (method, target) = split(lines.next()?, b' ')?;
    *request.method_mut() = method.try_into().unwrap_or_default();
    *request.uri_mut() = Uri::from_maybe_shared(stored.slice_ref(target)).unwrap_or_default();
    for (name, value) in lines.filter_map(|line| split(line, b':')) {
        let value = HeaderValue::from_maybe_shared(stored.slice_ref(value.trim_ascii_start()));
        if let (Ok(name), Ok(value)) = (HeaderName::from_bytes(name), value) {
            let _ = request.headers_mut().try_append(name, value);
        }
    }
    Some(request)
}

/// The body starts two bytes later.
pub(crate) fn end_of_head(stored: &[u8]) -> Option<usize> {
    stored.windows(2).position(|pair| pair == b"\n\n")
}

fn split(line: &[u8], mark: u8) -> Option<(&[u8], &[u8])> {
    let index = line.iter().position(|&byte| byte == mark)?;
    Some((&line[..index], &line[index + 1..]))
}
