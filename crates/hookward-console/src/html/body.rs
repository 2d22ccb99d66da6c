//! Shows a request. The work and the page stay small whatever its body is.

use std::fmt::Write;

use http::HeaderMap;
use http::header::CONTENT_TYPE;
use maud::{Markup, html};

use super::text::{self, LONG, SHORT, visible};

const TEXT_BYTES: usize = 64 << 10;
const BINARY_BYTES: usize = 512;

/// Deeper values get no further indent.
const MAX_DEPTH: usize = 12;
const MAX_TOKENS: usize = 10_000;
const MAX_FIELDS: usize = 200;

pub(crate) fn body(bytes: &[u8], headers: &HeaderMap) -> Markup {
    let Some(start) = text_start(bytes) else {
        let start = &bytes[..bytes.len().min(BINARY_BYTES)];
        return html! {
            p.muted {
                "It is binary. These are the first "
                (text::size(start.len()))
                " of "
                (text::size(bytes.len()))
                "."
            }
            pre { (hex(start)) }
        };
    };
    let is_form = headers
        .get(CONTENT_TYPE)
        .is_some_and(|name| name.as_bytes().starts_with(b"application/x-www-form-urlencoded"));
    let laid_out = if start.trim_start().starts_with(['{', '[']) {
        Some(html! {
            pre.json { (json(start)) }
        })
    } else {
        is_form.then(|| {
            fields(
                form_urlencoded::parse(start.as_bytes())
                    .map(|(name, value)| (name.into(), value.into())),
            )
        })
    };
    html! {
        @if bytes.is_empty() {
            p.muted { "It is empty." }
        } @else if start.len() < bytes.len() {
            p.muted { "These are the first " (text::size(start.len())) " of " (text::size(bytes.len())) "." }
        }
        @if let Some(laid_out) = laid_out {
            (laid_out)
            details {
                summary { "Raw body" }
                (text::block(start, TEXT_BYTES))
            }
        } @else if !bytes.is_empty() { (text::block(start, TEXT_BYTES)) }
    }
}

pub(crate) fn head(method: &http::Method, uri: &http::Uri, headers: &HeaderMap) -> Markup {
    let lines = headers
        .iter()
        .map(|(name, value)| (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into()));
    html! {
        p {
            code { (text::line(&format!("{method} {uri}"), LONG)) }
        }
        (fields(lines))
    }
}

fn fields(mut pairs: impl Iterator<Item = (String, String)>) -> Markup {
    html! {
        dl.facts.mono {
            @for (name, value) in pairs.by_ref().take(MAX_FIELDS) {
                dt { (text::line(&name, SHORT)) }
                dd { (text::line(&value, LONG)) }
            }
        }
        @if pairs.next().is_some() {
            p.muted { "More are left out." }
        }
    }
}

/// There is none unless it is UTF-8, but for a character that the cut has split.
fn text_start(bytes: &[u8]) -> Option<&str> {
    let start = &bytes[..bytes.len().min(TEXT_BYTES)];
    match str::from_utf8(start) {
        Ok(text) => Some(text),
        Err(error) if error.error_len().is_none() && start.len() < bytes.len() => {
            str::from_utf8(&start[..error.valid_up_to()]).ok()
        }
        Err(_) => None,
    }
}

fn hex(bytes: &[u8]) -> String {
    let mut dump = String::new();
    for (index, byte) in bytes.iter().enumerate() {
        let _ = write!(dump, "{byte:02x}{}", if index % 16 == 15 { '\n' } else { ' ' });
    }
    dump
}

/// Changes only the white space between tokens. A parser would round numbers, reorder members and
/// refuse a body that is cut.
fn json(text: &str) -> Markup {
    let (mut tokens, mut depth, mut previous) = (tokens(text).peekable(), 0_usize, "");
    let mut parts: Vec<(String, Option<&str>, &str)> = Vec::new();
    while parts.len() < MAX_TOKENS
        && let Some(token) = tokens.next()
    {
        let (follows_opening, closes) = (matches!(previous, "{" | "["), matches!(token, "}" | "]"));
        depth = (depth + usize::from(follows_opening)).saturating_sub(usize::from(closes));
        let space = match (previous, token) {
            _ if follows_opening != closes || previous == "," => {
                format!("\n{}", "  ".repeat(depth.min(MAX_DEPTH)))
            }
            ("" | "{" | "[", _) | (_, "," | ":") => String::new(),
            _ => " ".into(),
        };
        let class = match token.as_bytes()[0] {
            b'"' if tokens.peek() == Some(&":") => Some("name"),
            b'"' => Some("string"),
            b'{' | b'}' | b'[' | b']' | b',' | b':' => None,
            _ => Some("literal"),
        };
        parts.push((space, class, token));
        previous = token;
    }
    html! {
        @for (space, class, token) in parts {
            (space)
            @if let Some(class) = class {
                bdi class=(class) { (visible(token, TEXT_BYTES, false)) }
            } @else { (token) }
        }
        @if tokens.peek().is_some() { "\n…" }
    }
}

fn tokens(mut rest: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        rest = rest.trim_ascii_start();
        let length = match rest.as_bytes() {
            [] => return None,
            [b'{' | b'}' | b'[' | b']' | b',' | b':', ..] => 1,
            [b'"', inside @ ..] => string_length(inside) + 1,
            bytes => {
                let ends = |byte: &u8| b"{}[],:\"".contains(byte) || byte.is_ascii_whitespace();
                bytes.iter().position(ends).unwrap_or(bytes.len())
            }
        };
        let token;
        (token, rest) = rest.split_at(length);
        Some(token)
    })
}

/// Up to and with the closing quote, if there is one.
fn string_length(inside: &[u8]) -> usize {
    let mut is_escaped = false;
    let end = inside.iter().position(|&byte| {
        let closes = byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        closes
    });
    end.map_or(inside.len(), |index| index + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plain(markup: Markup) -> String {
        let parts =
            markup.0.split('<').map(|part| part.split_once('>').map_or(part, |(_, text)| text));
        parts.collect::<String>().replace("&quot;", "\"")
    }

    #[test]
    fn json_keeps_its_digits_its_order_and_its_escapes() {
        let text = r#" {"b":12345678901234567890.10,"a":[{},[], "x\"\\", 1e400],"b":null}"#;
        let expected = "{\n  \"b\": 12345678901234567890.10,\n  \"a\": [\n    {},\n    [],\n    \"x\\\"\\\\\",\n    1e400\n  ],\n  \"b\": null\n}";
        assert_eq!(plain(json(text)), expected);
    }

    #[test]
    fn broken_json_loses_nothing_but_white_space() {
        let alphabet = ["{", "]", "}", "[", "\"", "\\", ",", ":", "é", " ", "1"];
        for mut number in 0..alphabet.len().pow(4) {
            let mut next = || {
                let part = alphabet[number % alphabet.len()];
                number /= alphabet.len();
                part
            };
            let text = [next(), next(), next(), next()].concat();
            assert_eq!(plain(json(&text)).replace([' ', '\n'], ""), text.replace(' ', ""));
        }
    }

    #[test]
    fn any_body_gives_a_small_page() {
        for unit in [&b"["[..], b"[1,", b"\xff", "é€".as_bytes(), b"\0", b"a=b&", b"<"] {
            let headers = HeaderMap::from_iter([(
                CONTENT_TYPE,
                "application/x-www-form-urlencoded".parse().unwrap(),
            )]);
            let page = body(&unit.repeat(1 << 20), &headers).0;
            assert!(page.len() < 700_000 && page.contains("the first"), "{unit:?}: {}", page.len());
        }
    }
}
