//! Reads the values that a flag and a key of the file both take.

use hookward::{Scheme, senders};

pub fn preset(name: &str) -> Result<Scheme, String> {
    senders::by_name(name).ok_or_else(|| {
        let presets: Vec<Scheme> = senders::all().collect();
        match nearest(name, presets.iter().map(Scheme::name)) {
            Some(known) => format!("unknown sender {name:?}; did you mean {known:?}?"),
            None => format!("unknown sender {name:?}; `hookward senders` lists them"),
        }
    })
}

/// The known word that `word` is most likely a misspelling of.
pub fn nearest<'k>(word: &str, known: impl IntoIterator<Item = &'k str>) -> Option<&'k str> {
    let word: String = word.chars().take(100).flat_map(char::to_lowercase).collect();
    let scored = known.into_iter().map(|one| (strsim::jaro_winkler(&word, one), one));
    let (likeness, best) = scored.max_by(|a, b| a.0.total_cmp(&b.0))?;
    (likeness > 0.8).then_some(best)
}

/// Checks a URL that is to be called. An error does not repeat it, as it may hold a password.
pub fn http_url(text: &str) -> Result<http::Uri, &'static str> {
    let url = text.parse::<http::Uri>().ok();
    url.filter(|url| matches!(url.scheme_str(), Some("http" | "https")))
        .ok_or("the URL to call must start with http:// or https://")
}

pub fn path(text: &str) -> Result<String, &'static str> {
    let is_path = text.starts_with('/') && !text.contains(['?', '#', ' ']);
    is_path.then(|| text.into()).ok_or("use a path such as /healthz")
}

/// A port or a whole URL does no harm, as the console takes only the name.
pub fn host_name(text: &str) -> Result<String, &'static str> {
    let url = text.parse::<http::Uri>().ok();
    let is_name = url.is_some_and(|url| url.host().is_some_and(|name| !name.contains(['*', ','])));
    is_name
        .then(|| text.into())
        .ok_or("give each name by itself and in full, as in ops.example.com")
}

pub fn size(text: &str) -> Result<usize, &'static str> {
    let (digits, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let unit: Option<usize> = match unit.trim().to_ascii_lowercase().as_str() {
        "" | "b" => Some(1),
        "kb" => Some(1000),
        "mb" => Some(1_000_000),
        "k" | "kib" => Some(1 << 10),
        "m" | "mib" => Some(1 << 20),
        _ => None,
    };
    let bytes = unit.and_then(|unit| unit.checked_mul(digits.parse().ok()?));
    bytes
        .filter(|bytes| (1..=1 << 30).contains(bytes))
        .ok_or("use a size such as 500000, 512KiB or 40MiB, up to 1024MiB")
}
