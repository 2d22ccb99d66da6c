//! Claim, run, settle.

pub(crate) mod activity;
pub(crate) mod dedupe;
pub(crate) mod detach;

use std::fmt;
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::{Response, StatusCode};
use tokio::task::coop::unconstrained;
use tokio::time::{Instant, sleep_until, timeout_at};

use self::activity::Ticket;
use self::dedupe::Attempt;
use super::admit::Verified;
use super::admit::body::NextChunk;
use crate::store::EventKey;
use crate::{Cause, Headers, Receiver, Webhook};

/// Reads and verifies a request, and answers handshakes and unsubscribed events.
///
/// `target` is the path and query as they arrived, before any router changed them. `next_chunk`
/// polls the body.
///
/// # Errors
/// With the response to send, if the handler is not to run.
pub async fn admit(
    receiver: &Receiver,
    method: &str,
    target: &str,
    headers: &(impl Headers + ?Sized),
    next_chunk: impl FnMut(&mut Context<'_>) -> NextChunk,
) -> Result<Admitted, Response<Bytes>> {
    let gate = &receiver.0.gate;
    let verified = gate.admit(method, target, headers, next_chunk, |_| {}).await?;
    match Ticket::for_handler(&receiver.0) {
        Ok(ticket) => Ok(Admitted { ticket, verified }),
        Err(cause) => Err(gate.answer(cause, verified.context, &[])),
    }
}

/// A verified request that has not been claimed yet.
#[must_use]
pub struct Admitted {
    ticket: Ticket,
    verified: Verified,
}

impl Admitted {
    /// The verified body, to put back into the request for the framework's own extractors.
    /// Where the event is in a token, it is that event, as nothing around the token is signed.
    pub fn body(&self) -> Bytes {
        let webhook = &self.verified.webhook;
        let is_token = || webhook.scheme().plan().recipes.iter().any(|recipe| recipe.is_token);
        webhook.proof().payload().filter(|_| is_token()).cloned().unwrap_or_else(|| webhook.bytes())
    }

    /// Claims the events, runs `handler` if any is new, and settles the claim by the status that the
    /// handler gives with its response. Returns that response and the status to send it with.
    ///
    /// # Errors
    /// With the response to send, if the handler did not run or finish, or its own response
    /// would not do for the sender.
    pub async fn run<F, R>(
        self,
        handler: impl FnOnce(Webhook) -> F,
    ) -> Result<(StatusCode, R), Response<Bytes>>
    where
        F: Future<Output = (StatusCode, R)>,
    {
        let Self { ticket, verified: Verified { context, mut webhook, share: _share } } = self;
        let shared = &ticket.shared;
        let attempt = Attempt::new(shared).filter(|_| !webhook.event_keys().is_empty());
        let claimed_at = Instant::now();
        let mut start = claimed_at;
        if let Some(attempt) = &attempt {
            if let Err(cause) = attempt.claim(webhook.events_mut()).await {
                return Err(shared.gate.answer(cause, context, webhook.event_keys()));
            }
            start = Instant::now();
        }

        let keys = webhook.event_keys();
        let watch = || watch(attempt.as_ref(), keys, claimed_at, start + shared.run_limit);
        // The handler is dropped in here, before its claim is released.
        let outcome = supervise(|| handler(webhook.clone()), watch).await;
        if let Ok((status, _)) = &outcome {
            shared.gate.telemetry.handled(*status, start, keys);
        }

        let has_succeeded = outcome.as_ref().is_ok_and(|(status, _)| status.is_success());
        match &attempt {
            Some(attempt) if has_succeeded => attempt.complete(keys).await,
            Some(attempt) => attempt.release(keys).await,
            None => {}
        }
        let (status, response) =
            outcome.map_err(|cause| shared.gate.answer(cause, context, keys))?;
        if context.is_synchronous {
            return Ok((status, response));
        }
        if !has_succeeded {
            return shared.gate.replies.to_failure(status).map_or(Ok((status, response)), Err);
        }
        let status = shared.gate.replies.accepted_status(status);
        shared.gate.replies.prescribed_success(status).map_or(Ok((status, response)), Err)
    }
}

impl fmt::Debug for Admitted {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Admitted").field(&self.verified.webhook).finish()
    }
}

/// Runs `handler` until it ends or panics, or the watch ends. The watch starts only if the handler
/// has to wait, so a quick one costs no timer.
async fn supervise<F: Future, W: Future<Output = ()>>(
    handler: impl FnOnce() -> F,
    watch: impl Fn() -> W,
) -> Result<F::Output, Cause> {
    // The handler is called inside the future, so that a panic in the call itself is caught as
    // well.
    let mut work = pin!(async { handler().await });
    let mut watching = None;
    poll_fn(|context| match catch_unwind(AssertUnwindSafe(|| work.as_mut().poll(context))) {
        Ok(Poll::Ready(output)) => Poll::Ready(Ok(output)),
        Ok(Poll::Pending) => {
            // A busy handler spends all of the task's cooperative budget, and timers need some too.
            let watching = watching.get_or_insert_with(|| Box::pin(unconstrained(watch())));
            watching.as_mut().poll(context).map(|()| Err(Cause::RunLimit))
        }
        Err(_) => Poll::Ready(Err(Cause::Panicked)),
    })
    .await
}

/// Keeps the claim alive until the run limit.
async fn watch(
    attempt: Option<&Attempt<'_>>,
    keys: &[EventKey],
    claimed_at: Instant,
    limit: Instant,
) {
    match attempt {
        Some(attempt) => drop(timeout_at(limit, attempt.keep_alive(keys, claimed_at)).await),
        None => sleep_until(limit).await,
    }
}
