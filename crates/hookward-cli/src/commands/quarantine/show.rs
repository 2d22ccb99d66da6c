//! Puts the quarantine's entries into words and into JSON.

use std::io::Write;
use std::ops::ControlFlow;
use std::path::Path;
use std::time::UNIX_EPOCH;

use hookward_sql::{QuarantineEntry, Quarantined, Reason};
use serde_json::{Value, json};

use crate::Failure;
use crate::config::settings::Settings;
use crate::support::output::{self, Output};
use crate::support::request;
use crate::support::time::date;

pub async fn list(entries: &Quarantined, output: Output) -> Result<(), Failure> {
    let mut written = Ok(());
    let print = |entry: QuarantineEntry| {
        written = output::write_lines(&[if output.json {
            summary(&entry).to_string()
        } else {
            row(&entry)
        }]);
        if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    entries.list(print).await?;
    Ok(output::unless_reader_left(written)?)
}

/// Says how many there were.
pub async fn show(
    entries: &Quarantined,
    settings: Option<&Settings>,
    save: Option<&Path>,
    output: Output,
) -> Result<u64, Failure> {
    let mut found = Vec::new();
    let keep = |entry: QuarantineEntry| {
        found.push(entry);
        ControlFlow::Continue(())
    };
    entries.list(keep).await?;
    match (save, &found[..]) {
        (_, []) => output::note("no entry matches"),
        (Some(path), [entry]) => save_request(entries, entry, path).await?,
        (Some(_), _) => return Err("--save takes one entry; give its ID".into()),
        (None, _) => {}
    }
    for entry in &found {
        let Some(request) = entries.request(entry.id).await? else { continue };
        let source =
            settings.and_then(|all| all.sources.iter().find(|source| source.name == entry.source));
        let findings = match source.filter(|_| entry.reason == Reason::Refused) {
            Some(source) => Some(entries.explain(entry.id, &source.verifier).await?),
            None => None,
        };
        let mut value = summary(entry);
        let mut lines = output::fields(&value);
        if output.json {
            let describe = |all: &Vec<hookward::Finding>| -> Value {
                all.iter()
                    .map(|one| json!({ "finding": one.label(), "message": one.to_string() }))
                    .collect()
            };
            value["findings"] = findings.as_ref().map(describe).into();
            lines = vec![request::json(value, &request)];
        } else {
            if entry.reason == Reason::Refused {
                lines.push("UNPROVED     anyone may have sent this; the part that holds its signature is not shown".into());
            }
            lines
                .extend(findings.iter().flatten().map(|finding| format!("finding      {finding}")));
            if findings.is_some_and(|all| all.is_empty()) {
                lines.push("finding      none of the usual causes fits; `quarantine release` gives today's verdict".into());
            }
            lines.extend(request::lines(&request).into_iter().chain([String::new()]));
        }
        if let Err(error) = output::write_lines(&lines) {
            output::unless_reader_left(Err(error))?;
            break;
        }
    }
    Ok(found.len() as u64)
}

async fn save_request(
    entries: &Quarantined,
    entry: &QuarantineEntry,
    path: &Path,
) -> Result<(), Failure> {
    let request = entries.signed_request(entry.id).await?.ok_or("the entry has just gone")?;
    output::private_file(path)?.write_all(&request::raw(&request))?;
    let now = entry.received_at.duration_since(UNIX_EPOCH)?.as_secs();
    output::note(&format!(
        "saved; check it with: hookward verify --sender {} --secret-env VAR --now {now} --request {}",
        entry.sender,
        path.display()
    ));
    Ok(())
}

fn summary(entry: &QuarantineEntry) -> Value {
    json!({
        "id": entry.id.to_string(),
        "source": entry.source,
        "reason": entry.reason.name(),
        "cause": entry.cause,
        "unproved": entry.reason == Reason::Refused,
        "event_id": entry.event_id,
        "event_type": entry.event_type,
        "event_subtype": entry.event_subtype,
        "sender": entry.sender,
        "scope": entry.scope,
        "tenant": entry.tenant,
        "received_at": date(entry.received_at),
        "expires_at": date(entry.expires_at),
    })
}

/// The mark comes before the stranger's text, which therefore cannot hide it.
fn row(entry: &QuarantineEntry) -> String {
    let QuarantineEntry { id, source, cause, .. } = entry;
    let [name, event_id] =
        [&entry.event_type, &entry.event_id].map(|text| text.as_deref().unwrap_or("-"));
    let (time, reason) = (date(entry.received_at), entry.reason.name());
    let mark = if entry.reason == Reason::Refused { "unproved: " } else { "" };
    format!("{id}  {time}  {reason:<8}  {source}  {cause}  {mark}{name}  {event_id}")
}
