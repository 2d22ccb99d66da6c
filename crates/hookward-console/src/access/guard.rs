//! Keeps other sites from using a reader's browser against the console.

use std::net::IpAddr;

use http::header::{self, HeaderValue};
use http::request::Parts;
use http::uri::Authority;
use http::{HeaderMap, Method, Uri};

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
                      connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

/// The name in `NAME`, `NAME:PORT` or a whole URL.
pub(crate) fn host_name(text: &str) -> Option<String> {
    Some(text.parse::<Uri>().ok()?.host()?.trim_end_matches('.').to_ascii_lowercase())
}

/// A foreign name that is pointed at our address would count as our own origin. The port plays no
/// part, so that tunnels work.
pub(crate) fn is_own_host(head: &Parts, names: &[String]) -> bool {
    let Some(name) = host(head).and_then(host_name) else { return false };
    let is_address = name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
    is_address || name == "localhost" || names.contains(&name)
}

/// The rule of Go's `CrossOriginProtection`: <https://words.filippo.io/csrf/>. `same-site` is
/// refused too, as any other port of this host is that.
pub(crate) fn is_cross_origin_change(head: &Parts) -> bool {
    if matches!(head.method, Method::GET | Method::HEAD) {
        return false;
    } else if let Some(site) = head.headers.get("sec-fetch-site") {
        return site != "same-origin" && site != "none";
    }
    // Over plain HTTP, browsers send only `Origin`. A request with neither is from no browser.
    let Some(origin) = head.headers.get(header::ORIGIN) else { return false };
    let origin = origin.to_str().ok().and_then(|origin| origin.split_once("://"));
    !origin.zip(host(head)).is_some_and(|((_, theirs), ours)| theirs.eq_ignore_ascii_case(ours))
}

pub(crate) fn add_headers(headers: &mut HeaderMap) {
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        // With `no-referrer`, our own forms would have the origin `null`.
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        headers.entry(name).or_insert(HeaderValue::from_static(value));
    }
}

/// HTTP/2 has it in the URI.
fn host(head: &Parts) -> Option<&str> {
    match head.headers.get(header::HOST) {
        Some(host) => host.to_str().ok(),
        None => head.uri.authority().map(Authority::as_str),
    }
}
