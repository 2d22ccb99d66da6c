//! Recognises and answers a scheme's challenges.

use std::io;

use bytes::Bytes;
use http::{HeaderName, HeaderValue, Response, StatusCode};

use super::Gate;
use crate::receiver::reply::{JSON, TEXT, checked, empty, typed};
use crate::scheme::challenge::{Blank, is_token};
use crate::scheme::plan::template::Part;
use crate::scheme::{Answer, Challenge, Encoding, Source};
use crate::verify::credential::Fingerprint;
use crate::verify::keys::Keys;
use crate::verify::message::Message;
use crate::verify::request::Request;
use crate::verify::{endpoint_proof, extended};
use crate::{Cause, Scheme};

/// Real challenges have under a hundred bytes. The bound keeps an endpoint from hosting others'
/// text.
pub(crate) const MAX_CHALLENGE: usize = 1024;

pub(crate) type KeepSecret = Box<dyn Fn(&str) -> io::Result<()> + Send + Sync>;

/// How much is known of a request.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Head,
    Body,
    Verified,
}

/// A request that is one of its scheme's challenges.
pub(crate) struct MatchedChallenge<'s> {
    challenge: &'s Challenge,
    value: String,
    token: Option<String>,
}

/// Whether a request with no signature could still turn out to be a challenge.
pub(crate) fn may_show_in_body(scheme: &Scheme, method: &str) -> bool {
    scheme.challenges().any(|challenge| is_due(challenge, Stage::Body, method))
}

fn is_due(challenge: &Challenge, stage: Stage, method: &str) -> bool {
    let Some(own) = &challenge.unsigned else { return stage == Stage::Verified };
    let due = if challenge.sources().any(Source::is_in_body) { Stage::Body } else { Stage::Head };
    own == method && stage == due
}

impl<'s> MatchedChallenge<'s> {
    #[inline]
    pub fn find(scheme: &'s Scheme, stage: Stage, request: &Request<'_>) -> Option<Self> {
        scheme.plan().challenges.first().and_then(|_| Self::search(scheme, stage, request))
    }

    fn search(scheme: &'s Scheme, stage: Stage, request: &Request<'_>) -> Option<Self> {
        if stage == Stage::Body && request.body.len() > MAX_CHALLENGE {
            return None;
        }
        let read = |source: &Source| extended::first(scheme.plan(), request, source);
        let mut due = scheme.challenges().filter(|other| is_due(other, stage, request.method));
        due.find_map(|challenge| {
            let has_mark = |(source, text): &(Source, String)| read(source).as_ref() == Some(text);
            challenge.when.iter().all(has_mark).then_some(())?;
            let value = challenge.value.as_ref().map_or(Some(String::new()), read)?;
            Some(Self { challenge, value, token: challenge.verify_token.as_ref().and_then(read) })
        })
    }

    /// `secret` is the position of the one that the request was signed with, or else 0.
    pub fn answer(
        &self,
        gate: &Gate,
        keys: &Keys,
        secret: usize,
    ) -> Result<Response<Bytes>, Cause> {
        let challenge = self.challenge;
        let value = &self.value;
        let must_be_token = challenge.gives_macs_away() || challenge.offers_secret;
        if value.len() > MAX_CHALLENGE
            || (must_be_token && !is_token(value.as_bytes()))
            || (challenge.verify_token.is_some() && !self.has_verify_token(keys))
        {
            return Err(Cause::HandshakeRefused);
        }
        if challenge.offers_secret {
            let keep = gate.keep_secret.as_ref().ok_or(Cause::SecretOffered)?;
            keep(value).map_err(|error| {
                gate.telemetry.store_failed("keep_secret", &error);
                Cause::StoreUnavailable
            })?;
        }
        let text = self.fill(&gate.authority.engine().scheme, keys, secret);
        text.and_then(|text| reply(checked(challenge.status), &challenge.answer, text))
            .ok_or(Cause::HandshakeRefused)
    }

    fn has_verify_token(&self, keys: &Keys) -> bool {
        let (Some(ours), Some(theirs)) = (&keys.material.verify_token, &self.token) else {
            return false;
        };
        Fingerprint::of(ours.expose()).matches(&Fingerprint::of(theirs.as_bytes()))
    }

    /// The answer's text. There is none if a blank needs a key that is missing.
    fn fill(&self, scheme: &Scheme, keys: &Keys, secret: usize) -> Option<String> {
        let mac = |encoding: Encoding| {
            let key = keys.signing.iter().find(|key| key.secret == secret)?;
            let parts = [Part::Text(self.value.clone())];
            Some(encoding.encode(&key.key.digest(&Message::new(&parts, &Request::EMPTY))))
        };
        let mut pieces = self.challenge.answer.template().split('$');
        let mut text = pieces.next()?.to_owned();
        for piece in pieces {
            let (blank, rest) = Blank::read(piece)?;
            text += &match blank {
                Blank::Value if matches!(self.challenge.answer, Answer::Json(_)) => {
                    let quoted = serde_json::Value::from(&*self.value).to_string();
                    quoted[1..quoted.len() - 1].to_owned()
                }
                Blank::Value => self.value.clone(),
                Blank::HexMac => mac(Encoding::Hex)?,
                Blank::Base64Mac => mac(Encoding::Base64)?,
                Blank::Proof => endpoint_proof::of(scheme, keys, self.value.as_bytes())?,
            };
            text += rest;
        }
        Some(text)
    }
}

fn reply(status: StatusCode, answer: &Answer, text: String) -> Option<Response<Bytes>> {
    Some(match answer {
        Answer::Empty => empty(status),
        Answer::Text(_) => typed(status, TEXT, text),
        Answer::Json(_) => typed(status, JSON, text),
        Answer::Header(name, _) => {
            let mut value = HeaderValue::try_from(text).ok()?;
            // The value may be the sender's secret, handed back.
            value.set_sensitive(true);
            let mut reply = empty(status);
            reply.headers_mut().insert(HeaderName::try_from(name).ok()?, value);
            reply
        }
    })
}
