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
use crate::{Cause, Headers};

/// Stands in place of a route's handler: it stores each new event in an inbox, and only then
/// answers success. Cloning it is cheap.
///
/// [`ReceiverBuilder::intake`](crate::ReceiverBuilder::intake) makes one. Give it to the
/// `IntakeService` of `hookward-tower` or `hookward-actix`.
#[derive(Clone)]
pub struct Intake(Arc<Inner>);

struct Inner {
    gate: Arc<Gate>,
    sink: Box<dyn DynSink>,
    timeout: Duration,
    are_keys_signed: bool,
}

impl Intake {
    pub(super) fn new(gate: Arc<Gate>, sink: impl Sink, timeout: Duration) -> Self {
        let scheme = gate.authority.engine().scheme.clone();
        let are_keys_signed =
            gate.selector.keys.as_ref().is_some_and(|keys| keys.are_signed(&scheme));
        Self(Arc::new(Inner { gate, sink: Box::new(sink), timeout, are_keys_signed }))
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
        let Inner { gate, sink, timeout: patience, are_keys_signed } = &*self.0;
        let Verified { context, webhook, share: _share } =
            match gate.admit(method, target, headers, next_chunk).await {
                Ok(verified) => verified,
                Err(reply) => return reply,
            };
        let start = Instant::now();
        let arrival = Arrival::new(method, target, headers, &webhook, *are_keys_signed);
        let names = arrival.as_ref().ok().and_then(|arrival| arrival.events.first());
        let names = names.map(|event| (event.id.clone(), event.event_type.clone()));
        let store = async { sink.accept(arrival?).await };
        let late = |_| Err(StoreError::new(format!("no answer within {patience:?}")));
        let stored = timeout(*patience, store).await.unwrap_or_else(late);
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
        gate.answer(cause, context, webhook.event_keys())
    }
}

impl fmt::Debug for Intake {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = self.0.gate.authority.engine().scheme.name();
        formatter.debug_struct("Intake").field("scheme", &scheme).finish_non_exhaustive()
    }
}

/// [`Sink`] as a trait object.
trait DynSink: Send + Sync {
    fn accept(&self, arrival: Arrival) -> Call<'_, Receipt>;
}

impl<S: Sink> DynSink for S {
    fn accept(&self, arrival: Arrival) -> Call<'_, Receipt> {
        Box::pin(Sink::accept(self, arrival))
    }
}
