//! Works out the URL that the sender signed. `Host` and forwarded headers are never read.

use std::collections::HashMap;

use http::Uri;
use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::error::ensure;
use crate::scheme::UrlRule;
use crate::urls::split_query;
use crate::{ConfigError, VerifyError};

/// What JavaScript's `encodeURIComponent` escapes, as Twilio's library does in a query.
pub(crate) const QUERY_ESCAPES: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~')
    .remove(b'!')
    .remove(b'\'')
    .remove(b'(')
    .remove(b')')
    .remove(b'*');

#[derive(Clone)]
pub(crate) enum PublicUrl {
    Whole(String),
    Origin(String),
}

impl PublicUrl {
    pub fn required(url: Option<&Self>) -> Result<&Self, ConfigError> {
        url.ok_or_else(|| ConfigError::new("the scheme signs the URL, so it needs the public URL"))
    }

    pub fn check(&self) -> Result<(), ConfigError> {
        let (Self::Whole(url) | Self::Origin(url)) = self;
        let uri = url.parse::<Uri>().ok().filter(|uri| uri.host().is_some());
        ensure(
            uri.is_some_and(|uri| matches!(uri.scheme_str(), Some("http" | "https"))),
            "the public URL must be a whole URL, starting with https:// or http://",
        )?;
        ensure(
            matches!(self, Self::Whole(_)) || !url.contains(['?', '#']),
            "the public origin cannot have a query or fragment",
        )
    }

    /// The URL that the sender called, given the request's own target.
    pub fn resolve(
        &self,
        rule: Option<UrlRule>,
        target: Option<&str>,
    ) -> Result<String, VerifyError> {
        let uri = target.and_then(|target| target.parse::<Uri>().ok());
        match self {
            Self::Whole(url) => match uri.as_ref().and_then(Uri::query) {
                Some(query) if rule.is_some() => Ok(format!("{}?{query}", split_query(url).0)),
                _ => Ok(url.clone()),
            },
            Self::Origin(_) if target.is_none() => Err(ConfigError::new(
                "a public origin needs the request's URI; call verify_request",
            )
            .into()),
            Self::Origin(origin) => {
                // A path that does not start with a slash could lengthen the host's name.
                let uri =
                    uri.filter(|uri| uri.path().starts_with('/')).ok_or(VerifyError::Mismatch)?;
                let query = uri.query().map(|query| format!("?{query}")).unwrap_or_default();
                Ok(format!("{origin}{}{query}", uri.path()))
            }
        }
    }
}

/// The ways in which the sender may have written `url`, the one that a signer uses first.
pub(crate) fn spellings(rule: Option<UrlRule>, url: &str) -> Vec<String> {
    let all = match rule {
        None | Some(UrlRule::AnyQuery) => vec![url.to_owned()],
        // HubSpot's documentation leaves open whether the path is decoded too.
        Some(UrlRule::DecodePunctuation) => {
            let (base, query) = url.split_at(url.find('?').unwrap_or(url.len()));
            vec![decode_punctuation(url), format!("{base}{}", decode_punctuation(query))]
        }
        Some(UrlRule::Respell) => respell(url).unwrap_or_else(|| vec![url.to_owned()]),
    };
    let is_first = |(index, url): &(usize, &String)| !all[..*index].contains(url);
    all.iter().enumerate().filter(is_first).map(|(_, url)| url.clone()).collect()
}

/// The URL before its query, and the query, both without any fragment.
/// `url` with one more query parameter.
pub(crate) fn with_parameter(url: &str, name: &str, value: &str) -> String {
    let (base, query) = split_query(url);
    let mut query = form_urlencoded::Serializer::for_suffix(query.to_owned(), 0);
    format!("{base}?{}", query.append_pair(name, value).finish())
}

pub(crate) fn default_port(scheme: &str) -> u16 {
    if scheme == "https" { 443 } else { 80 }
}

fn decode_punctuation(url: &str) -> String {
    ":/?@!$'()*,;".chars().fold(url.to_owned(), |url, mark| {
        url.replace(&format!("%{:02X}", u32::from(mark)), mark.encode_utf8(&mut [0; 4]))
    })
}

fn respell(url: &str) -> Option<Vec<String>> {
    let uri: Uri = url.parse().ok()?;
    let scheme = uri.scheme_str()?;
    let host = uri.host()?;
    let port = format!(":{}", uri.port_u16().unwrap_or(default_port(scheme)));
    let spell = |change: &dyn Fn(&str) -> String| {
        uri.query().map(|query| format!("?{}", change(query))).unwrap_or_default()
    };
    let as_sent = spell(&str::to_owned);
    let queries = [
        as_sent.clone(),
        spell(&escape_as_browsers_do),
        spell(&reencode),
        spell(&|query| escape_as_browsers_do(&reencode(query))),
        // A proxy may have done that escaping, and left the rest of the query alone.
        spell(&|query| query.replace("%27", "'")),
    ];
    // `Uri` gives `/` for a path that was left out.
    let is_bare = uri.path() == "/" && !split_query(url).0.ends_with('/');
    let path = if is_bare { "" } else { uri.path() };
    let lower = host.to_ascii_lowercase();

    let tidied = queries.iter().map(|query| (&*lower, uri.path(), query));
    let forms = [(host, path, &as_sent)].into_iter().chain(tidied);
    let with_ports = forms.flat_map(|(host, path, query)| {
        ["", &port].map(|port| format!("{scheme}://{host}{port}{path}{query}"))
    });
    Some(with_ports.collect())
}

fn escape_as_browsers_do(query: &str) -> String {
    const ESCAPES: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'\'').add(b'<').add(b'>');
    utf8_percent_encode(query, ESCAPES).to_string()
}

/// Writes the query as Node's `querystring` does, which keeps the values of one name together.
fn reencode(query: &str) -> String {
    let escape = |text: &str| utf8_percent_encode(text, QUERY_ESCAPES).to_string();
    let mut places = HashMap::new();
    let mut fields: Vec<(usize, String)> = form_urlencoded::parse(query.as_bytes())
        .enumerate()
        .map(|(index, (name, value))| {
            let field = format!("{}={}", escape(&name), escape(&value));
            (*places.entry(name).or_insert(index), field)
        })
        .collect();
    fields.sort_by_key(|(place, _)| *place);
    fields.into_iter().map(|(_, field)| field).collect::<Vec<_>>().join("&")
}
