//! Makes the change that was counted.

use std::collections::BTreeSet;

use hookward::EventKey;
use hookward::store::StoreError;
use hookward_sql::inspect;
use hookward_sql::{Admin, State};

use super::count::entries;
use super::{Action, Batch, Kind, STEP, Tally};
use crate::Console;

/// `go_on` is given the tally after each step, and may end the work there.
pub(crate) async fn apply(
    console: &Console,
    batch: &Batch,
    operator: &str,
    go_on: &(dyn Fn(Tally) -> bool + Sync),
) -> Result<Tally, StoreError> {
    let all =
        inspect::as_seen_at(console.shared.inspector.admin(), batch.counted_at).operator(operator);
    let mut tally = Tally::default();
    let runs = batch.items.chunk_by(|a, b| a.0 == b.0);
    let steps: Vec<&[(Kind, EventKey)]> = runs.flat_map(|run| run.chunks(STEP)).collect();
    for step in steps {
        let (kind, keys) = (step[0].0, Vec::from_iter(step.iter().map(|(_, key)| *key)));
        let (turn, before) = (console.shared.jobs.changing.lock().await, tally.changed);
        match kind {
            Kind::Event(state) => {
                let events = all.clone().keys(keys.clone()).state(state);
                tally.changed += match (batch.action, state) {
                    (Action::Retry, _) => events.retry().await?,
                    (_, State::Done) => events.drop_done().await?,
                    _ => events.drop_unhandled().await?,
                };
            }
            Kind::Entry(_) if batch.action == Action::Release => {
                release(console, &all, &keys, &mut tally).await?
            }
            Kind::Entry(_) => tally.changed += all.quarantined().ids(keys.clone()).remove().await?,
        }
        drop(turn);
        // What is dropped has no history any more, so this line is its only record.
        let (action, changed) = (batch.action.name(), tally.changed - before);
        tracing::info!(operator = ?operator, action, kind = kind.name(), changed, ?keys, "a change was made in the console");
        tally.tried += step.len() as u64;
        if !go_on(tally) {
            break;
        }
    }
    Ok(tally)
}

async fn release(
    console: &Console,
    admin: &Admin,
    ids: &[EventKey],
    tally: &mut Tally,
) -> Result<(), StoreError> {
    let selection = admin.quarantined().ids(ids.iter().copied());
    let names: BTreeSet<String> =
        entries(&selection).await?.into_iter().map(|entry| entry.source).collect();
    for name in names {
        let Some(source) = console.settings.source(&name) else { continue };
        let released = selection.release(&source.intake).await?;
        tally.changed += released.stored;
        tally.repeats += released.duplicates;
        tally.kept += released.ignored + released.kept.values().sum::<u64>();
    }
    Ok(())
}
