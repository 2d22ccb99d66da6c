//! Says in words what needs attention, worst first, each with a link to its cure.

use std::collections::BTreeMap;

use hookward_sql::inspect::Overview;
use hookward_sql::{Reason, State};
use maud::{Markup, html};

use super::overview::pause_button;
use super::{COUNT_CAP, SAMPLE};
use crate::html::parts::{Tone, notice_with_cure};
use crate::html::text::{self, SHORT, capped, plural};
use crate::params::link;
use crate::problem::Problem;
use crate::visit::Visit;

/// Its headline, what that means, and the cure.
type Trouble = (Tone, Markup, &'static str, Markup);

pub(super) async fn notices(
    visit: &Visit,
    routes: &BTreeMap<String, Overview>,
    is_empty: bool,
) -> Result<Markup, Problem> {
    let mut all: Vec<Trouble> = Vec::new();
    for (name, route) in routes {
        all.extend(of_workers(visit, name, route));
        if route.dead > 0 {
            all.extend(of_dead(visit, name, route.dead).await?);
        }
    }
    let entries = visit.inspector().entry_counts().await?;
    all.extend(
        entries.into_iter().map(|(source, reason, count)| of_quarantine(&source, reason, count)),
    );
    for (source, error) in visit.inspector().failing_sources().await? {
        let headline = html! { "Catching up on " (text::line(&source, SHORT)) " is failing." };
        let cure = html! {
            details #{ "catch-up-" (const_hex::encode(&source)) } {
                summary { "See the error" }
                (text::block(&error, text::LONG))
            }
        };
        let meaning =
            "Missed events are not got back until that is mended. It is tried again by itself.";
        all.push((Tone::Bad, headline, meaning, cure));
    }
    for job in visit.console.shared.jobs.running().iter().filter(|_| visit.user.may_change) {
        all.push((
            Tone::Plain,
            html! { "A large change is under way." },
            "",
            button("job", &[("id", &job.id)], "See its progress"),
        ));
    }
    if !is_empty && all.iter().all(|(tone, ..)| *tone == Tone::Plain) {
        all.insert(
            0,
            (
                Tone::Good,
                html! { "All is well." },
                "Nothing is dead, held up or refused.",
                html! {},
            ),
        );
    } else {
        all.sort_by_key(|(tone, ..)| *tone);
    }
    Ok(html! {
        @for (tone, headline, meaning, cure) in all {
            (notice_with_cure(tone, html! { strong { (headline) } " " (meaning) }, cure))
        }
    })
}

fn of_workers(visit: &Visit, name: &str, route: &Overview) -> Option<Trouble> {
    let shown = text::line(name, SHORT);
    Some(if route.is_paused {
        let meaning = "Its events are stored, and wait until it is resumed.";
        (
            Tone::Warning,
            html! { (shown) " is paused." },
            meaning,
            pause_button(visit, name, true, "notice"),
        )
    } else if route.has_outage {
        let meaning = "Events are stored, and run by themselves once it is back.";
        (
            Tone::Bad,
            html! { "The app behind " (shown) " is down." },
            meaning,
            button("failures", &[("route", name)], "See its errors"),
        )
    } else if route.lacks_worker {
        let meaning = "They are stored, and run once a worker for this route is started.";
        let cure = button("events", &[("route", name), ("state", "pending")], "See what waits");
        (Tone::Bad, html! { "No worker takes the events of " (shown) "." }, meaning, cure)
    } else {
        return None;
    })
}

async fn of_dead(visit: &Visit, name: &str, dead: u32) -> Result<Vec<Trouble>, Problem> {
    let shown = text::line(name, SHORT);
    let headline = html! {
        (shown)
        " has "
        (capped(dead, COUNT_CAP))
        @if dead == 1 { " dead event." } @else { " dead events." }
    };
    let meaning = "A dead event has failed too often, and waits for you to retry or drop it.";
    let mut all =
        vec![(Tone::Bad, headline, meaning, button("failures", &[("route", name)], "See why"))];
    let groups = visit.inspector().failures(name, State::Dead, SAMPLE).await?;
    if let held @ 1.. = groups.iter().map(|group| u64::from(group.held_keys)).sum() {
        let headline = html! {
            (shown)
            " has "
            @if dead > SAMPLE { "at least " }
            (plural(held, "held key.", "held keys."))
        };
        let meaning = "Later events about the same thing wait behind a dead one.";
        all.push((
            Tone::Bad,
            headline,
            meaning,
            button("events", &[("route", name), ("state", "held")], "See what holds them"),
        ));
    }
    Ok(all)
}

fn of_quarantine(source: &str, reason: Reason, count: u64) -> Trouble {
    let (tone, (one, many), meaning) = match reason {
        Reason::Refused => (
            Tone::Warning,
            ("refused request", "refused requests"),
            "The secret may be wrong, or strangers may have sent them.",
        ),
        Reason::Ignored => {
            (Tone::Plain, ("ignored event", "ignored events"), "No route wants them.")
        }
        _ => (
            Tone::Warning,
            ("conflict", "conflicts"),
            "What was taken for a repeat had another body.",
        ),
    };
    let cure = button(
        "quarantine",
        &[("source", source), ("reason", reason.name())],
        "Open the quarantine",
    );
    (
        tone,
        html! {
            (text::line(source, SHORT))
            " has "
            (plural(count, one, many))
            "."
        },
        meaning,
        cure,
    )
}

fn button(page: &str, pairs: &[(&str, &str)], words: &str) -> Markup {
    html! {
        a.button href=(link(page, pairs)) { (words) }
    }
}
