//! Gives one verified request to several inboxes.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::admit::Gate;
use super::admit::events::Selector;
use super::admit::filter::Filter;
use super::admit::key::KeyMaker;
use super::intake::{Destination, Storing};
use crate::error::ensure;
use crate::inbox::{Arrival, NewEvent, Receipt, Sink};
use crate::store::StoreError;
use crate::{Cause, ConfigError, Webhook};

type Condition = Box<dyn Fn(&NewEvent) -> bool + Send + Sync>;

/// An inbox, and the events that it wants, for [`fan_out`](crate::ReceiverBuilder::fan_out).
#[must_use]
pub struct Route<S> {
    inbox: S,
    filter: Option<Filter>,
    condition: Option<Condition>,
}

pub(super) struct FanOut<S>(Vec<Branch<S>>);

struct Branch<S> {
    inbox: S,
    selector: Selector,
    condition: Option<Condition>,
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

impl<S: Sink> FanOut<S> {
    pub fn new(
        routes: impl IntoIterator<Item = Route<S>>,
        gate: &Gate,
        keys: impl Fn(&str) -> Option<KeyMaker>,
    ) -> Result<Self, ConfigError> {
        let mut scopes = HashSet::new();
        let mut branches = Vec::new();
        for Route { inbox, filter, condition } in routes {
            ensure(scopes.insert(inbox.scope().to_owned()), "fan_out: two routes have one scope")?;
            filter.iter().try_for_each(|filter| filter.check(&gate.authority.engine().scheme))?;
            let selector = Selector { filter, keys: keys(inbox.scope()), ..gate.selector };
            branches.push(Branch { inbox, selector, condition });
        }
        ensure(!branches.is_empty(), "fan_out: with no route, every event would be dropped")?;
        Ok(Self(branches))
    }

    fn arrivals(
        &self,
        gate: &Gate,
        head: &Arrival,
        webhook: &Webhook,
    ) -> Result<Vec<(&S, Arrival)>, StoreError> {
        // Each event is a slice of the one payload, so its address tells it from the others.
        let mut refusals: HashMap<usize, usize> = HashMap::new();
        let mut refuse = |event: &[u8]| {
            let count = refusals.entry(event.as_ptr().addr()).or_default();
            *count += 1;
            if *count == self.0.len() {
                gate.telemetry.ignored(webhook, event);
            }
        };
        let mut arrivals = Vec::new();
        for Branch { inbox, selector, condition } in &self.0 {
            let Ok(selected) = selector.select(webhook, &mut refuse) else { continue };
            let mut arrival = head.copy_of_head().with_events(webhook, &selected)?;
            if let Some(wants) = condition {
                let unwanted = arrival.events.extract_if(.., |event| !wants(event));
                unwanted.for_each(|event| refuse(&event.bytes));
            }
            if !arrival.events.is_empty() {
                arrivals.push((inbox, arrival));
            }
        }
        Ok(arrivals)
    }
}

impl<S: Sink> Destination for FanOut<S> {
    fn store(&self, gate: &Gate, head: Arrival, webhook: &Webhook) -> Result<Storing<'_>, Cause> {
        // This calls the user's functions, which may panic.
        let arrivals = catch_unwind(AssertUnwindSafe(|| self.arrivals(gate, &head, webhook)))
            .map_err(|_| Cause::Panicked)?;
        let all = match &arrivals {
            Ok(all) if all.is_empty() => return Err(Cause::Ignored),
            all => all.as_deref().unwrap_or_default(),
        };
        let events = all.iter().flat_map(|(_, arrival)| &arrival.events);
        Ok(Storing {
            names: events.clone().next().map(|event| (event.id.clone(), event.event_type.clone())),
            keys: events.map(|event| event.key).collect(),
            receipt: Box::pin(async {
                let receipts = S::accept_together(arrivals?).await?;
                let best =
                    [Receipt::Stored, Receipt::Dead].into_iter().find(|one| receipts.contains(one));
                Ok(best.unwrap_or(Receipt::Duplicate))
            }),
        })
    }
}
