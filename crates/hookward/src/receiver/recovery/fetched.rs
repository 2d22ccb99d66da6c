//! Takes an event from a sender's API, under the key that its webhook would have.

use std::borrow::Cow;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use bytes::Bytes;

use crate::inbox::Arrival;
use crate::receiver::admit::events::Selector;
use crate::receiver::auth::Authority;
use crate::receiver::fan_out::Part;
use crate::receiver::reply::JSON;
use crate::scheme::Source;
use crate::store::StoreError;
use crate::verify::engine::Proof;
use crate::verify::request::Captured;
use crate::{Cause, Delivery, EventKey, Intake, Webhook, json};

/// An event that no signature proves. Its caller vouches for where it came from.
pub struct Fetched<'i> {
    intake: &'i Intake,
    parts: Vec<Part>,
}

impl<'i> Fetched<'i> {
    /// Routes the event, and stores nothing yet.
    ///
    /// # Errors
    /// If the body is too large, or its webhook might have another key.
    pub fn new(intake: &'i Intake, body: Bytes) -> Result<Self, StoreError> {
        let gate = &intake.0.gate;
        let scheme = &gate.authority.engine().scheme;
        let is_in_body = |source: &Source| matches!(source, Source::Json(_));
        let key = scheme.keys().next().filter(|key| key.iter().all(is_in_body));
        let fault = if !matches!(gate.authority, Authority::Fixed(_)) {
            Some("an intake for tenants cannot tell whose a fetched event is")
        } else if key.is_none() || !intake.0.dedupes || scheme.batch().is_some() {
            Some("this intake's keys are not made of the event's fields alone")
        } else if body.len() > gate.body_limit {
            Some("the event is larger than the body limit")
        } else if !json::is_valid(&body)
            || key.into_iter().flatten().any(|source| lacks(&body, source))
        {
            Some("the event lacks the fields of its key")
        } else {
            None
        };
        if let Some(fault) = fault {
            return Err(StoreError::new(fault));
        }
        let headers = Captured::default().copy_fields(scheme.plan());
        let delivery = Delivery::owned(scheme.clone(), Proof::default(), None, headers, body);
        let route = || match gate.selector.select(&delivery, &mut |_| {}) {
            Ok(events) => {
                let webhook = Webhook::new(delivery, events);
                let head =
                    || Arrival::head("POST", "/", &[("content-type", JSON)], &webhook, false);
                intake.0.fan_out.parts(&head, &webhook, &mut |_| {})
            }
            Err(_) => Ok(Vec::new()),
        };
        let parts =
            catch_unwind(AssertUnwindSafe(route)).map_err(|_| StoreError::new(Cause::Panicked));
        Ok(Self { intake, parts: parts?? })
    }

    /// One for each route that wants it.
    pub fn keys(&self) -> impl Iterator<Item = EventKey> {
        self.parts.iter().flat_map(|part| &part.arrival.events).map(|event| event.key)
    }

    /// Stores it in each route for which `is_new` holds of its key.
    ///
    /// # Errors
    /// If the inbox fails.
    pub async fn store(mut self, is_new: impl Fn(EventKey) -> bool) -> Result<(), StoreError> {
        self.parts.retain(|part| part.arrival.events.iter().any(|event| is_new(event.key)));
        self.intake.0.fan_out.inboxes.accept(self.parts).await.map(drop)
    }
}

fn lacks(body: &[u8], source: &Source) -> bool {
    !matches!(source, Source::Json(pointer) if json::scalar(body, pointer).is_some())
}

/// Whether some route takes events of this type.
pub fn wants(intake: &Intake, event_type: &str, subtype: Option<&str>) -> bool {
    let (gate, branches) = (&intake.0.gate, &intake.0.fan_out.branches);
    let scheme = &gate.authority.engine().scheme;
    let takes = |selector: &Selector| {
        let subtype = || subtype.map(Cow::Borrowed);
        selector.filter.as_ref().is_none_or(|filter| filter.wants(scheme, event_type, subtype))
    };
    takes(&gate.selector)
        && (branches.is_empty() || branches.iter().any(|branch| takes(&branch.selector)))
}

impl fmt::Debug for Fetched<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Fetched").finish_non_exhaustive()
    }
}
