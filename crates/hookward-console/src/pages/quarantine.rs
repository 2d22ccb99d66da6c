//! Why is it refused?

use std::collections::BTreeSet;

use hookward_sql::inspect::EntryFilter;
use hookward_sql::{QuarantineEntry, Reason};
use maud::{Markup, html};

use super::{Answer, LIST_FIELDS, PAGE_SIZE};
use crate::change::Action;
use crate::filter::{ENTRY_FIELDS, entry_filter};
use crate::html::parts::{self, badge, select};
use crate::html::text::{self, SHORT};
use crate::html::{layout, words};
use crate::params::link_to;
use crate::visit::Visit;

const REASONS: [(&str, &str); 4] =
    [("", "Any"), ("refused", "Refused"), ("ignored", "Ignored"), ("conflict", "Conflict")];

pub(crate) async fn show(visit: &Visit) -> Answer {
    visit.params.allow_only(&[ENTRY_FIELDS, LIST_FIELDS])?;
    let params = visit.params.only(ENTRY_FIELDS);
    let filter = EntryFilter { before: visit.params.cursor()?, ..entry_filter(&params)? };
    let counts = visit.inspector().entry_counts().await?;
    let sources: BTreeSet<&str> =
        counts.iter().map(|(source, ..)| &**source).chain(params.get("source")).collect();
    let sources = [("", "Any")].into_iter().chain(sources.iter().map(|name| (*name, *name)));
    let mut entries = visit.inspector().entries(&filter, PAGE_SIZE + 1).await?;
    let has_more = entries.len() > PAGE_SIZE;
    entries.truncate(PAGE_SIZE);
    let [first, last] = [entries.first(), entries.last()]
        .map(|entry| entry.map(|entry| (entry.received_at, entry.id)));
    let release = if filter.reason == Some(Reason::Refused) { "Check" } else { "Release" };
    let actions = [(Action::Release, release), (Action::Discard, "Drop")];
    let columns = ["Cause", "Event", "Reason", "Source", "Received"];
    let pinned = first.map(|first| visit.params.clone().starting_at(first).link("quarantine"));
    let rows = html! {
        @for entry in &entries { (row(visit, entry)) }
    };
    let content = html! {
        h1 { "Quarantine" }
        p.remark {
            "Requests that did not become events wait here. A refused one runs only after it has \
             proved authentic."
        }
        form.filters action="quarantine" {
            div.fields {
                (select(&params, "source", "Source", sources))
                (select(&params, "reason", "Reason", REASONS))
                button { "Filter" }
            }
        }
        div #live data-live data-pinned=[pinned] {
            @if entries.is_empty() {
                div.card.empty {
                    h2 {
                        @if counts.is_empty() { "The quarantine is empty" } @else { "No request matches" }
                    }
                }
            }
            (parts::list(visit, &params, actions, &columns, rows, (first, last.filter(|_| has_more))))
        }
    };
    Ok(layout::page(visit, "Quarantine", content))
}

fn row(visit: &Visit, entry: &QuarantineEntry) -> Markup {
    let (tone, reason) = words::reason(entry.reason);
    html! {
        tr id={ "row-" (entry.id) } {
            (parts::tick(visit, entry.event_id.as_deref(), entry.id))
            td.main {
                a href=(link_to("entry", entry.id)) { (words::cause(&entry.cause).0) }
            }
            td {
                @if entry.reason == Reason::Refused {
                    span.muted { "unproved: " }
                }
                (parts::event_type(&entry.event_type, &entry.event_subtype, SHORT))
                @if let Some(id) = &entry.event_id {
                    div.detail.mono { (text::line(id, SHORT)) }
                }
            }
            td { (badge(tone, reason)) }
            td { (text::line(&entry.source, SHORT)) }
            td.when { (text::time(entry.received_at)) }
        }
    }
}
