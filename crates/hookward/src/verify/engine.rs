//! Runs any scheme against a request.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;

use super::credential;
use super::keys::{BoundKey, Keys};
use super::message::Message;
use super::request::url::{self, PublicUrl};
use super::request::{Captured, Request, entries, form, has_byte};
use crate::clock::SystemClock;
use crate::crypto::key::SignatureBuffer;
use crate::scheme::TimeFormat;
use crate::scheme::plan::recipe::{BoundaryCheck, Recipe};
use crate::{Clock, Scheme, VerifyError, json};

/// All of a verifier but its keys.
#[derive(Clone)]
pub(crate) struct Engine {
    pub scheme: Scheme,
    pub tolerance: Option<Duration>,
    pub clock: Arc<dyn Clock>,
    pub url: Option<PublicUrl>,
    pub max_signatures: usize,
    pub max_signature_bytes: usize,
}

/// What verification found out.
#[derive(Clone, Default)]
#[cfg_attr(not(feature = "receiver"), expect(dead_code, reason = "only event keys read all of it"))]
pub(crate) struct Proof {
    /// Position of the secret that matched.
    pub secret: usize,
    /// Time since 1970.
    pub timestamp: Option<Duration>,
    /// The body matched only without its white space.
    pub compact: bool,
    pub extra: Option<Box<Extra>>,
}

/// The parts of a proof that most schemes do not need.
#[derive(Clone, Default)]
pub(crate) struct Extra {
    pub called_url: String,
    /// The spelling that the signature matched.
    pub signed_url: String,
    pub query: String,
    pub payload: Option<Bytes>,
    /// A token's payload.
    pub claims: Vec<u8>,
    /// The times at which that token is good.
    pub lifetime: Option<RangeInclusive<Duration>>,
}

impl Proof {
    /// The event, where it was wrapped in the body.
    pub fn payload(&self) -> Option<&Bytes> {
        self.extra.as_ref()?.payload.as_ref()
    }
}

impl Engine {
    pub fn new(scheme: Scheme) -> Self {
        Self {
            tolerance: scheme.tolerance(),
            max_signatures: if scheme.plan().more_headers.is_empty() { 16 } else { 128 },
            scheme,
            clock: Arc::new(SystemClock),
            url: None,
            max_signature_bytes: 8 << 10,
        }
    }

    #[inline]
    pub fn verify(&self, keys: &Keys, request: &Request<'_>) -> Result<Proof, VerifyError> {
        let credential = self.check_credential(keys, request.headers)?;
        self.check_body(keys, request, credential, Duration::ZERO)
    }

    /// The position of the credential that matched, or 0 if the scheme has none in a header.
    #[inline]
    pub fn check_credential(
        &self,
        keys: &Keys,
        headers: &Captured<'_>,
    ) -> Result<usize, VerifyError> {
        let plan = self.scheme.plan();
        let (Some(kind), Some(slot)) = (&self.scheme.spec().credential, plan.credential) else {
            return Ok(0);
        };
        credential::presented(kind, headers.require(plan, slot)?)
            .and_then(|theirs| keys.credentials.iter().position(|ours| ours.matches(&theirs)))
            .ok_or(VerifyError::WrongCredential)
    }

    /// Refuses, before the body is read, a request whose signatures are missing or past the limits.
    #[cfg(feature = "receiver")]
    pub fn check_head(&self, headers: &Captured<'_>) -> Result<(), VerifyError> {
        let table = &self.scheme.plan().headers;
        let recipes = &self.scheme.plan().recipes;
        if !table.fields.is_empty() && recipes.iter().any(|recipe| table.is_field(recipe.header)) {
            return Ok(());
        }
        let present = recipes.iter().find(|recipe| headers.get(recipe.header).is_some());
        present
            .or(recipes.first())
            .map_or(Ok(()), |recipe| self.check_signature_header(recipe, headers))
    }

    /// Checks the signature and then freshness, for a request whose credential has passed.
    #[inline]
    pub fn check_body(
        &self,
        keys: &Keys,
        request: &Request<'_>,
        credential: usize,
        lateness: Duration,
    ) -> Result<Proof, VerifyError> {
        if self.scheme.spec().signatures.is_empty() {
            let proof =
                self.scheme.extended().map(|extended| (extended.check)(self, keys, request));
            let proof = proof.transpose()?.unwrap_or_default();
            let is_in_header = self.scheme.plan().credential.is_some();
            return Ok(if is_in_header { Proof { secret: credential, ..proof } } else { proof });
        }
        let proof = self.check_signatures(keys, request)?;
        self.check_freshness(self.time_to_judge(&proof), lateness)?;
        Ok(proof)
    }

    #[inline]
    pub fn check_signatures(
        &self,
        keys: &Keys,
        request: &Request<'_>,
    ) -> Result<Proof, VerifyError> {
        if let Some(extended) = self.scheme.extended() {
            return (extended.check)(self, keys, request);
        }
        match &*keys.signing {
            [only] => self.try_key(keys, only, request),
            several => first_proof(several.iter().map(|key| self.try_key(keys, key, request))),
        }
    }

