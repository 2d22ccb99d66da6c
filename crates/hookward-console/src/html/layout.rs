//! The frame around every page.

use bytes::Bytes;
use http::{Response, StatusCode};
use maud::{DOCTYPE, Markup, html};

use super::assets::{ICON, SCRIPT, STYLE};
use super::parts::{Tone, notice};
use super::text::{self, LONG, SHORT};
use super::words;
use crate::change::{Action, Tally};
use crate::problem::Problem;
use crate::reply::reply;
use crate::visit::Visit;

/// Each section's link and name, and the page for one of its rows.
const SECTIONS: [(&str, &str, &str); 4] = [
    ("", "Overview", ""),
    ("events", "Events", "event"),
    ("failures", "Failures", "failures"),
    ("quarantine", "Quarantine", "entry"),
];

pub(crate) fn page(visit: &Visit, title: &str, content: Markup) -> Response<Bytes> {
    frame(Some(visit), StatusCode::OK, title, content)
}

pub(crate) fn problem(visit: Option<&Visit>, problem: &Problem) -> Response<Bytes> {
    let is_passing = problem.status == StatusCode::SERVICE_UNAVAILABLE;
    let was_change = visit.is_some_and(|visit| visit.is_post);
    let content = html! {
        section.card.narrow data-reload[is_passing && !was_change] {
            h1 { (problem.title) }
            p { (text::line(&problem.message, LONG)) }
            @if is_passing && was_change {
                p {
                    "Part of the change may have been made. Reload this page to finish it: \
                     nothing is done twice."
                }
            } @else if is_passing {
                p.muted { "What is stored is safe. This page comes back by itself, or when you reload it." }
            }
            @if visit.is_some() {
                p {
                    a href="./" { "Go to the overview" }
                }
            }
        }
    };
    frame(visit, problem.status, problem.title, content)
}

/// With no visit, the reader has not been let in, and gets no links.
pub(crate) fn frame(
    visit: Option<&Visit>,
    status: StatusCode,
    title: &str,
    content: Markup,
) -> Response<Bytes> {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (text::visible(title, SHORT, false)) " · hookward" }
                link rel="icon" href=(ICON.name);
                link rel="stylesheet" href=(STYLE.name);
                script src=(SCRIPT.name) defer {}
            }
            body {
                header.top {
                    a.skip href="#content" { "Skip to the content" }
                    a.brand href="./" {
                        img src=(ICON.name) alt="" width="24" height="24";
                        "hookward"
                    }
                    @if let Some(visit) = visit { (navigation(visit)) }
                }
                main #content {
                    p #stale.stale role="status" {}
                    @if let Some(report) = visit.and_then(report) { (report) }
                    (content)
                }
            }
        }
    };
    reply(status, "text/html; charset=utf-8", page.0)
}

fn navigation(visit: &Visit) -> Markup {
    html! {
        nav aria-label="Sections" {
            @for (link, name, detail) in SECTIONS {
                @let is_current = visit.page == link || visit.page == detail;
                a href={ "./" (link) } aria-current=[is_current.then_some("page")] { (name) }
            }
        }
        @if visit.page != "events" {
            form.find role="search" action="events" {
                input type="search" name="q" aria-label="Find an event" placeholder="Find an event";
            }
        }
        div.who {
            @if !visit.user.may_change {
                span.badge { "Read-only" }
            }
            @if !visit.user.name.is_empty() {
                span.muted { (text::line(&visit.user.name, 40)) }
            }
            @if visit.console.shared.password.is_some() {
                form method="post" action="logout" {
                    button.quiet { "Sign out" }
                }
            }
        }
    }
}

/// What came of the change that led here.
fn report(visit: &Visit) -> Option<Markup> {
    let (action, tally) =
        (Action::read(&visit.params, "did").ok()?, Tally::from_text(visit.params.get("tally")?)?);
    let tone = if tally.changed == tally.tried { Tone::Good } else { Tone::Plain };
    Some(html! {
        div #report role="status" { (notice(tone, words::outcome(action, tally))) }
    })
}
