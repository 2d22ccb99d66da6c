//! Reads `[routes.NAME]`.

use std::time::Duration;

use hookward::Signer;
use hookward::scheme::Synchronous;

use super::section::Section;
use super::settings::{Forward, Limits, PublicUrl, Route, Signing};
use super::source::Draft;
use super::values::{self, ANY_TIME};
use super::words;

/// An app that hangs would otherwise hold a route's every slot for ten minutes.
const TIMEOUT: Duration = Duration::from_secs(30);

/// These have no meaning for a route that runs in place.
const INBOX_KEYS: [&str; 12] = [
    "match",
    "give_up_on",
    "order_by",
    "version_by",
    "no_worker",
    "max_attempts",
    "backoff",
    "max_backoff",
    "rate",
    "skip_dead",
    "lease",
    "keep_bodies",
];

/// Adds the route to its source.
pub fn read(name: &str, mut section: Section<'_>, sources: &mut [Draft<'_>]) {
    if name.trim().is_empty() || name.len() > 200 || name.contains(char::is_control) {
        section.own_fault("a route's name must have 1 to 200 bytes, on one line");
    }
    let index = section.require("source", "name one of the [sources]", |value| {
        find_source(values::text(value)?, sources)
    });
    let source = index.map(|index| &mut sources[index]);
    let mut route = Route {
        name: name.into(),
        types: read_types(&mut section, source.as_deref()),
        fields: read_fields(&mut section),
        forward: read_forward(&mut section, source.as_deref()),
        order_by: section
            .get("order_by", |value| values::list(value, |one| values::pointer(values::text(one)?)))
            .unwrap_or_default(),
        version_by: section.get("version_by", |value| values::pointer(values::text(value)?)),
        lacks_worker: section.get("no_worker", values::flag).unwrap_or(false),
        limits: read_limits(&mut section),
    };
    if section.has("version_by") && !section.has("order_by") {
        section.fault("version_by", "this needs order_by");
    }
    let asked = section.get("in_place", values::flag);
    let Some(source) = source else { return };

    let needs_reply =
        source.scheme.as_ref().is_some_and(|scheme| scheme.synchronous() == Synchronous::Always);
    if needs_reply && asked == Some(false) {
        section.fault("in_place", "this sender acts on the reply, so its events cannot wait");
    }
    let runs_in_place = needs_reply || asked == Some(true);
    for key in INBOX_KEYS {
        if runs_in_place && section.has(key) {
            section.fault(key, "this route runs in place, with no inbox, so this has no use");
        }
    }
    if !runs_in_place {
        route.limits.timeout.get_or_insert(TIMEOUT);
    }
    if source.has_route && (runs_in_place || source.runs_in_place) {
        section.fault("source", "a source with a route that runs in place can have no other");
    }
    source.has_route = true;
    source.runs_in_place |= runs_in_place;
    source.routes.push(route);
}

