//! A request's way from its first header to verified, keyed events.

pub(crate) mod body;
pub(crate) mod budget;
pub(crate) mod buffered;
pub(crate) mod events;
pub(crate) mod filter;
pub(crate) mod handshake;
pub(crate) mod key;
mod pattern;
pub(crate) mod routes;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::task::Context;
use std::time::Duration;

use bytes::Bytes;
use http::Response;

use self::body::NextChunk;
use self::budget::{Budget, Share};
use self::buffered::BufferedRequest;
use self::events::Selector;
use self::handshake::{KeepSecret, MAX_CHALLENGE, MatchedChallenge, Stage};
use self::routes::Routes;
use super::auth::{Authority, Caller};
use super::download::confirm::Confirmer;
use super::download::published::PublishedKeys;
use super::reply::{Replies, ReplyContext};
use super::telemetry::Telemetry;
use crate::scheme::Synchronous;
use crate::verify::extended::payload;
use crate::verify::request::{Captured, Request, form};
use crate::{Cause, Delivery, EventKey, Headers, VerifyError, Webhook};

/// Everything that decides whether a request gets in, and how it is answered if not.
pub(crate) struct Gate {
    pub authority: Authority,
    pub selector: Selector,
    pub replies: Replies,
    pub telemetry: Telemetry,
    pub budget: Arc<Budget>,
    pub routes: Routes,
    pub body_limit: usize,
    pub body_timeout: Duration,
    pub lookup_timeout: Duration,
    /// How much older than the tolerance a delivery may be.
    pub lateness: Duration,
    pub keep_secret: Option<KeepSecret>,
    pub published: Option<PublishedKeys>,
    pub confirmer: Option<Confirmer>,
}

/// An authentic request, and those of its events that are wanted.
pub(crate) struct Verified {
    pub context: ReplyContext,
    pub webhook: Webhook,
    /// To be kept until the body has been handled or stored.
    pub share: Option<Arc<Share>>,
}

/// Once verified, a body under this size costs less than its connection, and gives its share back.
const COUNTED_BODY_BYTES: usize = 16 << 10;

/// Why a request goes no further.
pub(crate) enum Stop {
    Because(Cause),
    Handshake(Box<Response<Bytes>>),
    /// A subscription is to be confirmed at this URL.
    Confirm(String),
}

