use percent_encoding::{AsciiSet, utf8_percent_encode};

use super::prelude::*;
use crate::VerifyError;
use crate::scheme::rule::{Draft, SenderRule, Signed, UnverifiedRequest};
use crate::urls::split_query;
use crate::verify::extended;
use crate::verify::request::url::QUERY_ESCAPES;

/// Contentful, with request verification on.
///
/// Its SDK allows a delivery 30 s of age. That would lose events to clock drift, so this allows
/// 300.
///
/// - **Secret:** the space's signing secret. Behind a proxy that changes the path, set the public
///   URL or origin too.
/// - **Not signed:** the URL's host, and the headers that the request does not list.
/// - **Type:** the `x-contentful-topic` header, such as `ContentManagement.Entry.publish`.
/// - **Key:** an id and the body, as the id is not signed. Evidence: its documents.
/// - **Retries:** 429 and 5xx, twice in a minute; a timeout, never. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** whether it lists the id and the type among the signed headers, so both count
///   as not signed.
/// - **Sources:** `@contentful/node-apps-toolkit` 3.16.1.
pub fn contentful() -> Scheme {
    extended_preset!({
        Scheme::builder("contentful")
            .signature(hmac_sha256("x-contentful-signature", MESSAGE).rule(RULE))
            .timestamp(Timestamp::header(TIMESTAMP).format(TimeFormat::Milliseconds))
            .tolerance(TOLERANCE)
            .methods(["POST", "PUT", "PATCH", "DELETE", "GET"])
            .key([Source::header("x-contentful-idempotency-key"), Source::Body])
            .event_type(Source::header("x-contentful-topic"))
            .retries(Retries::ServerErrorsAnd429)
            .retry_window(minutes(1))
    })
}

const MESSAGE: &str = "{method}\n{rule}\n{body}";
const LIST: &str = "x-contentful-signed-headers";
const TIMESTAMP: &str = "x-contentful-timestamp";

/// Real requests list about ten.
const MAX_LISTED: usize = 64;

/// What JavaScript's `encodeURI` escapes.
const URI_ESCAPES: &AsciiSet = &QUERY_ESCAPES
    .remove(b';')
    .remove(b',')
    .remove(b'/')
    .remove(b'?')
    .remove(b':')
    .remove(b'@')
    .remove(b'&')
    .remove(b'=')
    .remove(b'+')
    .remove(b'$')
    .remove(b'#');

pub(super) const RULE: Rule = Rule(&CanonicalRequest);

/// The message has the path, and the headers that the request lists.
struct CanonicalRequest;

impl SenderRule for CanonicalRequest {
    fn name(&self) -> &'static str {
        "contentful"
    }

    fn message(&self) -> Option<(&'static str, Coverage)> {
        Some((MESSAGE, Coverage::Whole))
    }

    fn signs(&self, source: &Source) -> bool {
        *source == Source::Timestamp
    }

    fn read(&self, request: &UnverifiedRequest<'_>) -> Result<Vec<Signed>, VerifyError> {
        let path = canonical_path(request.url.ok_or_else(extended::no_target)?);
        Ok(Signed::one(format!("{path}\n{}", canonical_headers(request)?)))
    }

    fn prepare(&self, draft: &mut Draft) {
        let mut names: Vec<&str> =
            draft.headers.keys().map(|name| name.as_str()).chain([LIST]).collect();
        names.sort_unstable();
        if let Ok(list) = names.join(",").try_into() {
            draft.headers.entry(LIST).or_insert(list);
        }
    }
}

/// The query is escaped twice, so that `=` becomes `%253D`.
fn canonical_path(whole: &str) -> String {
    let (base, query) = split_query(whole);
    let after_host =
        |(_, rest): (&str, &'_ str)| rest.find('/').map_or(0, |start| rest.len() - start);
    let length = if base.starts_with('/') {
        base.len()
    } else {
        base.split_once("://").map_or(0, after_host)
    };
    let path = if length == 0 { "/" } else { &base[base.len() - length..] };
    let mark = if query.is_empty() { "" } else { "?" };
    let escaped = format!("{path}{mark}{}", utf8_percent_encode(query, QUERY_ESCAPES));
    utf8_percent_encode(&escaped, URI_ESCAPES).to_string()
}

fn canonical_headers(request: &UnverifiedRequest<'_>) -> Result<String, VerifyError> {
    let list =
        request.header(LIST)?.ok_or_else(|| VerifyError::MissingHeader { name: LIST.into() })?;
    let mut names: Vec<String> =
        list.split(',').take(MAX_LISTED + 1).map(|name| name.trim().to_ascii_lowercase()).collect();
    names.sort_unstable();
    names.dedup();
    let is_listed = |wanted: &str| names.iter().any(|name| name == wanted);
    if list.matches(',').count() >= MAX_LISTED || !is_listed(LIST) || !is_listed(TIMESTAMP) {
        return Err(VerifyError::MalformedSignature);
    }
    let mut lines = Vec::new();
    for name in &names {
        let value = request.header(name)?.ok_or(VerifyError::Mismatch)?;
        // Such a value could stand in for the header after it, or for the start of the body.
        let starts_header =
            |rest: &str| rest.split_once(':').is_some_and(|(name, _)| is_listed(name));
        if value.contains('\n') || value.split(';').skip(1).any(starts_header) {
            return Err(VerifyError::MalformedSignature);
        }
        lines.push(format!("{name}:{value}"));
    }
    Ok(lines.join(";"))
}
