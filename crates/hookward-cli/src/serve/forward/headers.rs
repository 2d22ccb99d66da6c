//! Which headers do not pass between a sender and the application.

use http::header::CONNECTION;
use http::{HeaderMap, HeaderName};

/// These describe one connection, and not the message (RFC 9110, 7.6.1).
const HOP_HEADERS: [&str; 9] = [
    "connection",
    "content-length",
    "expect",
    "host",
    "keep-alive",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

/// Most servers refuse a longer line, and the event would then never be handled.
const MAX_VALUE_BYTES: usize = 8000;

pub fn clean_request(headers: &mut HeaderMap) {
    drop_hop_headers(headers);
    // CGI and its heirs read `hookward_event_type` as our `hookward-event-type`.
    let is_ours = |name: &str| {
        name.strip_prefix("hookward").is_some_and(|rest| !rest.starts_with(char::is_alphanumeric))
    };
    drop_where(headers, |name, value| is_ours(name) || value.len() > MAX_VALUE_BYTES);
}

pub fn clean_reply(headers: &mut HeaderMap) {
    drop_hop_headers(headers);
    // These headers would name the application's own address, which no sender is to know or call.
    drop_where(headers, |name, _| matches!(name, "location" | "content-location"));
}

fn drop_hop_headers(headers: &mut HeaderMap) {
    let lists = headers.get_all(CONNECTION).iter().filter_map(|list| list.to_str().ok());
    let named: Vec<HeaderName> = lists
        .flat_map(|list| list.split(','))
        .filter_map(|name| name.trim().parse().ok())
        .collect();
    for name in named {
        headers.remove(name);
    }
    drop_where(headers, |name, _| HOP_HEADERS.contains(&name) || name.starts_with("proxy"));
}

fn drop_where(headers: &mut HeaderMap, is_unwanted: impl Fn(&str, &[u8]) -> bool) {
    let unwanted =
        headers.iter().filter(|(name, value)| is_unwanted(name.as_str(), value.as_bytes()));
    for name in unwanted.map(|(name, _)| name.clone()).collect::<Vec<HeaderName>>() {
        headers.remove(name);
    }
}
