//! What is failing?

use std::cmp::Reverse;

use hookward_sql::State;
use hookward_sql::inspect::Group;
use maud::{Markup, html};

use super::{Answer, LIST_FIELDS, SAMPLE};
use crate::change::Action;
use crate::filter::check_route;
use crate::html::layout;
use crate::html::parts::{self, Tone, badge, change_link, notice};
use crate::html::text::{self, SHORT, number};
use crate::params::Params;
use crate::visit::Visit;

const MAX_GROUPS: usize = 100;

/// A group's texts were cut to this.
const CUT_BYTES: usize = 200;

struct Row {
    route: String,
    state: State,
    group: Group,
    /// Whether its route has more events in this state than were read.
    is_partial: bool,
}

pub(crate) async fn show(visit: &Visit) -> Answer {
    visit.params.allow_only(&[&["route"], LIST_FIELDS])?;
    let (mut routes, chosen) = (visit.inspector().scopes().await?, visit.params.get("route"));
    if let Some(chosen) = chosen {
        check_route(&routes, chosen)?;
        routes.retain(|name| name == chosen);
    }
    let mut rows: Vec<Row> = Vec::new();
    for (route, state) in Vec::from_iter(
        routes.iter().flat_map(|route| [(route, State::Dead), (route, State::Pending)]),
    ) {
        let groups = visit.inspector().failures(route, state, SAMPLE).await?;
        let is_partial = groups.iter().map(|group| group.count).sum::<u32>() >= SAMPLE;
        let failing =
            groups.into_iter().filter(|group| group.error.is_some() || state == State::Dead);
        rows.extend(failing.map(|group| Row { route: route.clone(), state, group, is_partial }));
    }
    rows.sort_by_key(|row| (row.state != State::Dead, Reverse(row.group.count)));
    let content = html! {
        h1 {
            "Failures"
            @if let Some(name) = chosen { " of " (text::line(name, SHORT)) }
        }
        p.remark {
            "A failing event is tried again by itself. A dead one has been given up, and waits for you."
        }
        div #live data-live {
            @if rows.is_empty() {
                (notice(Tone::Good, html! { strong { "Nothing is failing." } }))
            } @else {
                div.card.flush {
                    table.rows {
                        thead {
                            tr {
                                th { "Error" }
                                th { "Type" }
                                th { "State" }
                                th { "Route" }
                                th.count { "Events" }
                                th { "Newest" }
                                td {}
                            }
                        }
                        tbody {
                            @for row in rows.iter().take(MAX_GROUPS) { (show_row(visit, row)) }
                        }
                    }
                }
            }
            @if rows.len() > MAX_GROUPS || rows.iter().any(|row| row.is_partial) {
                p.remark {
                    "These are the largest groups among each route’s latest "
                    (SAMPLE)
                    " dead and waiting events. A group’s link and its retry take all of its events."
                }
            }
        }
    };
    Ok(layout::page(visit, "Failures", content))
}

fn show_row(visit: &Visit, row: &Row) -> Markup {
    let (Row { route, state, group, is_partial }, selection) = (row, selection(row));
    let error = group
        .error
        .as_deref()
        .filter(|error| !error.trim().is_empty())
        .unwrap_or("No error was recorded");
    let cut = start_if_cut(error);
    html! {
        tr {
            td.main {
                a href=(selection.link("events")) {
                    (text::line(cut.unwrap_or(error), CUT_BYTES))
                    @if cut.is_some() { "…" }
                }
            }
            td { (parts::event_type(&group.event_type, &None, SHORT)) }
            td {
                @if *state == State::Dead { (badge(Tone::Bad, "Dead")) } @else {
                    (badge(Tone::Warning, "Failing"))
                }
            }
            td { (text::line(route, SHORT)) }
            td.count data-label="Events" {
                (number(group.count))
                @if *is_partial { "+" }
            }
            td.when { (text::time(group.newest)) }
            td.action {
                @if visit.user.may_change {
                    a.button href=(change_link(visit, Action::Retry, &selection)) { "Retry" }
                }
            }
        }
    }
}

fn selection(Row { route, state, group, .. }: &Row) -> Params {
    let mut params = Params::default().with("route", route).with("state", state.name());
    match group.event_type.as_deref().map(|name| (name, start_if_cut(name))) {
        // A `*` in a type's own name cannot be asked for, so the search ends before it.
        Some((name, _)) if name.contains('*') => {
            params = params.with("type", name.split_inclusive('*').next().unwrap_or("*"))
        }
        Some((_, Some(start))) => params = params.with("type", format!("{start}*")),
        Some((name, None)) => params = params.with("type", name),
        None => {}
    }
    match group.error.as_deref().map(|error| (error, start_if_cut(error))) {
        Some((_, Some(start))) => params.with("error_start", start),
        Some((error, None)) => params.with("error", error),
        None => params,
    }
}

/// The cut may have split a character.
fn start_if_cut(text: &str) -> Option<&str> {
    (text.len() >= CUT_BYTES).then(|| text.trim_end_matches(char::REPLACEMENT_CHARACTER))
}