impl Gate {
    /// Reads and verifies a request. The error is the response to send in its place.
    /// `see_body` is shown the body before it is verified.
    pub async fn admit(
        self: &Arc<Self>,
        method: &str,
        target: &str,
        headers: &(impl Headers + ?Sized),
        next_chunk: impl FnMut(&mut Context<'_>) -> NextChunk,
        see_body: impl FnOnce(&Bytes),
    ) -> Result<Verified, Response<Bytes>> {
        self.telemetry.received();
        let mut context = ReplyContext::default();
        let stop = match read_and_verify(
            self,
            method,
            target,
            headers,
            next_chunk,
            see_body,
            &mut context,
        )
        .await
        {
            Ok((webhook, share)) => return Ok(Verified { context, webhook, share }),
            Err(stop) => stop,
        };
        // Box the rare branches, here and below, so that they do not enlarge every request's
        // future.
        Err(Box::pin(self.stop(stop, context)).await)
    }

    async fn stop(&self, stop: Stop, context: ReplyContext) -> Response<Bytes> {
        let cause = match (stop, &self.confirmer) {
            (Stop::Because(cause), _) => cause,
            (Stop::Handshake(reply), _) => {
                self.telemetry.answered(&Cause::Handshake, &[]);
                return self.replies.finish(Cause::Handshake, *reply);
            }
            (Stop::Confirm(url), Some(confirmer)) => confirmer.confirm(url).await,
            (Stop::Confirm(_), None) => Cause::ConfirmationFailed,
        };
        self.answer(cause, context, &[])
    }

    pub fn are_keys_signed(&self) -> bool {
        let scheme = &self.authority.engine().scheme;
        self.selector.keys.as_ref().is_some_and(|keys| keys.are_signed(scheme))
    }

    /// Answers in the handler's place, and tells the operator why.
    pub fn answer(
        &self,
        cause: Cause,
        context: ReplyContext,
        keys: &[EventKey],
    ) -> Response<Bytes> {
        self.telemetry.answered(&cause, keys);
        let reply = self.replies.to(&cause, context);
        self.replies.finish(cause, reply)
    }
}

async fn read_and_verify(
    gate: &Arc<Gate>,
    method: &str,
    target: &str,
    lines: &(impl Headers + ?Sized),
    next_chunk: impl FnMut(&mut Context<'_>) -> NextChunk,
    see_body: impl FnOnce(&Bytes),
    context: &mut ReplyContext,
) -> Result<(Webhook, Option<Arc<Share>>), Stop> {
    let engine = gate.authority.engine();
    let scheme = &engine.scheme;
    let spec = engine.scheme.spec();
    let mut headers = Captured::default();
    let mut declared = None;
    headers.read_beside(scheme.plan(), lines, |name, value| {
        declared = declared.or_else(|| body::declared_length(name, value));
    })?;
    let limit = gate.body_limit;
    let head = Request { method, target: Some(target), headers: &headers, body: b"", limit };

    if let Some(challenge) = MatchedChallenge::find(scheme, Stage::Head, &head) {
        return Err(Box::pin(answer_challenge(gate, challenge, &head, lines)).await?);
    }
    if !spec.methods.iter().any(|allowed| allowed == method) {
        return Err(Cause::MethodNotAllowed.into());
    }
    let limit = match engine.check_head(&headers) {
        Ok(()) => limit,
        Err(_) if handshake::may_show_in_body(scheme, method) => limit.min(MAX_CHALLENGE),
        Err(error) => return Err(error.into()),
    };
    let caller = match gate.authority {
        Authority::Fixed(_) => Caller::default().with_credential(gate, &headers)?,
        _ => Box::pin(Caller::look_up(gate, &head, lines)).await?,
    };
    context.has_valid_credential = scheme.plan().credential.is_some();
    context.is_synchronous = match spec.synchronous {
        Synchronous::Never => false,
        Synchronous::Forms => form::is_form(scheme.plan(), &head),
        Synchronous::Always => true,
    };

    let mut upload = body::read(gate, limit, declared, next_chunk)
        .await
        .map_err(|cause| engine.check_head(&headers).err().map_or(cause, Cause::Refused))?;
    let body = upload.take_body();
    see_body(&body);
    if payload::is_compressed(spec, &body) {
        upload.reserve(limit)?;
    }
    let published = gate.published.as_ref().filter(|_| caller.lacks_keys(gate));
    let (webhook, share) = if published.is_none() && !buffered::is_heavy(gate, &body) {
        let share = (body.len() >= COUNTED_BODY_BYTES).then(|| upload.into_share(gate));
        (verify_body(gate, caller, head, body)?, share)
    } else {
        let share = upload.into_share(gate);
        let buffered = BufferedRequest::new(share.clone(), head, body);
        let webhook = Box::pin(verify_deferred(buffered, caller, published)).await?;
        if payload::is_compressed(spec, webhook.body()) {
            share.shrink_to(webhook.body().len() + webhook.payload().len());
        }
        (webhook, Some(share))
    };
    if gate.routes.is_second(webhook.tenant(), target) {
        gate.telemetry.serves_several_routes();
    }
    Ok((webhook, share))
}

async fn answer_challenge(
    gate: &Gate,
    challenge: MatchedChallenge<'_>,
    head: &Request<'_>,
    lines: &(impl Headers + ?Sized),
) -> Result<Stop, Cause> {
    let caller = Caller::identify(gate, head, lines).await?;
    Ok(gate.authority.with_keys(&caller, |keys| challenge.answer(gate, keys, 0))?.into())
}

/// Everything that reads the body.
pub(super) fn verify_body(
    gate: &Gate,
    caller: Caller,
    head: Request<'_>,
    body: Bytes,
) -> Result<Webhook, Stop> {
    let scheme = &gate.authority.engine().scheme;
    let request = Request { body: &body, ..head };
    let proof = gate.authority.with_keys(&caller, |keys| {
        if let Some(challenge) = MatchedChallenge::find(scheme, Stage::Body, &request) {
            return Err(Stop::from(challenge.answer(gate, keys, 0)?));
        }
        let proof = caller.verify(gate, keys, &request)?;
        let opened = Request { body: proof.payload().map_or(&body, |payload| payload), ..request };
        match MatchedChallenge::find(scheme, Stage::Verified, &opened) {
            Some(challenge) => Err(challenge.answer(gate, keys, proof.secret)?.into()),
            None => Ok(proof),
        }
    })?;
    if gate.confirmer.is_some() {
        Confirmer::intercept(scheme, &body)?;
    }
    let delivery = Delivery::owned(
        scheme.clone(),
        proof,
        caller.tenant,
        head.headers.copy_fields(scheme.plan()),
        body,
    );
    // `select` may call the user's key function, which may panic.
    let select =
        || gate.selector.select(&delivery, &mut |event| gate.telemetry.ignored(&delivery, event));
    let events = catch_unwind(AssertUnwindSafe(select)).map_err(|_| Cause::Panicked)??;
    Ok(Webhook::new(delivery, events))
}

pub(super) async fn verify_deferred(
    buffered: Arc<BufferedRequest>,
    caller: Caller,
    published: Option<&PublishedKeys>,
) -> Result<Webhook, Stop> {
    match published {
        Some(published) => published.verify_body(buffered, caller).await,
        None => {
            buffered.run(|gate, head, body| verify_body(gate, caller, head, body.clone())).await
        }
    }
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
