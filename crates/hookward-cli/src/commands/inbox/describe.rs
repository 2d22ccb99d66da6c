//! Puts an inbox's events into words and into JSON.

use std::time::SystemTime;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hookward_sql::{Counts, Event, Summary};
use serde_json::{Value, json};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use crate::support::output;

pub fn counts(scopes: &[Counts]) -> (Value, Vec<String>) {
    let sum = |scopes: &[Counts]| {
        let total = |count: fn(&Counts) -> u64| scopes.iter().map(count).sum::<u64>();
        let oldest = scopes.iter().map(|counts| counts.oldest_due).max().unwrap_or_default();
        json!({
            "pending": total(|counts| counts.pending),
            "running": total(|counts| counts.running),
            "done": total(|counts| counts.done),
            "dead": total(|counts| counts.dead),
            "oldest_due_seconds": oldest.as_secs(),
        })
    };
    let mut value = sum(scopes);
    value["scopes"] = json!({});
    let mut lines = vec![format!(
        "{:<20} {:>9} {:>9} {:>9} {:>9}  oldest due",
        "scope", "pending", "running", "done", "dead"
    )];
    for counts in scopes {
        let Counts { scope, pending, running, done, dead, oldest_due, .. } = counts;
        value["scopes"][scope] = sum(std::slice::from_ref(counts));
        let seconds = oldest_due.as_secs();
        lines.push(format!(
            "{scope:<20} {pending:>9} {running:>9} {done:>9} {dead:>9}  {seconds} s"
        ));
    }
    (value, lines)
}

pub fn summary(event: &Summary) -> Value {
    json!({
        "event_key": event.key.to_string(),
        "event_id": event.event_id,
        "event_type": event.event_type,
        "scope": event.scope,
        "tenant": event.tenant,
        "state": event.state.name(),
        "attempts": event.attempts,
        "last_error": event.last_error,
        "received_at": date(event.received_at),
        "due_at": event.due_at.map(date),
    })
}

pub fn row(event: &Summary) -> String {
    let Summary { key, scope, attempts, .. } = event;
    let texts = [&event.event_type, &event.event_id, &event.last_error];
    let [name, id, error] = texts.map(|text| text.as_deref().unwrap_or("-"));
    let time = date(event.received_at);
    let state = event.state.name();
    format!("{key}  {time}  {state:<7} {attempts:>2}  {scope}  {name}  {id}  {error}")
}

/// The request is indented, so that no line of it can pass for one of ours.
pub fn whole(event: &Summary, request: Option<&Event>) -> Vec<String> {
    let fields = summary(event);
    let fields = fields.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
    let mut lines: Vec<String> = fields
        .map(|(name, value)| {
            format!("{name:<12} {}", value.as_str().map_or(value.to_string(), Into::into))
        })
        .collect();
    match request {
        None => lines.push("request      erased".into()),
        Some(request) => {
            lines.push(format!("request      {} {}", request.method(), request.uri()));
            lines.extend(headers(request).map(|(name, value)| format!("    {name}: {value}")));
            lines.push(String::new());
            lines.extend(
                String::from_utf8_lossy(request.body()).lines().map(|line| format!("    {line}")),
            );
        }
    }
    lines.push(String::new());
    lines
}

pub fn whole_as_json(event: &Summary, request: Option<&Event>) -> String {
    let mut value = summary(event);
    let Some(request) = request else { return value.to_string() };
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

fn headers(request: &Event) -> impl Iterator<Item = (&str, String)> {
    let lines = request.headers().iter();
    lines.map(|(name, value)| (name.as_str(), String::from_utf8_lossy(value.as_bytes()).into()))
}

fn date(time: SystemTime) -> String {
    let seconds = time.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |since| since.as_secs());
    let date = OffsetDateTime::from_unix_timestamp(seconds as i64).ok();
    date.and_then(|date| date.format(&Rfc3339).ok()).unwrap_or_default()
}
