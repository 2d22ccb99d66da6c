//! Finds what a change is meant for.

use std::ops::ControlFlow;
use std::time::{Duration, SystemTime};

use hookward::EventKey;
use hookward::store::StoreError;
use hookward_sql::inspect::{self, EntryFilter};
use hookward_sql::{QuarantineEntry, Quarantined, State};

use super::{Action, Batch, Kind, STEP};
use crate::Console;
use crate::filter::{EventFilter, Place};

/// A search that finds little still reports this often, so that it can be stopped.
const PATIENCE: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub(crate) enum Target {
    Events { filter: Box<EventFilter>, are_named: bool },
    Entries(EntryFilter),
    NamedEntries(Vec<EventKey>),
}

/// `go_on` is told the count before each further step. There is no batch if it says no.
pub(crate) async fn count(
    console: &Console,
    action: Action,
    target: &Target,
    counted_at: SystemTime,
    go_on: &(dyn Fn(usize) -> bool + Sync),
) -> Result<Option<Batch>, StoreError> {
    let (inspector, mut items) = (&console.shared.inspector, Vec::new());
    let is_possible = |entry: &QuarantineEntry| {
        action == Action::Discard || console.settings.source(&entry.source).is_some()
    };
    let item = |entry: QuarantineEntry| (Kind::Entry(entry.reason), entry.id);
    match target {
        Target::Events { filter, are_named } => {
            for state in states(action, filter, *are_named) {
                let all = inspect::as_seen_at(filter.admin.clone().state(state), counted_at);
                let mut rest = Some(all.clone());
                while let Some(admin) = rest {
                    let page = if action == Action::Retry {
                        inspect::page_to_retry(admin, STEP, PATIENCE).await?
                    } else {
                        inspect::page(admin, STEP, PATIENCE).await?
                    };
                    items.extend(page.events.iter().map(|event| (Kind::Event(state), event.key)));
                    rest = page.next.map(|(time, key)| all.clone().after(time, key));
                    if rest.is_some() && !go_on(items.len()) {
                        return Ok(None);
                    }
                }
            }
        }
        Target::Entries(filter) => {
            let mut filter = filter.clone();
            loop {
                let page = inspector.entries(&filter, STEP + 1).await?;
                filter.before = page.get(STEP).map(|last| (last.received_at, last.id));
                items.extend(page.into_iter().filter(is_possible).map(item));
                if filter.before.is_none() {
                    break;
                } else if !go_on(items.len()) {
                    return Ok(None);
                }
            }
            items.reverse();
        }
        Target::NamedEntries(ids) => {
            let named = entries(&inspector.admin().quarantined().ids(ids.iter().copied())).await?;
            items.extend(named.into_iter().filter(is_possible).map(item));
        }
    }
    Ok(Some(Batch { action, counted_at, items }))
}

pub(crate) async fn entries(selection: &Quarantined) -> Result<Vec<QuarantineEntry>, StoreError> {
    let mut found = Vec::new();
    let keep = |entry: QuarantineEntry| {
        found.push(entry);
        ControlFlow::Continue(())
    };
    selection.list(keep).await?;
    Ok(found)
}

/// A done event runs again only if the reader has named it, or has asked for done ones.
fn states(action: Action, filter: &EventFilter, are_named: bool) -> Vec<State> {
    let are_named = are_named || matches!(filter.place, Some(Place::Key | Place::Id));
    let is_wanted = |state: &State| match filter.state {
        Some(chosen) => chosen == *state,
        None => *state != State::Done || are_named || action == Action::Drop,
    };
    let states = action.kinds().into_iter().filter_map(|kind| match kind {
        Kind::Event(state) => Some(state),
        Kind::Entry(_) => None,
    });
    states.filter(is_wanted).collect()
}
