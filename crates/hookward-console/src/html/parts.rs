//! Small parts that several pages have.

use hookward::EventKey;
use hookward_sql::{State, Summary};
use maud::{Markup, Render, html};

use super::text::{self, SHORT};
use crate::change::Action;
use crate::params::{Cursor, Params, link_to};
use crate::visit::Visit;

/// Each has a sign as well as a colour.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Tone {
    Bad,
    Warning,
    Plain,
    Good,
}

impl Tone {
    pub fn class(self) -> &'static str {
        ["bad", "warning", "plain", "good"][self as usize]
    }

    pub fn sign(self) -> Markup {
        html! {
            span.sign aria-hidden="true" { (["✕", "!", "•", "✓"][self as usize]) }
        }
    }
}

pub(crate) fn notice(tone: Tone, message: impl Render) -> Markup {
    notice_with_cure(tone, message, html! {})
}

pub(crate) fn notice_with_cure(tone: Tone, message: impl Render, cure: Markup) -> Markup {
    html! {
        div class={ "notice " (tone.class()) } {
            (tone.sign())
            p { (message) }
            (cure)
        }
    }
}

pub(crate) fn badge(tone: Tone, word: &str) -> Markup {
    html! {
        span class={ "badge " (tone.class()) } { (tone.sign()) (word) }
    }
}

pub(crate) fn state(event: &Summary) -> Markup {
    match event.state {
        State::Pending if event.last_error.is_some() && event.attempts > 0 => {
            badge(Tone::Warning, "Failing")
        }
        State::Done => badge(Tone::Good, "Done"),
        State::Dead => badge(Tone::Bad, "Dead"),
        State::Running => badge(Tone::Plain, "Running"),
        _ => badge(Tone::Plain, "Waiting"),
    }
}

/// Some senders give their events no id.
pub(crate) fn name(id: Option<&str>, key: EventKey) -> String {
    id.filter(|id| !id.trim().is_empty()).map_or_else(|| key.to_string(), Into::into)
}

pub(crate) fn event_link(event: &Summary) -> Markup {
    let name = name(event.event_id.as_deref(), event.key);
    html! {
        a.mono href=(link_to("event", event.key)) { (text::line(&name, SHORT)) }
    }
}

pub(crate) fn event_type(name: &Option<String>, subtype: &Option<String>, limit: usize) -> Markup {
    let (name, subtype) = (name.as_deref(), subtype.as_deref());
    // Some schemes have joined the two already.
    let subtype =
        subtype.filter(|second| !name.is_some_and(|name| name.ends_with(&format!(".{second}"))));
    html! {
        @if let Some(name) = name { (text::line(name, limit)) } @else {
            span.muted { "no type" }
        }
        @if let Some(subtype) = subtype { "." (text::line(subtype, limit)) }
    }
}

pub(crate) fn hidden(params: &Params) -> Markup {
    html! {
        @for (name, value) in params.pairs() {
            input type="hidden" name=(name) value=(value);
        }
    }
}

pub(crate) fn select<'a>(
    params: &Params,
    name: &str,
    label: &str,
    options: impl IntoIterator<Item = (&'a str, &'a str)>,
) -> Markup {
    html! {
        label {
            span { (label) }
            select name=(name) {
                @for (value, words) in options {
                    option value=(value) selected[params.get(name) == Some(value)] {
                        (text::visible(words, 40, false))
                    }
                }
            }
        }
    }
}

/// A link to the step that counts the selection, and asks.
pub(crate) fn change_link(visit: &Visit, action: Action, selection: &Params) -> String {
    selection.clone().with("do", action.name()).with("back", visit.here()).link("confirm")
}

pub(crate) fn tick(visit: &Visit, id: Option<&str>, key: EventKey) -> Markup {
    html! {
        @if visit.user.may_change {
            td.tick {
                input
                    type="checkbox"
                    id={ "tick-" (key) }
                    name="key"
                    value=(key)
                    aria-label={ "Tick " (text::visible(&name(id, key), SHORT, false)) };
            }
        }
    }
}

/// A table of ticked rows, with its actions and its pages. `places` has its first row, and the last
/// if more may follow.
pub(crate) fn list(
    visit: &Visit,
    filter: &Params,
    actions: [(Action, &str); 2],
    columns: &[&str],
    rows: Markup,
    (first, next): (Option<Cursor>, Option<Cursor>),
) -> Markup {
    let has_newer = matches!(visit.params.cursor(), Ok(Some(_)));
    let form = Params::default().with("back", visit.here()).with("ticked", "yes");
    html! {
        @if first.is_some() {
            form #list.card.flush action="confirm" {
                @if visit.user.may_change {
                    (hidden(&form))
                    div.toolbar {
                        @for (action, verb) in actions {
                            button
                                id={ "ticked-" (action.name()) }
                                name="do"
                                value=(action.name())
                                data-needs-ticks
                            { (verb) " ticked" }
                        }
                        span.gap {}
                        @for (action, verb) in actions {
                            a.button id={ "all-" (action.name()) } href=(change_link(visit, action, filter)) {
                                (verb)
                                " all that match"
                            }
                        }
                    }
                }
                table.rows.ticks[visit.user.may_change] {
                    thead {
                        tr {
                            @if visit.user.may_change {
                                td.tick {
                                    input #tick-all type="checkbox" aria-label="Tick every row of this page";
                                }
                            }
                            @for column in columns {
                                th { (column) }
                            }
                        }
                    }
                    tbody { (rows) }
                }
            }
        }
        @if next.is_some() || has_newer {
            nav.pager aria-label="Pages" {
                @if has_newer {
                    a #newest.button href=(filter.link(&visit.page)) { "← Newest" }
                }
                span.gap {}
                @if let Some(next) = next {
                    a #older.button href=(filter.clone().before(next).link(&visit.page)) { "Older →" }
                }
            }
        }
    }
}

/// The script gives it a button that copies it.
pub(crate) fn command(text: &str) -> Markup {
    html! {
        div.command {
            pre { (text) }
            button type="button" data-copy { "Copy" }
        }
    }
}
