//! Puts an inbox's events into words and into JSON.

use std::time::Duration;

use hookward_sql::{Counts, Event, HistoryEntry, Summary};
use serde_json::{Value, json};

use crate::support::time::date;
use crate::support::{output, request};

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
    let mut lines = output::fields(&summary(event));
    lines.extend((!history.is_empty()).then(|| "history".into()));
    for entry in history {
        let seconds = entry
            .duration
            .map(|time| format!(" after {:.3} s", time.as_secs_f64()))
            .unwrap_or_default();
        let cause = entry.error.as_ref().map(|error| format!(": {error}")).unwrap_or_default();
        lines.push(format!("    {}  {}{seconds}{cause}", date(entry.at), entry.outcome));
        for (name, text) in
            [("by", &entry.operator), ("location", &entry.location), ("reply", &entry.reply)]
        {
            lines.extend(
                text.iter()
                    .filter(|text| !text.is_empty())
                    .map(|text| format!("        {name}: {text}")),
            );
        }
    }
    match request {
        None => lines.push("request      erased".into()),
        Some(event) => lines.extend(request::lines(&request::of(event))),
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
    match request {
        Some(event) => request::json(value, &request::of(event)),
        None => value.to_string(),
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
        "operator": entry.operator,
    })
}
