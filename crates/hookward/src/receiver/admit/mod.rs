//! A request's way from its first header to the point where a claim could be made.

pub(crate) mod authority;
pub(crate) mod body;
pub(crate) mod budget;
pub(crate) mod events;
mod handshake;
#[cfg(feature = "jwt")]
pub(crate) mod jwt;
pub(crate) mod key;
pub(crate) mod tenant;
pub(crate) mod token;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::task::Context;

use bytes::Bytes;
use http::Response;

use self::authority::Caller;
use self::body::NextChunk;
use self::budget::Share;
use self::handshake::Unsigned;
use super::run::Admitted;
use super::{Receiver, Shared};
use crate::receiver::activity::Ticket;
use crate::receiver::reply::Circumstances;
use crate::scheme::Synchronous;
use crate::verify::capture::{Captured, Request};
use crate::verify::form;
use crate::{Cause, Delivery, Headers, VerifyError, Webhook};

/// A body this large takes long enough to hash and scan that it would hold up its worker.
const BLOCKING_BODY_BYTES: usize = 256 << 10;

/// Why a request goes no further.
enum Stop {
    Because(Cause),
    Handshake(Box<Response<Bytes>>),
}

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
    let shared = &receiver.0;
    shared.telemetry.received();
    let mut known = Circumstances::default();
    match screen(shared, method, target, headers, next_chunk, &mut known).await {
        Ok(admitted) => Ok(admitted),
        Err(Stop::Because(cause)) => Err(shared.answer(cause, known, &[])),
        Err(Stop::Handshake(reply)) => {
            shared.telemetry.answered(&Cause::Handshake, &[]);
            Err(shared.replies.finish(Cause::Handshake, *reply))
        }
    }
}

async fn screen(
    shared: &Arc<Shared>,
    method: &str,
    target: &str,
    lines: &(impl Headers + ?Sized),
    next_chunk: impl FnMut(&mut Context<'_>) -> NextChunk,
    known: &mut Circumstances,
) -> Result<Admitted, Stop> {
    let engine = shared.authority.engine();
    let (scheme, spec) = (&engine.scheme, engine.scheme.spec());
    let mut headers = Captured::default();
    headers.read(scheme.plan(), lines)?;
    let head = Request { method, target: Some(target), headers: &headers, body: b"" };

    if let Some(handshake) = Unsigned::find(scheme, &head) {
        let caller = Caller::identify(shared, &head, lines).await?;
        return Err(shared
            .authority
            .with_keys(&caller, |keys| handshake.answer(scheme, keys))?
            .into());
    }
    if !spec.methods.iter().any(|allowed| allowed == method) {
        return Err(Cause::MethodNotAllowed.into());
    }
    if !handshake::may_be_ssl_check(scheme, &head) {
        engine.check_head(&headers)?;
    }
    let mut caller = Caller::identify(shared, &head, lines).await?;
    caller.check_credential(shared, &headers).await?;
    known.has_valid_credential = spec.credential.is_some();
    known.is_synchronous = match spec.synchronous {
        Synchronous::Never => false,
        Synchronous::Forms => form::is_form(scheme.plan(), &head),
        Synchronous::Always => true,
    };

    let declared = body::declared_length(lines);
    // The upload keeps its share of the buffer budget until the body has been verified.
    let mut upload = body::read(shared, declared, next_chunk).await?;
    let body = upload.take_body();
    let webhook = if body.len() < BLOCKING_BODY_BYTES {
        inspect(shared, caller, head, &body)?
    } else {
        Box::pin(inspect_off_worker(upload.into_share(shared), caller, head, body.clone())).await?
    };
    Ok(Admitted { ticket: Ticket::for_handler(shared)?, known: *known, webhook, body })
}

/// Everything that reads the body.
fn inspect(
    shared: &Shared,
    caller: Caller,
    head: Request<'_>,
    body: &Bytes,
) -> Result<Webhook, Stop> {
    let scheme = &shared.authority.engine().scheme;
    let request = Request { body, ..head };
    if let Some(reply) = handshake::ssl_check(scheme, &request) {
        return Err(reply.into());
    }
    let proof = shared.authority.with_keys(&caller, |keys| {
        let proof = caller.verify(shared.authority.engine(), keys, &request)?;
        handshake::signed(scheme, keys, &request, &proof)
            .map_or(Ok(proof), |answer| Err(Stop::from(answer?)))
    })?;
    let delivery = Delivery::owned(
        scheme.clone(),
        proof,
        caller.tenant,
        request.headers.hold_fields(scheme.plan()),
        body.clone(),
    );
    // Selecting may call the user's function.
    let events = catch_unwind(AssertUnwindSafe(|| shared.selector.select(&delivery)))
        .map_err(|_| Cause::Panicked)??;
    Ok(Webhook::new(delivery, events))
}

/// The task takes the body's share of the budget along, since it goes on if the sender hangs up.
async fn inspect_off_worker(
    share: Share,
    caller: Caller,
    head: Request<'_>,
    body: Bytes,
) -> Result<Webhook, Stop> {
    let (method, target, headers) =
        (head.method.to_owned(), head.target.map(str::to_owned), head.headers.hold(|_| true));
    let task = tokio::task::spawn_blocking(move || {
        let head = Request {
            method: &method,
            target: target.as_deref(),
            headers: &headers.to_captured(),
            body: b"",
        };
        inspect(share.shared(), caller, head, &body)
    });
    task.await
        .map_err(|error| if error.is_panic() { Cause::Panicked } else { Cause::ShuttingDown })?
}

impl From<Cause> for Stop {
    fn from(cause: Cause) -> Self {
        Self::Because(cause)
    }
}

impl From<VerifyError> for Stop {
    fn from(error: VerifyError) -> Self {
        Self::Because(error.into())
    }
}

impl From<Response<Bytes>> for Stop {
    fn from(reply: Response<Bytes>) -> Self {
        Self::Handshake(Box::new(reply))
    }
}
