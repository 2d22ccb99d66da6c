//! Shows a stored request.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use hookward_sql::Event;
use http::Request;
use serde_json::{Value, json};

use super::output;

pub fn of(event: &Event) -> Request<Bytes> {
    let mut request = Request::new(event.body().clone());
    *request.method_mut() = event.method().clone();
    *request.uri_mut() = event.uri().clone();
    *request.headers_mut() = event.headers().clone();
    request
}

/// It is indented, so that no line of it can pass for one of ours.
pub fn lines(request: &Request<Bytes>) -> Vec<String> {
    let mut lines = vec![format!("request      {} {}", request.method(), request.uri())];
    lines.extend(headers(request).map(|(name, value)| format!("    {name}: {value}")));
    lines.push(String::new());
    lines.extend(String::from_utf8_lossy(request.body()).lines().map(|line| format!("    {line}")));
    lines
}

/// The object `value` as one line, with the request's parts as further members.
pub fn json(mut value: Value, request: &Request<Bytes>) -> String {
    value["method"] = request.method().as_str().into();
    value["path"] = request.uri().path().into();
    value["query"] = request.uri().query().into();
    value["headers"] = headers(request).map(|(name, value)| json!([name, value])).collect();
    value["body_base64"] = STANDARD.encode(request.body()).into();
    let fields = value.to_string();
    match str::from_utf8(request.body()) {
        Ok(_) => format!("{},{}}}", &fields[..fields.len() - 1], output::content(request.body())),
        Err(_) => fields,
    }
}

/// As it would be on the wire, which `verify --request` reads.
pub fn raw(request: &Request<Bytes>) -> Vec<u8> {
    let mut raw = format!("{} {} HTTP/1.1\r\n", request.method(), request.uri()).into_bytes();
    for (name, value) in request.headers() {
        raw.extend([name.as_str().as_bytes(), b": ", value.as_bytes(), b"\r\n"].concat());
    }
    raw.extend(format!("content-length: {}\r\n\r\n", request.body().len()).bytes());
    raw.extend(request.body());
    raw
}

fn headers(request: &Request<Bytes>) -> impl Iterator<Item = (&str, String)> {
    let lines = request.headers().iter();
    lines.map(|(name, value)| (name.as_str(), String::from_utf8_lossy(value.as_bytes()).into()))
}
