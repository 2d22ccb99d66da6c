//! A large change: its count, the question, its progress and its end.

use maud::{Markup, html};

use super::Answer;
use super::confirm::question;
use crate::change::jobs::{Job, Phase};
use crate::html::parts::{Tone, hidden, notice};
use crate::html::text::{self, LONG, number};
use crate::html::{layout, words};
use crate::params::Params;
use crate::problem::Problem;
use crate::reply::redirect;
use crate::visit::Visit;

pub(crate) fn respond(visit: &Visit) -> Answer {
    let job = visit.console.shared.jobs.get(visit.params.get("id").unwrap_or_default()).ok_or_else(|| {
        let message = "The console has restarted, or another server has it. What it had changed \
                       stays so. Start again from the list to do the rest.";
        Problem::missing("This change is not known any more", message)
    })?;
    let own = Params::default().with("id", &job.id);
    if visit.is_post {
        match visit.params.choice("do", &[("run", true), ("stop", false)])? {
            Some(true) => job.run(visit.console.clone(), visit.user.name.clone()),
            _ => job.stop(),
        }
        return Ok(redirect(&own.link("job")));
    }
    let phase = job.phase();
    let is_busy = matches!(phase, Phase::Counting(_) | Phase::Running { .. });
    let content = html! {
        section #live.card.narrow data-live[is_busy] data-quick {
            (describe(&job, phase, &own))
            @if is_busy {
                form.buttons method="post" action="job" {
                    (hidden(&own.clone().with("do", "stop")))
                    button #stop { "Stop" }
                    noscript {
                        a.button href=(own.link("job")) { "Refresh" }
                    }
                }
            }
        }
    };
    Ok(layout::page(visit, words::verb(job.action), content))
}

fn describe(job: &Job, phase: Phase, own: &Params) -> Markup {
    html! {
        @match phase {
            Phase::Counting(count) => {
                h1 { "Counting…" }
                p { (words::things(job.action, count as u64)) " so far. Nothing is changed until you confirm." }
            }
            Phase::Counted(_, counts) => {
                (question(job.action, &counts, 0, ("job", &own.clone().with("do", "run")), &job.back))
            }
            Phase::Running { tally, total } => {
                h1 { "Working…" }
                progress value=(tally.tried) max=(total) aria-label="Progress" {}
                p { (number(tally.tried)) " of " (number(total)) ". It goes on if you leave this page." }
            }
            Phase::Ended { tally, total, error } => {
                @let is_whole = total > 0 && tally.tried == total;
                @let outcome = html! {
                    (words::outcome(job.action, tally))
                    @if tally.tried < total { " It did not get to the other " (number(total - tally.tried)) "." }
                };
                h1 {
                    @if is_whole { "Finished" } @else { "Stopped" }
                }
                div.notices {
                    @if let Some(error) = error { (notice(Tone::Bad, text::line(&error, LONG))) }
                    (notice(if is_whole { Tone::Good } else { Tone::Plain }, outcome))
                }
                p.buttons {
                    a.button href=(job.back) { "Go back" }
                }
            }
        }
    }
}
