//! Puts an inbox's events into words and into JSON.

use std::time::{Duration, SystemTime};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hookward_sql::{Counts, Event, HistoryEntry, Summary};
use serde_json::{Value, json};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use crate::support::output;

pub fn counts(scopes: &[Counts]) -> (Value, Vec<String>) {
    let sum = |scopes: &[Counts]| {
        let total = |count: fn(&Counts) -> u64| scopes.iter().map(count).sum::<u64>();
        let oldest = |age: fn(&Counts) -> Duration| {
            scopes.iter().map(age).max().unwrap_or_default().as_secs()
        };
        json!({
            "pending": total(|counts| counts.pending),
            "running": total(|counts| counts.running),
            "done": total(|counts| counts.done),
            "dead": total(|counts| counts.dead),
            "held_keys": total(|counts| counts.held_keys),
            "oldest_due_seconds": oldest(|counts| counts.oldest_due),
            "oldest_unfinished_seconds": oldest(|counts| counts.oldest_unfinished),
            "paused": scopes.iter().any(|counts| counts.is_paused),
            "no_worker": scopes.iter().any(|counts| counts.lacks_worker),
            "outage": scopes.iter().any(|counts| counts.has_outage),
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
        let troubles = [
            counts.is_paused.then(|| "  paused".into()),
            counts.lacks_worker.then(|| "  no worker".into()),
            counts.has_outage.then(|| "  outage: the application is unavailable".into()),
            (counts.held_keys > 0).then(|| format!("  keys held: {}", counts.held_keys)),
        ];
        let troubles: String = troubles.into_iter().flatten().collect::<Vec<String>>().concat();
        lines.push(format!(
            "{scope:<20} {pending:>9} {running:>9} {done:>9} {dead:>9}  {seconds} s{troubles}"
        ));
    }
    (value, lines)
}

pub fn summary(event: &Summary) -> Value {
    json!({
        "event_key": event.key.to_string(),
        "event_id": event.event_id,
        "event_type": event.event_type,
        "event_subtype": event.event_subtype,
        "sender": event.sender,
        "scope": event.scope,
        "order_key": event.order_key,
        "holds_key": event.holds_key,
        "run": event.run,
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
    let held = event.order_key.as_ref().filter(|_| event.holds_key);
    let held = held.map(|key| format!("  (holds {key})")).unwrap_or_default();
    format!("{key}  {time}  {state:<7} {attempts:>2}  {scope}  {name}  {id}  {error}{held}")
}

/// The request is indented, so that no line of it can pass for one of ours.
pub fn whole(event: &Summary, history: &[HistoryEntry], request: Option<&Event>) -> Vec<String> {
    let fields = summary(event);
    let fields = fields
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(_, value)| !matches!(value, Value::Null | Value::Bool(false)));
    let mut lines: Vec<String> = fields
        .map(|(name, value)| {
            format!("{name:<12} {}", value.as_str().map_or(value.to_string(), Into::into))
        })
        .collect();
    lines.extend((!history.is_empty()).then(|| "history".into()));
    for entry in history {
        let seconds = entry
            .duration
            .map(|time| format!(" after {:.3} s", time.as_secs_f64()))
            .unwrap_or_default();
        let cause = entry.error.as_ref().map(|error| format!(": {error}")).unwrap_or_default();
        lines.push(format!("    {}  {}{seconds}{cause}", date(entry.at), entry.outcome));
        for (name, text) in [("location", &entry.location), ("reply", &entry.reply)] {
            lines.extend(
                text.iter()
                    .filter(|text| !text.is_empty())
                    .map(|text| format!("        {name}: {text}")),
            );
        }
    }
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

pub fn whole_as_json(
    event: &Summary,
    history: Option<&[HistoryEntry]>,
    request: Option<&Event>,
) -> String {
    let mut value = summary(event);
    value["history"] = history.map(|entries| entries.iter().map(entry).collect::<Value>()).into();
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

fn entry(entry: &HistoryEntry) -> Value {
    json!({
        "at": date(entry.at),
        "outcome": entry.outcome,
        "seconds": entry.duration.map(|time| time.as_secs_f64()),
        "error": entry.error,
        "status": entry.status,
        "location": entry.location,
        "reply": entry.reply,
    })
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
