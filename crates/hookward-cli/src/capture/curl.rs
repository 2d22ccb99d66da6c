//! Works out the request that a curl command would send.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::{Capture, cut_short, head, shell};

/// The options that take a value: the long ones, and then the short.
const WITH_VALUE: &str = "request header url user data data-ascii data-binary data-raw data-urlencode json \
    form form-string upload-file config cookie cookie-jar user-agent referer output dump-header write-out \
    max-time connect-timeout retry proxy proxy-user resolve connect-to cacert cert key oauth2-bearer";
const SHORT: [(u8, &str); 18] = [
    (b'X', "request"),
    (b'H', "header"),
    (b'u', "user"),
    (b'd', "data"),
    (b'G', "get"),
    (b'F', "form"),
    (b'T', "upload-file"),
    (b'K', "config"),
    (b'b', "cookie"),
    (b'c', "cookie-jar"),
    (b'A', "user-agent"),
    (b'e', "referer"),
    (b'o', "output"),
    (b'D', "dump-header"),
    (b'w', "write-out"),
    (b'm', "max-time"),
    (b'x', "proxy"),
    (b'E', "cert"),
];

pub fn is_command(bytes: &[u8]) -> bool {
    let bytes = bytes.strip_prefix(b"$ ").unwrap_or(bytes);
    matches!(
        bytes.split(u8::is_ascii_whitespace).next(),
        Some(b"curl" | b"curl.exe" | b"/usr/bin/curl")
    )
}

pub fn parse(text: &str) -> Result<Capture, String> {
    let mut capture = Capture { format: "a curl command", ..Capture::default() };
    let mut data = Vec::new();
    let mut is_get = false;
    let mut kind = "application/x-www-form-urlencoded";
    let never_opened =
        |what: &str| format!("the curl command reads {what} from a file, which is never opened");
    for (name, value) in options(shell::words(text.strip_prefix("$ ").unwrap_or(text))?)? {
        let text = || String::from_utf8_lossy(&value).into_owned();
        let mut authorize =
            |value: String| capture.headers.push(("authorization".into(), value.into()));
        match &*name {
            "user" => authorize(format!("Basic {}", STANDARD.encode(&value))),
            "oauth2-bearer" => authorize(format!("Bearer {}", text())),
            "url" if !capture.target.contains("://") => capture.target = text(),
            "request" => capture.method = text(),
            "get" => is_get = true,
            "header" if value.starts_with(b"@") => return Err(never_opened("headers")),
            "header" => capture.headers.extend(head::header(&value)),
            "config" => return Err(never_opened("options")),
            "data" | "data-ascii" | "data-binary" | "json" | "upload-file"
                if value.starts_with(b"@") || name == "upload-file" =>
            {
                capture.lack = Some(never_opened("its body") + "; give that file with --body");
            }
            "data" | "data-ascii" | "data-binary" | "data-raw" => data.push(value),
            "json" => {
                kind = "application/json";
                data.push(value);
            }
            "data-urlencode" => {
                data.push(url_encoded(&value).ok_or_else(|| never_opened("a field"))?)
            }
            "form" | "form-string" => {
                return Err(
                    "the curl command makes a multipart body, which has new bytes each time".into(),
                );
            }
            _ => {}
        }
    }
    let has_body = !is_get && (!data.is_empty() || capture.lack.is_some());
    if has_body {
        capture.body = data.join(&b'&');
        if capture.header("content-type").is_none() {
            capture.headers.push(("content-type".into(), kind.into()));
        }
    } else if !data.is_empty() {
        capture.target.push(if capture.target.contains('?') { '&' } else { '?' });
        capture.target += &String::from_utf8_lossy(&data.join(&b'&'));
    } else if !is_get {
        capture.lack = Some(cut_short("the curl command has no body"));
    }
    if capture.method.is_empty() {
        capture.method = if has_body { "POST" } else { "GET" }.into();
    }
    Ok(capture.measured())
}

/// Each option's long name and its value. A word that is no option is a `url`.
fn options(words: Vec<Vec<u8>>) -> Result<Vec<(String, Vec<u8>)>, String> {
    let takes_value = |name: &str| WITH_VALUE.split_whitespace().any(|known| known == name);
    let mut words = words.into_iter().skip(1);
    let mut options = Vec::new();
    while let Some(word) = words.next() {
        let (name, attached) = match &word[..] {
            [b'-', b'-', long @ ..] => {
                let mut parts = long.splitn(2, |&byte| byte == b'=');
                (
                    String::from_utf8_lossy(parts.next().unwrap_or_default()).into_owned(),
                    parts.next(),
                )
            }
            [b'-', letters @ ..] => {
                let known = |(index, letter): (usize, &u8)| {
                    Some((index, SHORT.iter().find(|short| short.0 == *letter)?.1))
                };
                let mut known = letters.iter().enumerate().filter_map(known).peekable();
                if known.next_if(|(_, name)| *name == "get").is_some() {
                    options.push(("get".into(), Vec::new()));
                }
                let Some((index, name)) = known.next() else { continue };
                (name.into(), Some(&letters[index + 1..]).filter(|rest| !rest.is_empty()))
            }
            _ => ("url".into(), Some(&word[..])),
        };
        let value = match attached {
            None if takes_value(&name) => {
                words.next().ok_or_else(|| cut_short("curl's last option has no value"))?
            }
            attached => attached.unwrap_or_default().into(),
        };
        options.push((name, value));
    }
    Ok(options)
}

/// `None` where the value names a file.
fn url_encoded(field: &[u8]) -> Option<Vec<u8>> {
    let (name, value) = match field.iter().position(|&byte| byte == b'=') {
        None if field.contains(&b'@') => return None,
        None => (&b""[..], field),
        Some(0) => (&b""[..], &field[1..]),
        Some(end) => field.split_at(end + 1),
    };
    let value: String = form_urlencoded::byte_serialize(value).collect();
    Some([name, value.replace('*', "%2A").replace("%7E", "~").as_bytes()].concat())
}
