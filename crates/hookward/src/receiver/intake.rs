//! Admit, store, acknowledge: the way of a request that is not handled in place.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::task::Context;
use std::time::Duration;

use bytes::Bytes;
use http::Response;
use tokio::time::{Instant, timeout};
use tracing::Level;

use super::admit::body::NextChunk;
use super::admit::{Gate, Verified};
use super::fan_out::{FanOut, Part};
#[cfg(feature = "recovery")]
use super::quarantine::{Held, Keeper};
use super::telemetry::event_span;
use crate::inbox::{Arrival, Receipt};
use crate::store::StoreError;
use crate::{Cause, EventKey, Headers, Webhook};

/// Stands in place of a route's handler: it stores each new event in an inbox, and only then
/// answers success. Cloning it is cheap.
///
/// [`ReceiverBuilder::intake`](crate::ReceiverBuilder::intake) makes one. Give it to the
/// `IntakeService` of `hookward-tower` or `hookward-actix`.
#[derive(Clone)]
pub struct Intake(pub(super) Arc<Inner>);

pub(super) struct Inner {
    pub gate: Arc<Gate>,
    pub fan_out: FanOut,
    pub timeout: Duration,
    pub dedupes: bool,
    pub are_keys_signed: bool,
    #[cfg(feature = "recovery")]
    pub quarantine: Option<Keeper>,
}

/// A verified request, split by where its events go.
pub(super) struct Routed {
    pub parts: Vec<Part>,
    #[cfg(feature = "recovery")]
    pub held: Vec<Held>,
}

impl Intake {
    /// The largest body that it reads, for bounding a decompressor.
    pub fn body_limit(&self) -> usize {
        self.0.gate.body_limit
    }

    /// Takes one request, and gives the response to send. Adapters call this, with the same
    /// arguments as [`adapter::admit`](crate::adapter::admit).
    pub async fn receive(
        &self,
        method: &str,
        target: &str,
        headers: &(impl Headers + ?Sized),
        next_chunk: impl FnMut(&mut Context<'_>) -> NextChunk,
    ) -> Response<Bytes> {
        let inner = &*self.0;
        let gate = &inner.gate;
        #[cfg(feature = "recovery")]
        let admitted = match &inner.quarantine {
            Some(keeper) => keeper.admit(gate, method, target, headers, next_chunk).await,
            None => gate.admit(method, target, headers, next_chunk, |_| {}).await,
        };
        #[cfg(not(feature = "recovery"))]
        let admitted = gate.admit(method, target, headers, next_chunk, |_| {}).await;
        let Verified { context, webhook, share: _share } = match admitted {
            Ok(verified) => verified,
            Err(reply) => return reply,
        };
        let head = || Arrival::head(method, target, headers, &webhook, inner.are_keys_signed);
        let routed = match inner.route(&head, &webhook) {
            Ok(routed) => routed,
            Err(cause) => return gate.answer(cause, context, &[]),
        };
        let events = routed.parts.iter().flat_map(|part| &part.arrival.events);
        let names = events.clone().next().map(|event| (event.id.clone(), event.event_type.clone()));
        let keys: Vec<EventKey> = events.map(|event| event.key).collect();

        let stored =
            inner.store(routed, || inner.fan_out.parts(&head, &webhook, &mut |_| {})).await;
        // Only a line at the debug level follows for a new event, so most need no span.
        let is_logged = !matches!(stored, Ok(Cause::Stored)) || tracing::enabled!(Level::DEBUG);
        let _span = names.filter(|_| is_logged).map(|(id, name)| event_span(id, name).entered());
        gate.answer(stored.unwrap_or_else(|error| inner.unavailable(&error)), context, &keys)
    }
}

impl Inner {
    pub fn route(&self, head: &impl Fn() -> Arrival, webhook: &Webhook) -> Result<Routed, Cause> {
        let route = || {
            #[cfg(feature = "recovery")]
            let mut unwanted = Vec::new();
            let parts = self.fan_out.parts(head, webhook, &mut |event| {
                self.gate.telemetry.ignored(webhook, event);
                #[cfg(feature = "recovery")]
                unwanted.push(webhook.payload_bytes().slice_ref(event));
            })?;
            Ok(Routed {
                parts,
                #[cfg(feature = "recovery")]
                held: match self.quarantine.as_ref().filter(|_| !unwanted.is_empty()) {
                    Some(keeper) => vec![keeper.ignored(head(), webhook, &unwanted)?],
                    None => Vec::new(),
                },
            })
        };
        // This calls the user's functions, which may panic.
        let routed = catch_unwind(AssertUnwindSafe(route)).map_err(|_| Cause::Panicked)?;
        routed.map_err(|error| self.unavailable(&error))
    }

    /// `parts_again` is called only if there is a repeat to compare, so a new event is never copied.
    #[cfg_attr(not(feature = "recovery"), expect(unused_variables))]
    pub async fn store(
        &self,
        routed: Routed,
        parts_again: impl FnOnce() -> Result<Vec<Part>, StoreError>,
    ) -> Result<Cause, StoreError> {
        let start = Instant::now();
        let work = async {
            #[cfg(feature = "recovery")]
            let has_twins = routed.parts.iter().any(|part| !part.twins.is_empty());
            let receipts = self.fan_out.inboxes.accept(routed.parts).await?;
            #[cfg(feature = "recovery")]
            if let Some(keeper) = &self.quarantine {
                let has_repeat = has_twins || receipts.iter().any(|one| *one != Receipt::Stored);
                let repeats = if has_repeat { parts_again()? } else { Vec::new() };
                if !repeats.is_empty() || !routed.held.is_empty() {
                    Box::pin(keeper.settle(&self.fan_out, repeats, routed.held)).await?;
                }
            }
            Ok(cause_of(&receipts))
        };
        let late = |_| Err(StoreError::new(format!("no answer within {:?}", self.timeout)));
        let stored = timeout(self.timeout, work).await.unwrap_or_else(late);
        self.gate.telemetry.store_called(start.elapsed());
        stored
    }

    fn unavailable(&self, error: &StoreError) -> Cause {
        self.gate.telemetry.store_failed("put", error);
        Cause::StoreUnavailable
    }
}

fn cause_of(receipts: &[Receipt]) -> Cause {
    if receipts.iter().any(|one| matches!(one, Receipt::Stored | Receipt::PartlyStored)) {
        Cause::Stored
    } else if receipts.contains(&Receipt::Dead) {
        Cause::Dead
    } else if receipts.is_empty() {
        Cause::Ignored
    } else {
        Cause::Duplicate
    }
}

impl fmt::Debug for Intake {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = self.0.gate.authority.engine().scheme.name();
        formatter.debug_struct("Intake").field("scheme", &scheme).finish_non_exhaustive()
    }
}
