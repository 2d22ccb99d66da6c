//! Reads and edits URLs as text.

use http::Uri;

pub(crate) fn split_query(url: &str) -> (&str, &str) {
    let url = url.split_once('#').map_or(url, |(before, _)| before);
    url.split_once('?').unwrap_or((url, ""))
}

/// Whether keys may be downloaded from `url`. A user name can make one host look like another.
pub(crate) fn is_plain_https(url: &Uri) -> bool {
    url.scheme_str() == Some("https")
        && url.authority().is_some_and(|authority| !authority.as_str().contains('@'))
}

/// `target` less this parameter. The others keep their spelling.
pub(crate) fn remove_parameter(target: &str, name: &str) -> String {
    let (path, query) = split_query(target);
    let is_other = |pair: &&str| {
        !pair.is_empty() && form_urlencoded::parse(pair.as_bytes()).all(|(own, _)| own != name)
    };
    match query.split('&').filter(is_other).collect::<Vec<_>>().join("&") {
        others if others.is_empty() => path.into(),
        others => format!("{path}?{others}"),
    }
}
