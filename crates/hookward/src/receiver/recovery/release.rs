//! Takes an entry out of the quarantine. A refused request goes through the whole check again.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::task::Poll;

use bytes::Bytes;

use crate::inbox::{Arrival, NewEvent};
use crate::receiver::admit::buffered::BufferedRequest;
use crate::receiver::admit::{Stop, body, verify_deferred};
use crate::receiver::auth::{Authority, Caller};
use crate::receiver::fan_out::Part;
use crate::receiver::intake::{Inner, Routed};
use crate::receiver::quarantine::refused::Seal;
use crate::receiver::quarantine::{Reason, ignored};
use crate::store::StoreError;
use crate::verify::engine::Engine;
use crate::verify::keys::Keys;
use crate::verify::request::{Captured, Request};
use crate::{Cause, EventKey, Finding, Intake, ManualClock, Verifier, VerifyError, Webhook};

/// One entry, as the quarantine kept it.
#[expect(missing_docs, reason = "the fields are those of `Held` and its arrival")]
pub struct Entry {
    pub id: EventKey,
    pub reason: Reason,
    pub sender: String,
    pub scope: Option<String>,
    pub tenant: Option<String>,
    pub event_id: Option<String>,
    pub event_type: Option<String>,
    pub event_subtype: Option<String>,
    pub request: http::Request<Bytes>,
    /// Where the event is in the body.
    pub item: Range<usize>,
    pub sealed: Vec<u8>,
}

