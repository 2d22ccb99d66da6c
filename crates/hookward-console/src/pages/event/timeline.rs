use hookward_sql::{HistoryEntry, State, Summary};
use maud::{Markup, html};

use crate::html::parts::Tone;
use crate::html::text::{self, LONG, SHORT};
use crate::html::words;
use crate::visit::Visit;

pub(super) fn draw(
    visit: &Visit,
    event: &Summary,
    history: &[HistoryEntry],
    has_body: bool,
) -> Markup {
    html! {
        ol.timeline {
            li.plain {
                (Tone::Plain.sign())
                p {
                    strong { "Received" }
                    (text::time(event.received_at))
                }
            }
            @for entry in history { (happening(entry, visit.user.sees_bodies)) }
            @let has_success = history
                .last()
                .is_some_and(|entry| words::happening(&entry.outcome).0 == Tone::Good);
            @if event.state == State::Done && !has_success {
                li.good {
                    (Tone::Good.sign())
                    p {
                        strong {
                            "Succeeded"
                            @if has_body && history.is_empty() { " at the first attempt" }
                        }
                    }
                }
            } @else if let (Some(error), []) = (&event.last_error, history) {
                li.bad {
                    (Tone::Bad.sign())
                    p {
                        strong { "Failed" }
                    }
                    (text::block(error, LONG))
                }
            }
        }
    }
}

fn happening(entry: &HistoryEntry, sees_replies: bool) -> Markup {
    let (tone, words) = words::happening(&entry.outcome);
    html! {
        li class=(tone.class()) {
            (tone.sign())
            p {
                strong {
                    (text::line(words, SHORT))
                    @if let Some(name) = &entry.operator { " by " (text::line(name, SHORT)) }
                }
                @if let Some(time) = entry.duration {
                    span.muted { "after " (text::duration(time)) }
                }
                (text::time(entry.at))
            }
            @if let Some(error) = &entry.error {
                div.error { (text::line(error, LONG)) }
            }
            @if let Some(status) = entry.status.filter(|_| sees_replies) {
                div.muted {
                    "The app’s reply: "
                    (status)
                    @if let Some(place) = &entry.location { ", to " (text::line(place, LONG)) }
                }
            }
            @if let Some(reply) = entry.reply.as_deref().filter(|reply| sees_replies && !reply.is_empty()) {
                (text::block(reply, LONG))
            }
        }
    }
}
