//! What happened to evt_123, or to cus_42?

use std::collections::BTreeSet;
use std::time::Duration;

use hookward_sql::inspect::{self, EntryFilter, Page};
use hookward_sql::{QuarantineEntry, State, Summary};
use http::StatusCode;
use maud::{Markup, html};

use super::{Answer, LIST_FIELDS, PAGE_SIZE};
use crate::change::Action;
use crate::filter::{EVENT_FIELDS, EventFilter, Place};
use crate::html::parts::{self, Tone, hidden, notice, notice_with_cure, select};
use crate::html::text::{self, LONG, SHORT};
use crate::html::{layout, words};
use crate::params::link_to;
use crate::problem::Problem;
use crate::visit::Visit;

/// A search that no index helps with shows what it has after this long, and offers to go on.
const PATIENCE: Duration = Duration::from_secs(2);

const STATES: [(&str, &str); 6] = [
    ("", "Any"),
    ("pending", "Waiting or failing"),
    ("running", "Running"),
    ("done", "Done"),
    ("dead", "Dead"),
    ("held", "Dead, holding a key"),
];

const PLACES: [(&str, &str); 6] = [
    ("", "Anywhere"),
    ("id", "Event ids"),
    ("key", "Event keys"),
    ("order", "Order keys"),
    ("tenant", "Tenants"),
    ("body", "Bodies"),
];

pub(crate) async fn show(visit: &Visit) -> Answer {
    let routes = visit.inspector().scopes().await?;
    let (status, found) = match results(visit).await {
        Ok(found) => (StatusCode::OK, found),
        Err(problem) if problem.status.is_client_error() => {
            let cure = html! {
                a.button href="./events" { "Show all events" }
            };
            (problem.status, notice_with_cure(Tone::Bad, text::line(&problem.message, LONG), cure))
        }
        Err(problem) => return Err(problem),
    };
    let content = html! {
        h1 { "Events" }
        (form(visit, &routes))
        (found)
    };
    Ok(layout::frame(Some(visit), status, "Events", content))
}

fn form(visit: &Visit, routes: &BTreeSet<String>) -> Markup {
    let params = &visit.params;
    let routes = [("", "Any")].into_iter().chain(routes.iter().map(|name| (&**name, &**name)));
    let places = PLACES.into_iter().filter(|(name, _)| *name != "body" || visit.user.sees_bodies);
    let hint = if visit.user.sees_bodies { "An id, a key or any text" } else { "An id or a key" };
    html! {
        form.filters role="search" action="events" {
            div.search {
                input
                    type="search"
                    name="q"
                    value=[params.get("q")]
                    aria-label="Find an event"
                    placeholder=(hint);
                button.primary { "Search" }
            }
            div.fields {
                (select(params, "in", "Search in", places))
                (select(params, "route", "Route", routes))
                (select(params, "state", "State", STATES))
                label {
                    span { "Type" }
                    input name="type" value=[params.get("type")] placeholder="invoice.*";
                }
                label {
                    span { "From" }
                    input
                        name="since"
                        value=[params.get("since")]
                        placeholder="2h, or a date"
                        list="ages"
                        data-time;
                }
                label {
                    span { "Until" }
                    input
                        name="until"
                        value=[params.get("until")]
                        placeholder="2026-12-24 09:30"
                        list="ages"
                        data-time;
                }
                datalist #ages {
                    @for age in ["15m", "1h", "24h", "7d"] {
                        option value=(age) {}
                    }
                }
            }
            (hidden(&params.only(&["error", "error_start"])))
        }
    }
}

async fn results(visit: &Visit) -> Result<Markup, Problem> {
    visit.params.allow_only(&[EVENT_FIELDS, LIST_FIELDS])?;
    let filter =
        EventFilter::read(&visit.params, visit.inspector(), &visit.user, visit.now).await?;
    let mut admin = filter.admin.clone().newest_first();
    if let Some((time, key)) = visit.params.cursor()? {
        admin = admin.after(time, key);
    }
    let page = inspect::page(admin, PAGE_SIZE, PATIENCE).await?;
    let entries = match filter.params.get("q") {
        Some(id) if page.events.is_empty() => {
            let own = EntryFilter { event_id: Some(id.trim().into()), ..EntryFilter::default() };
            visit.inspector().entries(&own, 3).await?
        }
        _ => Vec::new(),
    };
    let first = page.events.first().map(|event| (event.received_at, event.key));
    let pinned = first.map(|first| visit.params.clone().starting_at(first).link("events"));
    let rows = html! {
        @for event in &page.events { (row(visit, event)) }
    };
    let actions = [(Action::Retry, "Retry"), (Action::Drop, "Drop")];
    let columns = ["Event", "Type", "State", "Route", "Received"];
    // A search of bodies is too much work to repeat unasked.
    let is_live = filter.place != Some(Place::Body);
    Ok(html! {
        div #live data-live[is_live] data-pinned=[pinned] {
            (remarks(visit, &filter, &page, &entries))
            (parts::list(visit, &filter.params, actions, &columns, rows, (first, page.next)))
        }
    })
}

fn remarks(
    visit: &Visit,
    filter: &EventFilter,
    page: &Page,
    entries: &[QuarantineEntry],
) -> Markup {
    let params = &filter.params;
    html! {
        @if let Some(error) = params.get("error").or(params.get("error_start")) {
            p.remark {
                "Only events whose last error was “"
                (text::line(error, SHORT))
                "”. "
                a href=(params.without(&["error", "error_start"]).link("events")) { "Show the others too" }
            }
        }
        @if visit.user.sees_bodies && filter.place.is_some_and(|place| place != Place::Body) {
            p.remark {
                "This looked only at ids and keys. "
                a href=(params.clone().with("in", "body").link("events")) { "Search inside bodies" }
            }
        }
        @for entry in entries {
            @let message = html! {
                strong { "A request with this id is in the quarantine." }
                " " (words::cause(&entry.cause).0) "."
            };
            @let cure = html! { a.button href=(link_to("entry", entry.id)) { "See it" } };
            (notice_with_cure(Tone::Warning, message, cure))
        }
        @match page.next {
            Some((time, _)) if page.events.len() < PAGE_SIZE => {
                @let message = html! {
                    "The search has got back to " (text::time(time))
                    ". Press Older to go on, or narrow it by type or time."
                };
                (notice(Tone::Plain, message))
            }
            None if page.events.is_empty() => {
                div.card.empty {
                    h2 { "No event matches" }
                    p.muted {
                        "An event is erased some days after it is done, and a search must match \
                         exactly, in upper and lower case too."
                    }
                }
            }
            _ => {}
        }
    }
}

fn row(visit: &Visit, event: &Summary) -> Markup {
    html! {
        tr id={ "row-" (event.key) } {
            (parts::tick(visit, event.event_id.as_deref(), event.key))
            td.main {
                (parts::event_link(event))
                @if let Some(error) = event.last_error.as_deref().filter(|_| event.state != State::Done) {
                    div.detail { (text::line(error, SHORT)) }
                }
            }
            td { (parts::event_type(&event.event_type, &event.event_subtype, SHORT)) }
            td { (parts::state(event)) }
            td { (text::line(&event.scope, SHORT)) }
            td.when { (text::time(event.received_at)) }
        }
    }
}
