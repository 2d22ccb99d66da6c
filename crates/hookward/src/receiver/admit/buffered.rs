//! A whole request that can wait for a key, or move to another thread.

use std::sync::Arc;

use bytes::Bytes;

use super::budget::Share;
use super::{Gate, Stop};
use crate::Cause;
use crate::verify::extended::payload;
use crate::verify::request::{OwnedHeaders, Request};

/// A body this large takes long enough to hash and scan that it would hold up its worker.
const BLOCKING_BODY_BYTES: usize = 256 << 10;

/// A whole request. It holds the body's share of the budget, since work on it goes on if the sender
/// hangs up.
pub(crate) struct BufferedRequest {
    share: Arc<Share>,
    method: String,
    target: Option<String>,
    headers: OwnedHeaders,
    body: Bytes,
}

#[inline]
pub(crate) fn is_heavy(gate: &Gate, body: &[u8]) -> bool {
    body.len() >= BLOCKING_BODY_BYTES
        || payload::is_compressed(gate.authority.engine().scheme.spec(), body)
}

impl BufferedRequest {
    pub fn new(share: Arc<Share>, head: Request<'_>, body: Bytes) -> Arc<Self> {
        let method = head.method.into();
        let target = head.target.map(Into::into);
        Arc::new(Self { share, method, target, headers: head.headers.copy(|_| true), body })
    }

    /// Shows `work` the request, on a thread for blocking if the body is heavy.
    pub async fn run<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Gate, Request<'_>, &Bytes) -> Result<T, Stop> + Send + 'static,
    ) -> Result<T, Stop> {
        let own = self.clone();
        let work = move || {
            let request = Request {
                method: &own.method,
                target: own.target.as_deref(),
                headers: &own.headers.to_captured(),
                body: &own.body,
                limit: own.share.gate().body_limit,
            };
            work(own.share.gate(), request, &own.body)
        };
        if !is_heavy(self.share.gate(), &self.body) {
            return work();
        }
        let task = tokio::task::spawn_blocking(work).await;
        task.map_err(|error| if error.is_panic() { Cause::Panicked } else { Cause::ShuttingDown })?
    }
}
