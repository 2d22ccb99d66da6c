//! Admit, store, acknowledge: the way of a request that is not handled in place.

use std::fmt;
use std::sync::Arc;
use std::task::Context;
use std::time::Duration;

use bytes::Bytes;
use http::Response;
use tokio::time::{Instant, timeout};
use tracing::Level;

use super::admit::body::NextChunk;
use super::admit::{Gate, Verified};
use super::telemetry::event_span;
use crate::inbox::{Arrival, Receipt, Sink};
use crate::store::StoreError;
use crate::store::erased::Call;
use crate::{Cause, EventKey, Headers, Webhook};

/// Stands in place of a route's handler: it stores each new event in an inbox, and only then
/// answers success. Cloning it is cheap.
///
/// [`ReceiverBuilder::intake`](crate::ReceiverBuilder::intake) makes one. Give it to the
/// `IntakeService` of `hookward-tower` or `hookward-actix`.
#[derive(Clone)]
pub struct Intake(Arc<Inner>);

struct Inner {
    gate: Arc<Gate>,
    destination: Box<dyn Destination>,
    timeout: Duration,
    are_keys_signed: bool,
}

impl Intake {
    pub(super) fn new(
        gate: Arc<Gate>,
        destination: impl Destination,
        timeout: Duration,
        are_keys_signed: bool,
    ) -> Self {
        Self(Arc::new(Inner { gate, destination: Box::new(destination), timeout, are_keys_signed }))
    }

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
        let Inner { gate, destination, timeout: patience, are_keys_signed } = &*self.0;
        let Verified { context, webhook, share: _share } =
            match gate.admit(method, target, headers, next_chunk).await {
                Ok(verified) => verified,
                Err(reply) => return reply,
            };
        let start = Instant::now();
        let head = Arrival::head(method, target, headers, &webhook, *are_keys_signed);
        let Storing { names, keys, receipt } = match destination.store(gate, head, &webhook) {
            Ok(storing) => storing,
            Err(cause) => return gate.answer(cause, context, &[]),
        };
        let late = |_| Err(StoreError::new(format!("no answer within {patience:?}")));
        let stored = timeout(*patience, receipt).await.unwrap_or_else(late);
        // Only a line at the debug level follows for a new event, so most need no span.
        let is_logged = !matches!(stored, Ok(Receipt::Stored)) || tracing::enabled!(Level::DEBUG);
        let _span = names.filter(|_| is_logged).map(|(id, name)| event_span(id, name).entered());
        gate.telemetry.store_called(start.elapsed());
        let cause = match stored {
            Ok(Receipt::Stored) => Cause::Stored,
            Ok(Receipt::Duplicate) => Cause::Duplicate,
            Ok(Receipt::Dead) => Cause::Dead,
            Err(error) => {
                gate.telemetry.store_failed("put", &error);
                Cause::StoreUnavailable
            }
        };
        gate.answer(cause, context, &keys)
    }
}

impl fmt::Debug for Intake {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = self.0.gate.authority.engine().scheme.name();
        formatter.debug_struct("Intake").field("scheme", &scheme).finish_non_exhaustive()
    }
}

/// One inbox, or several.
pub(super) trait Destination: Send + Sync + 'static {
    /// The error is why there is nothing to store.
    fn store(&self, gate: &Gate, head: Arrival, webhook: &Webhook) -> Result<Storing<'_>, Cause>;
}

pub(super) struct Storing<'a> {
    /// The first event's id and type, and every key, for the log.
    pub names: Option<(Option<String>, Option<String>)>,
    pub keys: Vec<EventKey>,
    pub receipt: Call<'a, Receipt>,
}

pub(super) struct OneInbox<S>(pub S);

impl<S: Sink> Destination for OneInbox<S> {
    fn store(&self, _: &Gate, head: Arrival, webhook: &Webhook) -> Result<Storing<'_>, Cause> {
        let arrival = head.with_events(webhook, webhook.events());
        let first = arrival.as_ref().ok().and_then(|arrival| arrival.events.first());
        Ok(Storing {
            names: first.map(|event| (event.id.clone(), event.event_type.clone())),
            keys: webhook.event_keys().into(),
            receipt: Box::pin(async { self.0.accept(arrival?).await }),
        })
    }
}
