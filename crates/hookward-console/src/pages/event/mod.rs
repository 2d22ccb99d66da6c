//! Why did it fail?

mod related;
mod timeline;

use std::time::Duration;

use hookward::EventKey;
use hookward_sql::{Admin, Event, State, Summary, inspect};
use maud::{Markup, html};

use super::Answer;
use crate::change::Action;
use crate::html::parts::{self, Tone, change_link, command, notice};
use crate::html::text::{self, LONG, SHORT, plural};
use crate::html::{body, layout};
use crate::params::{Params, link};
use crate::problem::Problem;
use crate::visit::Visit;

/// A page with a larger body is too much work to repeat unasked.
const LIVE_BYTES: usize = 256 << 10;

pub(crate) async fn show(visit: &Visit) -> Answer {
    let (key, admin) = (visit.params.key()?, visit.inspector().admin());
    let summary = find(&admin, key).await?;
    let (history, event) = (admin.history(key).await?, admin.event(key).await?);
    let copies = related::copies(&admin, &summary, event.as_ref()).await?;
    let behind = related::behind(&admin, &summary).await?;
    let name = parts::name(summary.event_id.as_deref(), key);
    let is_live = event.as_ref().is_none_or(|event| event.body().len() <= LIVE_BYTES);
    let route = |copy: &Summary| text::line(&copy.scope, SHORT);
    let event_type = |later: &Summary| parts::event_type(&later.event_type, &None, SHORT);
    let content = html! {
        div #live data-live[is_live] {
            div.heading {
                h1.mono { (text::line(&name, SHORT)) }
                (parts::state(&summary))
                span.gap {}
                @if visit.user.may_change { (actions(visit, &summary, event.is_some())) }
            }
            (status(&summary))
            div.columns {
                section.card {
                    h2 { "Timeline" }
                    (timeline::draw(visit, &summary, &history, event.is_some()))
                }
                div {
                    section.card {
                        h2 { "Details" }
                        (details(&summary))
                    }
                    (related::card("The same event on other routes", &copies, route))
                    (related::card("Waiting behind it", &behind, event_type))
                }
            }
        }
        @match &event {
            _ if !visit.user.sees_bodies => p.remark {
                "The request and the app’s replies are hidden from you."
            },
            None => p.remark {
                "Its body and its history have been erased, as happens some days after an event is done."
            },
            Some(event) => (request(event)),
        }
    };
    Ok(layout::page(visit, &name, content))
}

pub(super) async fn find(admin: &Admin, key: EventKey) -> Result<Summary, Problem> {
    let found = inspect::page(admin.clone().keys([key]), 1, Duration::ZERO).await?.events.pop();
    found.ok_or_else(|| {
        let message = "Someone has dropped it, or it was done and has since been erased. If \
                       neither can be, the link is mistyped.";
        Problem::missing("This event is not in the inbox", message)
    })
}

fn actions(visit: &Visit, event: &Summary, has_body: bool) -> Markup {
    let selection = Params::default().with("key", event.key);
    let retry = match event.state {
        State::Dead => Some("Retry"),
        State::Done if has_body => Some("Run again"),
        State::Pending if event.due_at.is_some() => Some("Try now"),
        _ => None,
    };
    let drop =
        selection.clone().with("do", Action::Drop.name()).with("back", "./events").link("confirm");
    html! {
        @if let Some(words) = retry {
            @let link = change_link(visit, Action::Retry, &selection);
            a #retry.button.primary[event.state != State::Done] href=(link) { (words) }
        }
        @if event.state != State::Running {
            a #drop.button href=(drop) { "Drop" }
        }
    }
}

fn status(event: &Summary) -> Markup {
    let attempts = plural(event.attempts.into(), "attempt", "attempts");
    let (tone, message) = match (event.state, event.due_at) {
        (State::Dead, _) => (
            Tone::Bad,
            html! {
                strong { "It was given up after " (attempts) "." }
                " It runs again only if you retry it."
                @if event.holds_key { " Until then, later events with its order key wait." }
            },
        ),
        (State::Done, _) => (Tone::Good, html! { strong { "The app has handled it." } }),
        (State::Running, _) => (Tone::Plain, html! { strong { "The app is working on it." } }),
        (_, None) => (
            Tone::Plain,
            html! {
                strong { "It waits for its turn." }
                " An earlier event with its order key must finish first."
            },
        ),
        (_, Some(due)) if event.attempts > 0 => (
            Tone::Warning,
            html! {
                strong { "It is not done after " (attempts) "." }
                " The next comes by itself, from "
                (text::time(due))
                "."
            },
        ),
        (_, Some(_)) => (
            Tone::Plain,
            html! {
                strong { "It waits for a worker." }
                " If that lasts, the "
                a href="./" { "overview" }
                " says why."
            },
        ),
    };
    notice(tone, message)
}

fn details(event: &Summary) -> Markup {
    let names = [("Id", &event.event_id), ("Sender", &event.sender), ("Tenant", &event.tenant)];
    html! {
        dl.facts {
            dt { "Type" }
            dd { (parts::event_type(&event.event_type, &event.event_subtype, LONG)) }
            dt { "Route" }
            dd {
                a href=(link("events", &[("route", &event.scope)])) { (text::line(&event.scope, LONG)) }
            }
            @for (name, value) in names {
                @if let Some(value) = value {
                    dt { (name) }
                    dd { (text::line(value, LONG)) }
                }
            }
            @if let Some(key) = &event.order_key {
                dt { "Order key" }
                @let same_key = link("events", &[("q", key), ("in", "order"), ("route", &event.scope)]);
                dd { a href=(same_key) { (text::line(key, LONG)) } }
            }
            dt { "Received" }
            dd.mono { (text::exact_time(event.received_at)) }
            @if event.run > 1 {
                dt { "Run" }
                dd { (event.run) }
            }
            dt { "Event key" }
            dd.mono { (event.key) }
        }
    }
}

fn request(event: &Event) -> Markup {
    let key = event.key().to_string();
    let download = |what: &str| link("download", &[("key", &key), ("as", what)]);
    let replay =
        format!("hookward inbox replay --file event-{key}.jsonl --to http://localhost:3000/");
    html! {
        section.card {
            div.heading {
                h2 { "Body" }
                span.gap {}
                a.button href=(download("body")) download { "Download the body" }
            }
            (body::body(event.body(), event.headers()))
        }
        section.card {
            h2 { "Headers" }
            (body::head(event.method(), event.uri(), event.headers()))
        }
        section.card {
            div.heading {
                h2 { "Try it on your own machine" }
                span.gap {}
                a.button href=(download("event")) download { "Download the event" }
            }
            p {
                "Download the event, and run this in its folder with your app’s URL. It changes \
                 nothing here."
            }
            (command(&replay))
        }
    }
}
