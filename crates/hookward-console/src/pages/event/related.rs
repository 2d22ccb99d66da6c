//! The same event on other routes, and what waits behind it.

use std::time::Duration;

use hookward_sql::{Admin, Event, State, Summary, inspect};
use maud::{Markup, html};

use super::LIVE_BYTES;
use crate::html::parts;
use crate::problem::Problem;

/// The most that are listed, and how long they are looked for.
const RELATED: usize = 10;
const PATIENCE: Duration = Duration::from_millis(100);

/// Each route has its own key for it. Without an id, only its time and its body can tell.
pub(super) async fn copies(
    admin: &Admin,
    own: &Summary,
    event: Option<&Event>,
) -> Result<Vec<Summary>, Problem> {
    let second = Duration::from_secs(1);
    let candidates = match (&own.event_id, event) {
        (Some(id), _) => admin.clone().event_id(id),
        (None, Some(event)) if event.body().len() <= LIVE_BYTES => {
            admin.clone().since(own.received_at - second).until(own.received_at + second)
        }
        (None, _) => return Ok(Vec::new()),
    };
    let mut copies = Vec::new();
    for other in inspect::page(candidates, 5 * RELATED, PATIENCE).await?.events {
        let is_alike = (&other.sender, &other.tenant, &other.event_type, &other.event_id)
            == (&own.sender, &own.tenant, &own.event_type, &own.event_id);
        if is_alike
            && other.scope != own.scope
            && (own.event_id.is_some()
                || admin.event(other.key).await?.as_ref().map(Event::body)
                    == event.map(Event::body))
        {
            copies.push(other);
        }
    }
    Ok(copies)
}

pub(super) async fn behind(admin: &Admin, own: &Summary) -> Result<Vec<Summary>, Problem> {
    let Some(order_key) = own.order_key.as_ref().filter(|_| own.state != State::Done) else {
        return Ok(Vec::new());
    };
    let later = admin
        .clone()
        .scope(&own.scope)
        .order_key(order_key)
        .state(State::Pending)
        .since(own.received_at);
    let mut events = inspect::page(later, RELATED + 1, PATIENCE).await?.events;
    events.retain(|other| {
        other.key != own.key && other.tenant == own.tenant && other.due_at.is_none()
    });
    Ok(events)
}

pub(super) fn card(
    title: &str,
    events: &[Summary],
    describe: impl Fn(&Summary) -> Markup,
) -> Markup {
    html! {
        @if !events.is_empty() {
            section.card {
                h2 { (title) }
                ul.related {
                    @for event in events.iter().take(RELATED) {
                        li {
                            (parts::event_link(event))
                            span.muted { (describe(event)) }
                            span.gap {}
                            (parts::state(event))
                        }
                    }
                }
                @if events.len() >= RELATED {
                    p.muted { "There may be more." }
                }
            }
        }
    }
}