fn find_source(name: &str, sources: &[Draft<'_>]) -> Result<usize, String> {
    sources.iter().position(|source| source.name == name).ok_or_else(|| {
        match words::nearest(name, sources.iter().map(|source| source.name)) {
            Some(known) => format!("there is no source {name:?}; did you mean {known:?}?"),
            None => format!("there is no source {name:?}"),
        }
    })
}

fn read_types(section: &mut Section<'_>, source: Option<&Draft<'_>>) -> Vec<String> {
    let scheme = source.and_then(|source| source.scheme.as_ref());
    let pattern = |value| match values::text(value)? {
        text if text.split(',').all(|name| name.trim().is_empty()) => Err("this is empty".into()),
        text => Ok(text.to_owned()),
    };
    let types = section.get("types", |value| match scheme {
        Some(scheme) if !scheme.has_event_types() => {
            Err(format!("the events of {} have no type; use match", scheme.name()))
        }
        _ => values::list(value, pattern),
    });
    types.unwrap_or_default()
}

fn read_fields(route: &mut Section<'_>) -> Vec<(String, Vec<String>)> {
    let Some(mut section) = route.section("match") else { return Vec::new() };
    let keys = section.keys();
    if keys.is_empty() {
        section.own_fault(r#"this is empty; write match = { "/livemode" = true }"#);
    }
    let read = |key| {
        section.get(key, |value| Ok((values::pointer(key)?, values::list(value, values::scalar)?)))
    };
    keys.into_iter().filter_map(read).collect()
}

fn read_forward(section: &mut Section<'_>, source: Option<&Draft<'_>>) -> Option<Forward> {
    let host = section.reader.host;
    let url = section.require("forward", "give your app's URL", |value| {
        Ok(words::http_url(&values::url(value, host)?)?)
    });
    let status = |value| values::whole(value, 300..=599).map(|status| status as u16);
    let gives_up_on = section.get("give_up_on", |value| match value.as_array() {
        Some(statuses) if statuses.is_empty() => Ok(Vec::new()),
        _ => values::list(value, status),
    });
    let keeps_path = section.get("keep_path", values::flag).unwrap_or(false);
    let signing = section.section("sign").and_then(|sign| read_signing(sign, source));
    Some(Forward { url: url?, keeps_path, signing, gives_up_on: gives_up_on.unwrap_or_default() })
}

fn read_signing(mut section: Section<'_>, source: Option<&Draft<'_>>) -> Option<Signing> {
    let host = section.reader.host;
    let own = source.and_then(|source| source.scheme.as_ref());
    let scheme = section.require("as", r#"name a sender, or "standard-webhooks""#, |value| {
        let name = values::text(value)?;
        own.filter(|own| own.name() == name).cloned().map_or_else(|| words::preset(name), Ok)
    });
    let secret = section.require("secret", r#"write secret = { env = "NAME" }"#, |value| {
        values::secret(value, host)
    });
    let mut url = section.get("url", |value| values::url(value, host)).map(PublicUrl::Whole);
    let (scheme, secret, source) = (scheme?, secret?, source?);

    let is_as_sender = own?.name() == scheme.name();
    let mut signer = Signer::new(scheme, secret);
    if is_as_sender {
        let account = &source.account;
        signer = account.credentials.iter().take(1).cloned().fold(signer, Signer::credential);
        signer = account.endpoint_id.iter().fold(signer, Signer::endpoint_id);
        for (name, value) in &account.settings {
            signer = signer.setting(name, value);
        }
        url = url.or(account.url.clone());
    }
    let trial_url = match &url {
        Some(PublicUrl::Whole(url)) => url,
        _ => "https://example.com/",
    };
    // Some senders can sign only their own kind of body, which a trial does not have.
    if let Err(error) = signer.clone().url(trial_url).sign("{}")
        && (!is_as_sender || error.to_string().starts_with("the secret"))
    {
        section.own_fault(format!("nothing can be signed so: {error}"));
    }
    Some(Signing { signer, is_as_sender, url })
}

fn read_limits(section: &mut Section<'_>) -> Limits {
    let any_time = |value| values::seconds(value, ANY_TIME);
    Limits {
        concurrency: section
            .get("concurrency", |value| Ok(values::whole(value, 1..=100_000)? as usize)),
        timeout: section.get("timeout", |value| values::seconds(value, 0.001..=86_400.0)),
        max_attempts: section
            .get("max_attempts", |value| Ok(values::whole(value, 1..=u32::MAX.into())? as u32)),
        backoff: section.get("backoff", any_time),
        max_backoff: section.get("max_backoff", any_time),
        rate: section.get("rate", |value| values::number(value, 1e-5..=1e5, "events a second")),
        skips_dead: section.get("skip_dead", values::flag).unwrap_or(false),
        lease: section.get("lease", |value| values::seconds(value, 0.01..=*ANY_TIME.end())),
        keep_bodies: section.get("keep_bodies", |value| values::seconds(value, 0.0..=3e9)),
    }
}
