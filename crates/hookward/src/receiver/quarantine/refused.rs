//! Keeps a request that other secrets might prove. Its signature is sealed, and is never shown.

use std::sync::Arc;
use std::task::Context;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use http::Response;

use super::{Held, Keeper, Reason};
use crate::clock::since_epoch;
use crate::inbox::{Arrival, NewEvent};
use crate::receiver::admit::body::NextChunk;
use crate::receiver::admit::{Gate, Verified};
use crate::receiver::auth::Authority;
use crate::receiver::inbox::may_be_stored;
use crate::scheme::Coverage;
use crate::store::{EventKey, random_bytes};
use crate::verify::engine::Proof;
use crate::verify::request::Captured;
use crate::{Cause, Delivery, Headers, Scheme, VerifyError};

/// A stranger must not make us scan a large body for a label that proves nothing.
const MAX_LABELLED_BYTES: usize = 256 << 10;

const MAX_LABEL_CHARACTERS: usize = 200;

/// A rule may read a header with one of these in its name, though the scheme does not list it.
const SIGNATURE_WORDS: [&str; 3] = ["algo", "hmac", "signature"];

/// The parts of a refused request that hold its signature, and the facts of its arrival.
pub(crate) struct Seal {
    pub arrived_at: SystemTime,
    /// A credential in a header was right then. It is not stored.
    pub had_credential: bool,
    /// These two are here only if the signature may be in one of them.
    pub target_and_body: Option<(String, Bytes)>,
    pub headers: Vec<(String, Vec<u8>)>,
}

impl Keeper {
    /// [`Gate::admit`], which also keeps a request that it refuses.
    pub async fn admit(
        &self,
        gate: &Arc<Gate>,
        method: &str,
        target: &str,
        headers: &(impl Headers + ?Sized),
        next_chunk: impl FnMut(&mut Context<'_>) -> NextChunk,
    ) -> Result<Verified, Response<Bytes>> {
        let mut body = None;
        let admitted =
            gate.admit(method, target, headers, next_chunk, |seen| body = Some(seen.clone())).await;
        let cause = admitted.as_ref().err().and_then(|reply| reply.extensions().get::<Cause>());
        if let (Some(cause), Some(body)) = (cause.filter(|cause| may_pass_later(cause)), body)
            && can_check_again(gate)
            && self.place.has_room(&self.source, body.len())
            && let Some(held) = self.refused(gate, cause, method, target, headers, body)
        {
            // The reply is a refusal either way, and the quarantine reports its own faults.
            let _ = self.place.keep(held).await;
        }
        admitted
    }

    fn refused(
        &self,
        gate: &Gate,
        cause: &Cause,
        method: &str,
        target: &str,
        headers: &(impl Headers + ?Sized),
        body: Bytes,
    ) -> Option<Held> {
        let (scheme, plan) = (&self.scheme, self.scheme.plan());
        let mut captured = Captured::default();
        captured.read(plan, headers).ok()?;
        let scanned = if body.len() <= MAX_LABELLED_BYTES { &body[..] } else { b"" };
        let unproved = Delivery::borrowed(scheme.clone(), Proof::default(), captured, scanned);
        let [id, event_type, event_subtype] =
            [unproved.event_id(), unproved.event_type(), unproved.event_subtype()]
                .map(|label| Some(label?.chars().take(MAX_LABEL_CHARACTERS).collect::<String>()));

        let is_concealed = plan.recipes.iter().any(|recipe| plan.headers.is_field(recipe.header));
        let lines = headers.lines().map(|(name, value)| (name.to_ascii_lowercase(), value.into()));
        let seal = Seal {
            arrived_at: gate.authority.engine().clock.now(),
            had_credential: plan.credential.is_some(),
            target_and_body: is_concealed.then(|| (target.into(), body.clone())),
            headers: lines.filter(|(name, _)| holds_signature(scheme, name)).collect(),
        };
        let (target, bytes) = match target.split('?').next().filter(|_| is_concealed) {
            Some(path) => (path, Bytes::new()),
            None => (target, body),
        };
        let key = EventKey::from_bytes(random_bytes().ok()?);
        let event = NewEvent { key, former_keys: Vec::new(), id, event_type, event_subtype, bytes };
        let arrival = Arrival {
            retention: gate.selector.retention,
            events: vec![event],
            ..Arrival::without_proof(scheme, method, target, headers)
        };
        Some(Held {
            sealed: vec![seal.write()],
            ..self.held(Reason::Refused, cause.label(), arrival)
        })
    }
}

/// Whether another secret, key or setting could change the verdict.
fn may_pass_later(cause: &Cause) -> bool {
    matches!(
        cause,
        Cause::KeyUnavailable
            | Cause::Refused(
                VerifyError::Mismatch
                    | VerifyError::Stale { .. }
                    | VerifyError::Future { .. }
                    | VerifyError::UnknownKey
                    | VerifyError::UntrustedKey
                    | VerifyError::WrongClaim { .. }
                    | VerifyError::OtherAccount { .. }
            )
    )
}

/// Not if that would take a stored credential. A token that covers no body is one.
fn can_check_again(gate: &Gate) -> bool {
    let scheme = &gate.authority.engine().scheme;
    let recipes = &scheme.plan().recipes;
    !matches!(gate.authority, Authority::Tokens(..))
        && scheme.spec().credential_field().is_none()
        && !recipes.iter().any(|recipe| recipe.is_token && recipe.coverage == Coverage::Nothing)
}

fn holds_signature(scheme: &Scheme, name: &str) -> bool {
    let plan = scheme.plan();
    match plan.headers.slot(name) {
        Some(slot) => plan.is_list(slot),
        None if may_be_stored(scheme, name) => false,
        None => plan.reads_any_header && SIGNATURE_WORDS.iter().any(|word| name.contains(word)),
    }
}

impl Seal {
    /// Fields that each follow their length: the time in microseconds, two flags, the target, the
    /// body, and then each header's name and value.
    fn write(&self) -> Vec<u8> {
        let time = (since_epoch(self.arrived_at).as_micros() as u64).to_be_bytes();
        let flags = [self.had_credential, self.target_and_body.is_some()].map(u8::from);
        let (target, body) = self.target_and_body.clone().unwrap_or_default();
        let lines = self.headers.iter().flat_map(|(name, value)| [name.as_bytes(), value]);
        let mut sealed = Vec::new();
        for field in [&time[..], &flags, target.as_bytes(), &body].into_iter().chain(lines) {
            sealed.extend((field.len() as u64).to_be_bytes());
            sealed.extend(field);
        }
        sealed
    }

    pub fn read(mut sealed: &[u8]) -> Option<Self> {
        let mut fields: Vec<&[u8]> = Vec::new();
        while let Some((length, rest)) = sealed.split_first_chunk() {
            let field;
            (field, sealed) =
                rest.split_at_checked(u64::from_be_bytes(*length).try_into().ok()?)?;
            fields.push(field);
        }
        let [time, &[had_credential, is_concealed], target, body, ref lines @ ..] = fields[..]
        else {
            return None;
        };
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let micros = u64::from_be_bytes(time.try_into().ok()?);
        Some(Self {
            arrived_at: UNIX_EPOCH.checked_add(Duration::from_micros(micros))?,
            had_credential: had_credential == 1,
            target_and_body: (is_concealed == 1).then(|| (text(target), body.to_vec().into())),
            headers: lines.chunks_exact(2).map(|line| (text(line[0]), line[1].into())).collect(),
        })
    }
}
