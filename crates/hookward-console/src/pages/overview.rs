//! Is all well?

use std::collections::BTreeMap;

use hookward_sql::inspect::Overview;
use maud::{Markup, html};

use super::{Answer, COUNT_CAP, troubles, welcome};
use crate::chart::Span;
use crate::filter::check_route;
use crate::html::parts::{Tone, badge, hidden};
use crate::html::text::{self, SHORT, capped};
use crate::html::{chart, layout};
use crate::params::{Params, link, link_to};
use crate::reply::redirect;
use crate::visit::Visit;

pub(crate) async fn show(visit: &Visit) -> Answer {
    let span = visit
        .params
        .choice("span", &[("hour", Span::Hour), ("day", Span::Day)])?
        .unwrap_or(Span::Hour);
    let routes = visit.inspector().overview(COUNT_CAP).await?;
    let is_empty =
        routes.values().all(|route| route.pending + route.running + route.dead + route.done == 0);
    let troubles = troubles::notices(visit, &routes, is_empty).await?;
    let content = html! {
        h1 { "Overview" }
        div #live data-live {
            div.notices { (troubles) }
            @if is_empty { (welcome::card(visit)) } @else { (arrivals(visit, span).await) }
            @if !routes.is_empty() { (route_table(visit, &routes)) }
            @if !is_empty && !visit.console.settings.sources.is_empty() { (source_table(visit)) }
        }
    };
    Ok(layout::page(visit, "Overview", content))
}

pub(crate) async fn set_paused(visit: &Visit) -> Answer {
    let route = visit.params.get("route").unwrap_or_default();
    check_route(&visit.inspector().scopes().await?, route)?;
    let admin = visit.inspector().admin().scope(route);
    if visit.page == "pause" {
        admin.pause().await?
    } else {
        admin.resume().await?
    }
    tracing::info!(operator = ?visit.user.name, action = visit.page, scope = route, "a change was made in the console");
    Ok(redirect("./"))
}

async fn arrivals(visit: &Visit, span: Span) -> Markup {
    let counted = visit.console.shared.charts.get(visit.inspector(), span, visit.now).await;
    html! {
        section.card {
            div.heading {
                h2 { "Arrivals" }
                nav.tabs aria-label="The chart’s span" {
                    a #hour href="./" aria-current=[(span == Span::Hour).then_some("true")] { "Last hour" }
                    a #day href="./?span=day" aria-current=[(span == Span::Day).then_some("true")] {
                        "Last day"
                    }
                }
            }
            @match counted {
                Some(counted) => (chart::draw(&counted)),
                None => p.muted { "They are being counted. The chart comes in a moment." },
            }
        }
    }
}

fn route_table(visit: &Visit, routes: &BTreeMap<String, Overview>) -> Markup {
    html! {
        section.card.flush {
            h2 { "Routes" }
            table.rows.routes {
                thead {
                    tr {
                        th { "Route" }
                        th { "Status" }
                        @for name in ["Waiting", "Running", "Dead", "Done"] {
                            th.count { (name) }
                        }
                        th { "Oldest unfinished" }
                        td {}
                    }
                }
                tbody {
                    @for (name, route) in routes { (route_row(visit, name, route)) }
                }
            }
        }
    }
}

fn route_row(visit: &Visit, name: &str, route: &Overview) -> Markup {
    let counts = [
        ("Waiting", "pending", route.pending),
        ("Running", "running", route.running),
        ("Dead", "dead", route.dead),
        ("Done", "done", route.done),
    ];
    let sources = visit.console.settings.sources.iter();
    html! {
        tr {
            td.main {
                a href=(link("events", &[("route", name)])) { (text::line(name, SHORT)) }
                @for source in sources.filter(|source| source.feeds(name) && source.name() != name) {
                    span.muted { " from " (text::line(source.name(), SHORT)) }
                }
            }
            td { (status(route)) }
            @for (label, state, count) in counts {
                td.count data-label=(label) {
                    @if count == 0 {
                        span.muted { "0" }
                    } @else {
                        a href=(link("events", &[("route", name), ("state", state)])) {
                            (capped(count, COUNT_CAP))
                        }
                    }
                }
            }
            td data-label=[route.oldest_unfinished.map(|_| "Oldest")] {
                @if let Some((time, key)) = route.oldest_unfinished {
                    a href=(link_to("event", key)) {
                        (text::duration(visit.now.duration_since(time).unwrap_or_default()))
                    }
                }
            }
            td.action { (pause_button(visit, name, route.is_paused, "row")) }
        }
    }
}

fn status(route: &Overview) -> Markup {
    match route {
        Overview { is_paused: true, .. } => badge(Tone::Warning, "Paused"),
        Overview { has_outage: true, .. } => badge(Tone::Bad, "App is down"),
        Overview { lacks_worker: true, .. } => badge(Tone::Bad, "No worker"),
        _ => badge(Tone::Good, "Active"),
    }
}

/// The id lets the script keep the focus on it, and so differs with its `place` on the page.
pub(super) fn pause_button(visit: &Visit, route: &str, is_paused: bool, place: &str) -> Markup {
    let (action, verb) = if is_paused { ("resume", "Resume") } else { ("pause", "Pause") };
    html! {
        @if visit.user.may_change {
            form method="post" action=(action) {
                (hidden(&Params::default().with("route", route)))
                button id={ (place) "-" (const_hex::encode(route)) } aria-label={ (verb) " " (route) } {
                    (verb)
                }
            }
        }
    }
}

fn source_table(visit: &Visit) -> Markup {
    html! {
        section.card.flush {
            h2 { "Sources" }
            table.rows {
                thead {
                    tr {
                        th { "Source" }
                        th { "Sender" }
                        th { "Its URL" }
                    }
                }
                tbody {
                    @for source in &visit.console.settings.sources {
                        tr {
                            td.main { (text::line(source.name(), SHORT)) }
                            td data-label="Sender" { (text::line(source.sender(), SHORT)) }
                            td.mono { (source.url) }
                        }
                    }
                }
            }
        }
    }
}
