//! It is mended; run them. This is the step that gives the count, and says what will happen.

use hookward::store::StoreError;
use hookward_sql::Reason;
use maud::{Markup, html};
use tokio::time::Instant;

use super::Answer;
use crate::change::apply::apply;
use crate::change::count::{Target, count};
use crate::change::jobs::Job;
use crate::change::{Action, Batch, Kind, STEP};
use crate::filter::{ENTRY_FIELDS, EVENT_FIELDS, EventFilter, entry_filter};
use crate::html::parts::{Tone, hidden, notice};
use crate::html::text::number;
use crate::html::{layout, words};
use crate::params::{Params, link, own_link};
use crate::problem::Problem;
use crate::reply::redirect;
use crate::visit::Visit;

pub(crate) async fn show(visit: &Visit) -> Answer {
    let action = Action::read(&visit.params, "do")?;
    let fields = if action.is_for_events() { EVENT_FIELDS } else { ENTRY_FIELDS };
    visit.params.allow_only(&[fields, &["do", "back", "key", "ticked"]])?;
    let (page, query) = own_link(visit.params.get("back"));
    let (back, keys) = (query.link(page), visit.params.keys()?);
    let named = keys.len() as u64;
    if named == 0 && visit.params.get("ticked").is_some() {
        return Err(Problem {
            title: "Nothing is ticked",
            ..Problem::mistyped("Go back, and tick the rows that you mean.")
        });
    }
    let target = if action.is_for_events() {
        let mut filter =
            EventFilter::read(&visit.params, visit.inspector(), &visit.user, visit.now).await?;
        if named > 0 {
            filter.admin = filter.admin.keys(keys);
        }
        Target::Events { filter: filter.into(), are_named: named > 0 }
    } else if named > 0 {
        Target::NamedEntries(keys)
    } else {
        Target::Entries(entry_filter(&visit.params)?)
    };
    let start = Instant::now();
    let is_quick = |count: usize| count < STEP && start.elapsed().as_secs() < 1;
    let Some(batch) = count(&visit.console, action, &target, visit.now, &is_quick).await? else {
        let job = Job::count(&visit.console, action, target, visit.now, back)?;
        return Ok(redirect(&link("job", &[("id", &job.id)])));
    };
    let form = batch.to_form().with("back", &back);
    let content = html! {
        section.card.narrow { (question(action, &batch.counts(), named, ("confirm", &form), &back)) }
    };
    Ok(layout::page(visit, words::verb(action), content))
}

pub(crate) async fn carry_out(visit: &Visit) -> Answer {
    let (batch, console, operator) =
        (Batch::from_form(&visit.params)?, visit.console.clone(), visit.user.name.clone());
    let action = batch.action;
    // It is a task, so that a reader who leaves does not cut it short.
    let applying = tokio::spawn(async move { apply(&console, &batch, &operator, &|_| true).await });
    let tally = applying.await.map_err(StoreError::new)??;
    let (page, query) = own_link(visit.params.get("back"));
    Ok(redirect(&query.with("did", action.name()).with("tally", tally.to_text()).link(page)))
}

/// `named` is how many the reader has ticked. The button posts the `form` to the `page`.
pub(super) fn question(
    action: Action,
    counts: &[(Kind, u64)],
    named: u64,
    (page, form): (&str, &Params),
    back: &str,
) -> Markup {
    let total: u64 = counts.iter().map(|(_, count)| count).sum();
    let is_check =
        action == Action::Release && matches!(counts, [(Kind::Entry(Reason::Refused), _)]);
    let deed = format!(
        "{} {}",
        if is_check { "Check" } else { words::verb(action) },
        words::things(action, total)
    );
    let is_risky = counts.iter().any(|&(kind, _)| words::consequence(action, kind).0 == Tone::Bad);
    let left_out = match action {
        _ if named > 0 && named == total => "",
        Action::Retry => {
            "Left out are events that are running, wait for their turn or have been erased. Done \
             ones are taken only if you tick them, or filter by id or by that state."
        }
        Action::Drop => "Events that are running are left out.",
        Action::Release => "A request is left out if this console lacks its source’s settings.",
        Action::Discard => "",
    };
    html! {
        h1 {
            @if total == 0 { "There is nothing to " (words::verb(action).to_lowercase()) } @else { (deed) "?" }
        }
        div.notices {
            @for &(kind, count) in counts {
                @let (tone, consequence) = words::consequence(action, kind);
                @let state = kind.name().replace("pending", "waiting");
                (notice(tone, html! { strong { (number(count)) " " (state) "." } " " (consequence) }))
            }
        }
        p.muted {
            @if total > 0 { "Only these are changed, and only if nobody has dealt with them meanwhile. " }
            (left_out)
        }
        form.buttons method="post" action=(page) {
            @if total > 0 {
                (hidden(form))
                button #confirm.primary.danger[is_risky] { (deed) }
            }
            a.button href=(back) {
                @if total > 0 { "Cancel" } @else { "Go back" }
            }
        }
    }
}