/// What came of a release.
#[derive(Debug)]
pub enum Outcome {
    /// It is in the inbox, and these are its keys there.
    Stored(Vec<EventKey>),
    /// The inbox had it already.
    Duplicate,
    /// It verified, and is no event that a route wants. If it is one at all, it is now `ignored`.
    Ignored,
    /// It stays, for this cause.
    Kept(&'static str),
    /// It could not be checked just now, for this cause.
    Undecided(&'static str),
}

impl Entry {
    /// Stores the entry's events if they are proved and wanted. The caller removes the entry.
    ///
    /// # Errors
    /// If the inbox fails.
    pub async fn release(&self, intake: &Intake) -> Result<Outcome, StoreError> {
        let inner = &*intake.0;
        if self.sender != inner.gate.authority.engine().scheme.name() {
            return Ok(Outcome::Kept("other_sender"));
        } else if self.reason == Reason::Refused {
            return self.release_refused(inner).await;
        }
        let Ok(parts) = catch_unwind(AssertUnwindSafe(|| self.parts(inner))) else {
            return Ok(Outcome::Kept(Cause::Panicked.label()));
        };
        if parts.is_empty() {
            return Ok(Outcome::Kept("no_route"));
        }
        store(inner, Routed { parts, held: Vec::new() }, || Ok(self.parts(inner))).await
    }

    /// The request as it came, with its signature and with no credential.
    pub fn whole_request(&self) -> http::Request<Bytes> {
        let mut request = self.request.clone();
        let Some(seal) = self.seal() else { return request };
        if let Some((target, body)) = seal.target_and_body {
            (*request.uri_mut(), *request.body_mut()) = (target.parse().unwrap_or_default(), body);
        }
        for (name, value) in seal.headers {
            if let (Ok(name), Ok(value)) = (name.parse::<http::HeaderName>(), value.try_into()) {
                let _ = request.headers_mut().try_append(name, value);
            }
        }
        request
    }

    /// Why `verifier` refuses the request, as at its arrival.
    pub fn explain(&self, verifier: &Verifier) -> Vec<Finding> {
        let Some(seal) = self.seal() else { return Vec::new() };
        let request = self.whole_request();
        // Explaining makes its own keys from the material.
        let keys = Keys { material: verifier.keys().load().material.clone(), ..Keys::default() };
        let past = Verifier::new(at_arrival(verifier.engine(), &seal), keys);
        past.explain(request.method(), request.uri(), request.headers(), request.body())
    }

    fn seal(&self) -> Option<Seal> {
        (self.reason == Reason::Refused).then(|| Seal::read(&self.sealed))?
    }

    async fn release_refused(&self, inner: &Inner) -> Result<Outcome, StoreError> {
        let Some(seal) = self.seal() else { return Ok(Outcome::Kept("unreadable")) };
        let request = self.whole_request();
        let (method, target) = (request.method().as_str(), &request.uri().to_string());
        let webhook = match verify(inner, &seal, &request, target).await {
            Ok(webhook) => webhook,
            Err(Stop::Handshake(_) | Stop::Confirm(_) | Stop::Because(Cause::Ignored)) => {
                return Ok(Outcome::Ignored);
            }
            Err(Stop::Because(cause)) => return Ok(verdict(&cause)),
        };
        // A release must not wake a dead event, as its sender did not send it now.
        let head = || Arrival::head(method, target, request.headers(), &webhook, false);
        match inner.route(&head, &webhook) {
            Ok(routed) => {
                store(inner, routed, || inner.fan_out.parts(&head, &webhook, &mut |_| {})).await
            }
            Err(cause) => Ok(verdict(&cause)),
        }
    }

    /// An ignored event goes to each route that wants it now, and a conflict to its own inbox.
    fn parts(&self, inner: &Inner) -> Vec<Part> {
        let (gate, branches) = (&inner.gate, &inner.fan_out.branches);
        let scheme = &gate.authority.engine().scheme;
        let subtype = self.event_subtype.as_deref();
        let joined =
            subtype.filter(|_| scheme.spec().joins_subtype).map(|second| format!(".{second}"));
        let name = self.event_type.as_deref();
        let name = name.map(|name| joined.and_then(|end| name.strip_suffix(&end)).unwrap_or(name));
        let mut parts = Vec::new();
        for (route, scope) in inner.fan_out.inboxes.scopes().into_iter().enumerate() {
            let branch = branches.get(route);
            let filter = &branch.map_or(&gate.selector, |branch| &branch.selector).filter;
            let is_of_type = filter.as_ref().zip(name).is_none_or(|(filter, name)| {
                filter.wants(scheme, name, || subtype.map(Cow::Borrowed))
            });
            let arrival = match self.reason {
                Reason::Conflict if self.scope.as_deref() == Some(scope) => {
                    self.arrival(inner, self.id)
                }
                Reason::Ignored if is_of_type => {
                    self.arrival(inner, ignored::key_in(scope, &self.sealed))
                }
                _ => continue,
            };
            if self.reason == Reason::Conflict
                || branch.is_none_or(|own| own.wants(&arrival.events[0]))
            {
                parts.push(Part::new(route, arrival));
            }
        }
        parts
    }

    fn arrival(&self, inner: &Inner, key: EventKey) -> Arrival {
        let (request, body) = (&self.request, self.request.body());
        let item = Some(self.item.clone()).filter(|item| body.get(item.clone()).is_some());
        let item = item.unwrap_or(0..body.len());
        let scheme = &inner.gate.authority.engine().scheme;
        let (method, target) = (request.method().as_str(), request.uri().to_string());
        Arrival {
            tenant: self.tenant.clone(),
            retention: inner.gate.selector.retention,
            envelope: (body.slice(..item.start), body.slice(item.end..)),
            events: vec![NewEvent {
                key,
                former_keys: Vec::new(),
                id: self.event_id.clone(),
                event_type: self.event_type.clone(),
                event_subtype: self.event_subtype.clone(),
                bytes: body.slice(item),
            }],
            ..Arrival::without_proof(scheme, method, &target, request.headers())
        }
    }
}

/// All that a request goes through once its credential has passed, with the clock at its arrival.
async fn verify(
    inner: &Inner,
    seal: &Seal,
    request: &http::Request<Bytes>,
    target: &str,
) -> Result<Webhook, Stop> {
    let gate = &inner.gate;
    let engine = gate.authority.engine();
    let plan = engine.scheme.plan();
    if matches!(gate.authority, Authority::Tokens(..))
        || plan.credential.is_some() && !seal.had_credential
    {
        return Err(VerifyError::WrongCredential.into());
    }
    let mut headers = Captured::default();
    headers.read(plan, request.headers())?;
    engine.check_head(&headers)?;
    let (method, limit) = (request.method().as_str(), gate.body_limit);
    let head = Request { method, target: Some(target), headers: &headers, body: b"", limit };
    let mut caller = Caller::identify(gate, &head, request.headers()).await?;
    caller.past_engine = Some(Arc::new(at_arrival(engine, seal)));

    let mut chunk = Some(Ok(request.body().clone()));
    let mut upload = body::read(gate, limit, None, |_| Poll::Ready(chunk.take())).await?;
    let body = upload.take_body();
    let published = gate.published.as_ref().filter(|_| caller.lacks_keys(gate));
    verify_deferred(BufferedRequest::new(upload.into_share(gate), head, body), caller, published)
        .await
}

fn at_arrival(engine: &Engine, seal: &Seal) -> Engine {
    Engine { clock: Arc::new(ManualClock::new(seal.arrived_at)), ..engine.clone() }
}

fn verdict(cause: &Cause) -> Outcome {
    match cause {
        Cause::KeyUnavailable
        | Cause::LookupUnavailable
        | Cause::StoreUnavailable
        | Cause::BodyDropped
        | Cause::ShuttingDown => Outcome::Undecided(cause.label()),
        _ => Outcome::Kept(cause.label()),
    }
}

async fn store(
    inner: &Inner,
    routed: Routed,
    parts_again: impl FnOnce() -> Result<Vec<Part>, StoreError>,
) -> Result<Outcome, StoreError> {
    let events = routed.parts.iter().flat_map(|part| &part.arrival.events);
    let keys: Vec<EventKey> = events.map(|event| event.key).collect();
    Ok(match inner.store(routed, parts_again).await? {
        Cause::Stored => Outcome::Stored(keys),
        Cause::Ignored => Outcome::Ignored,
        _ => Outcome::Duplicate,
    })
}

impl fmt::Debug for Entry {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Entry").field("id", &self.id).finish_non_exhaustive()
    }
}
