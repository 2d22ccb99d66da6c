//! One request in the quarantine. Its signature is never shown.

use std::time::Duration;

use hookward::recovery;
use hookward_sql::{QuarantineEntry, Reason};
use maud::{Markup, html};
use tokio::time::timeout;

use super::Answer;
use crate::change::Action;
use crate::change::count::entries;
use crate::html::parts::{self, Tone, badge, notice};
use crate::html::text::{self, LONG};
use crate::html::{body, layout, words};
use crate::params::{Params, link};
use crate::problem::Problem;
use crate::visit::Visit;

/// Explaining hashes the body once for each cause that it tries, and a stranger chose its size.
const EXPLAINED_BYTES: usize = 64 << 10;
const PATIENCE: Duration = Duration::from_secs(3);

pub(crate) async fn show(visit: &Visit) -> Answer {
    let (id, all) = (visit.params.key()?, visit.inspector().admin().quarantined());
    let entry = entries(&all.clone().ids([id])).await?.pop().ok_or_else(|| {
        Problem::missing(
            "This request is not in the quarantine",
            "It has been released or dropped, or it has expired.",
        )
    })?;
    let source = visit.console.settings.source(&entry.source);
    let request = if visit.user.sees_bodies { all.request(id).await? } else { None };
    // A finding can quote the request, so it is hidden with that.
    let is_explained =
        request.as_ref().is_some_and(|request| request.body().len() <= EXPLAINED_BYTES);
    let findings = match source.and_then(|source| recovery::verifier(&source.intake)) {
        Some(verifier) if is_explained => {
            timeout(PATIENCE, all.explain(id, verifier)).await.unwrap_or(Ok(Vec::new()))?
        }
        _ => Vec::new(),
    };
    let ((cause, advice), (tone, reason)) =
        (words::cause(&entry.cause), words::reason(entry.reason));
    let confirm = |action: Action| {
        Params::default()
            .with("key", id)
            .with("do", action.name())
            .with("back", "./quarantine")
            .link("confirm")
    };
    let content = html! {
        div.heading {
            h1 { (cause) }
            (badge(tone, reason))
            span.gap {}
            @if visit.user.may_change {
                @if source.is_some() {
                    a.button.primary href=(confirm(Action::Release)) {
                        @if entry.reason == Reason::Refused { "Check again" } @else { "Release" }
                    }
                }
                a.button href=(confirm(Action::Discard)) { "Drop" }
            }
        }
        div.notices {
            (notice(tone, advice))
            @for finding in &findings {
                @let message = html! { strong { "A likely cause: " } (text::line(&finding.to_string(), LONG)) };
                (notice(Tone::Warning, message))
            }
        }
        @if source.is_none() {
            p.remark {
                "This console lacks the source’s settings, so it cannot release this. That of "
                code { "hookward serve" }
                " can, and so can "
                code { "hookward quarantine release" }
                "."
            }
        }
        section.card {
            h2 { "Details" }
            (details(&entry))
        }
        @if let Some(request) = request {
            section.card {
                h2 { "Body" }
                (body::body(request.body(), request.headers()))
            }
            section.card {
                h2 { "Headers" }
                (body::head(request.method(), request.uri(), request.headers()))
            }
        } @else if !visit.user.sees_bodies {
            p.remark { "The request is hidden from you." }
        }
    };
    Ok(layout::page(visit, cause, content))
}

fn details(entry: &QuarantineEntry) -> Markup {
    html! {
        @if entry.reason == Reason::Refused {
            p.muted {
                "Anyone may have sent this, so do not trust what it says. The part that holds its \
                 signature is not shown."
            }
        }
        dl.facts {
            dt { "Source" }
            dd { (text::line(&entry.source, LONG)) }
            dt { "Type" }
            dd { (parts::event_type(&entry.event_type, &entry.event_subtype, LONG)) }
            @if let Some(id) = &entry.event_id {
                dt { "Id" }
                dd {
                    (text::line(id, LONG))
                    @if entry.reason == Reason::Conflict && id.len() <= LONG {
                        " "
                        a href=(link("events", &[("q", id), ("in", "id")])) {
                            "See the event that it repeats"
                        }
                    }
                }
            }
            @if let Some(tenant) = &entry.tenant {
                dt { "Tenant" }
                dd { (text::line(tenant, LONG)) }
            }
            dt { "Received" }
            dd { (text::time(entry.received_at)) }
            dt { "Kept until" }
            dd { (text::time(entry.expires_at)) }
            dt { "Entry" }
            dd.mono { (entry.id) }
        }
    }
}