    pub(super) fn try_key(
        &self,
        keys: &Keys,
        key: &BoundKey,
        request: &Request<'_>,
    ) -> Result<Proof, VerifyError> {
        let plan = self.scheme.plan();
        let signature = &self.scheme.spec().signatures[key.signature];
        let recipe = &plan.recipes[key.signature];
        self.check_signature_header(recipe, request.headers)?;
        for slot in recipe.signed_headers() {
            request.headers.require(plan, slot)?;
        }
        let mut message = Message::new(&recipe.parts, request);
        message.timestamp = self.signed_timestamp(recipe, request.headers)?;
        message.endpoint_id = keys.material.endpoint_id.as_deref().unwrap_or_default();

        if recipe.signs_url || recipe.signs_form || signature.or_compact_json {
            self.try_spellings(key, message)
        } else if self.matches(key, &message)? {
            self.prove(key, &message)
        } else {
            Err(VerifyError::Mismatch)
        }
    }

    /// For messages that can be written in several ways.
    #[inline(never)]
    fn try_spellings(&self, key: &BoundKey, message: Message<'_>) -> Result<Proof, VerifyError> {
        let plan = self.scheme.plan();
        let request = message.request;
        let signature = &self.scheme.spec().signatures[key.signature];
        let recipe = &plan.recipes[key.signature];
        let url = if recipe.signs_url {
            PublicUrl::required(self.url.as_ref())?.resolve(signature.url_rule, request.target)?
        } else {
            String::new()
        };
        let form = if recipe.signs_form {
            form::signed_text(plan, signature, request, &url)?
        } else {
            Vec::new()
        };
        for compact in [false, true] {
            if compact && !(signature.or_compact_json && json::is_valid(request.body)) {
                break;
            }
            for spelling in url::spellings(signature.url_rule, &url) {
                let message = Message { url: &spelling, form: &form, compact, ..message };
                if self.matches(key, &message)? {
                    let proof = self.prove(key, &message)?;
                    let urls = Extra { called_url: url, signed_url: spelling, ..Extra::default() };
                    return Ok(Proof { extra: recipe.signs_url.then(|| urls.into()), ..proof });
                }
            }
        }
        Err(VerifyError::Mismatch)
    }

    /// Reads a message whose signature has matched, if its bytes allow no better reading.
    #[inline]
    fn prove(&self, key: &BoundKey, message: &Message<'_>) -> Result<Proof, VerifyError> {
        let recipe = &self.scheme.plan().recipes[key.signature];
        let timestamp = self.time_of_sending(recipe, message)?;
        let has_plain_boundaries = match recipe.boundary_check {
            BoundaryCheck::Fixed => true,
            BoundaryCheck::IdThenTime { id, separator } => {
                timestamp.is_some_and(TimeFormat::is_of_our_age)
                    && !has_byte(message.request.headers.get(id).unwrap_or_default(), separator)
            }
            BoundaryCheck::Open => false,
        };
        if !has_plain_boundaries {
            self.check_boundaries(&self.scheme.spec().signatures[key.signature], recipe, message)?;
        }
        self.check_dates(key)?;
        Ok(Proof { secret: key.secret, timestamp, compact: message.compact, extra: None })
    }

    /// Hashes the message at most once, however many signatures the request has.
    #[inline(always)]
    fn matches(&self, key: &BoundKey, message: &Message<'_>) -> Result<bool, VerifyError> {
        let signature = &self.scheme.spec().signatures[key.signature];
        let header = self.scheme.plan().recipes[key.signature].header;
        let (mut small, mut large): (SignatureBuffer, _) = ([0; _], key.key.large_buffer());
        let buffer = large.as_deref_mut().unwrap_or(&mut small);
        let mut digest = None;
        let mut count = 0;
        let mut is_matched = false;
        for line in message.request.headers.lines(header) {
            for text in entries::values(line, signature.prefix.as_bytes()) {
                count += 1;
                if count > self.max_signatures {
                    return Err(VerifyError::TooManySignatures);
                }
                if !is_matched
                    && let Some(theirs) = signature.encoding.decode(text, buffer)
                    && key.key.fits(theirs.len())
                {
                    is_matched = key
                        .key
                        .accepts(digest.get_or_insert_with(|| key.key.digest(message)), theirs);
                }
            }
        }
        if digest.is_some() { Ok(is_matched) } else { Err(VerifyError::MalformedSignature) }
    }

    #[inline]
    pub(super) fn check_signature_header(
        &self,
        recipe: &Recipe,
        headers: &Captured<'_>,
    ) -> Result<(), VerifyError> {
        headers.require(self.scheme.plan(), recipe.header)?;
        if headers.lines(recipe.header).map(<[u8]>::len).sum::<usize>() > self.max_signature_bytes {
            return Err(VerifyError::TooManySignatures);
        }
        Ok(())
    }
}

/// The first attempt that succeeds, or else the most telling failure.
#[inline]
pub(super) fn first_proof(
    attempts: impl Iterator<Item = Result<Proof, VerifyError>>,
) -> Result<Proof, VerifyError> {
    let mut most_telling: Option<VerifyError> = None;
    for attempt in attempts {
        let Err(error) = attempt else { return attempt };
        if most_telling.as_ref().is_none_or(|other| progress(&error) > progress(other)) {
            most_telling = Some(error);
        }
    }
    Err(most_telling.unwrap_or(VerifyError::Mismatch))
}

/// How far a key got before it failed. The furthest says the most.
fn progress(error: &VerifyError) -> u8 {
    match error {
        VerifyError::MissingHeader { .. }
        | VerifyError::MissingField { .. }
        | VerifyError::WrongAlgorithm => 0,
        VerifyError::MalformedSignature => 1,
        VerifyError::Mismatch => 2,
        _ => 3,
    }
}
