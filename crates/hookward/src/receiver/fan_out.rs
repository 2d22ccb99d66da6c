//! Gives one verified request to several inboxes.

use std::collections::{HashMap, HashSet};
use std::fmt;

use super::admit::Gate;
use super::admit::events::{Events, Selector};
use super::admit::filter::Filter;
use super::admit::key::KeyMaker;
use crate::error::ensure;
use crate::inbox::{Arrival, NewEvent, Receipt, Sink};
use crate::store::StoreError;
use crate::store::erased::Call;
use crate::{ConfigError, Webhook};

type Condition = Box<dyn Fn(&NewEvent) -> bool + Send + Sync>;

/// An inbox, and the events that it wants, for [`fan_out`](crate::ReceiverBuilder::fan_out).
#[must_use]
pub struct Route<S> {
    inbox: S,
    pub(super) filter: Option<Filter>,
    condition: Option<Condition>,
}

/// A route's number is its place in both lists.
pub(super) struct FanOut {
    pub branches: Vec<Branch>,
    pub inboxes: Box<dyn Inboxes>,
}

pub(super) struct Branch {
    pub selector: Selector,
    condition: Option<Condition>,
}

pub(super) trait Inboxes: Send + Sync {
    #[cfg(feature = "recovery")]
    fn scopes(&self) -> Vec<&str>;

    fn accept(&self, parts: Vec<Part>) -> Call<'_, Vec<Receipt>>;
}

/// What one route gets of a request.
pub(super) struct Part {
    pub route: usize,
    pub arrival: Arrival,
    /// Items that are left out because an earlier one has their key.
    #[cfg(feature = "recovery")]
    pub twins: Vec<NewEvent>,
}

impl<S: Sink> Route<S> {
    /// A route that takes every event.
    pub fn new(inbox: S) -> Self {
        Self { inbox, filter: None, condition: None }
    }

    /// Takes only these types, written as for [a receiver](crate::ReceiverBuilder::event_types).
    pub fn event_types(mut self, types: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.filter = Some(Filter::new(types.into_iter().map(Into::into)));
        self
    }

    /// Takes only those events of its types for which this is true.
    pub fn only_if(mut self, wants: impl Fn(&NewEvent) -> bool + Send + Sync + 'static) -> Self {
        self.condition = Some(Box::new(wants));
        self
    }
}

impl<S: Sink> fmt::Debug for Route<S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Route").field("scope", &self.inbox.scope()).finish_non_exhaustive()
    }
}

impl FanOut {
    /// For one inbox, which gets the events that the gate has selected.
    pub fn single(inbox: impl Sink) -> Self {
        Self { branches: Vec::new(), inboxes: Box::new(vec![inbox]) }
    }

    pub fn new<S: Sink>(
        routes: impl IntoIterator<Item = Route<S>>,
        gate: &Gate,
        keys: impl Fn(&str) -> Option<KeyMaker>,
    ) -> Result<Self, ConfigError> {
        let mut scopes = HashSet::new();
        let (mut branches, mut inboxes) = (Vec::new(), Vec::new());
        for Route { inbox, filter, condition } in routes {
            ensure(scopes.insert(inbox.scope().to_owned()), "fan_out: two routes have one scope")?;
            filter.iter().try_for_each(|filter| filter.check(&gate.authority.engine().scheme))?;
            let selector = Selector { filter, keys: keys(inbox.scope()), ..gate.selector };
            branches.push(Branch { selector, condition });
            inboxes.push(inbox);
        }
        ensure(!branches.is_empty(), "fan_out: with no route, every event would be dropped")?;
        Ok(Self { branches, inboxes: Box::new(inboxes) })
    }

    /// What each route wants of the request. `ignore` is given each event that none wants.
    pub fn parts(
        &self,
        head: &impl Fn() -> Arrival,
        webhook: &Webhook,
        ignore: &mut dyn FnMut(&[u8]),
    ) -> Result<Vec<Part>, StoreError> {
        if self.branches.is_empty() {
            return Ok(vec![Part::new(0, head().with_events(webhook, webhook.events())?)]);
        }
        // Each event is a slice of the one payload, so its address tells it from the others.
        let mut refusals: HashMap<usize, usize> = HashMap::new();
        let mut refuse = |event: &[u8]| {
            let count = refusals.entry(event.as_ptr().addr()).or_default();
            *count += 1;
            if *count == self.branches.len() {
                ignore(event);
            }
        };
        let mut parts = Vec::new();
        for (route, branch) in self.branches.iter().enumerate() {
            let Ok(selected) = branch.selector.select(webhook, &mut refuse) else { continue };
            let mut wanted = |events: &Events| {
                let mut arrival = head().with_events(webhook, events)?;
                let unwanted = arrival.events.extract_if(.., |event| !branch.wants(event));
                unwanted.for_each(|event| refuse(&event.bytes));
                Ok::<Arrival, StoreError>(arrival)
            };
            let part = Part::new(route, wanted(&selected)?);
            #[cfg(feature = "recovery")]
            let part = match selected.of_twins() {
                Some(twins) => Part { twins: wanted(&twins)?.events, ..part },
                None => part,
            };
            if !part.arrival.events.is_empty() {
                parts.push(part);
            }
        }
        Ok(parts)
    }
}

impl Branch {
    pub fn wants(&self, event: &NewEvent) -> bool {
        self.condition.as_ref().is_none_or(|condition| condition(event))
    }
}

impl Part {
    pub fn new(route: usize, arrival: Arrival) -> Self {
        Self {
            route,
            arrival,
            #[cfg(feature = "recovery")]
            twins: Vec::new(),
        }
    }
}

impl<S: Sink> Inboxes for Vec<S> {
    #[cfg(feature = "recovery")]
    fn scopes(&self) -> Vec<&str> {
        self.iter().map(Sink::scope).collect()
    }

    fn accept(&self, parts: Vec<Part>) -> Call<'_, Vec<Receipt>> {
        let arrivals = parts.into_iter().map(|part| (&self[part.route], part.arrival));
        Box::pin(S::accept_together(arrivals.collect()))
    }
}
