//! Verifies schemes that need more than headers and the raw body: fields, tokens and settings.
//!
//! Each such value is read into its slot, and the engine then goes on as if it were a header.

pub(crate) mod account;
mod claims;
pub(crate) mod field_credential;
pub(crate) mod key_request;
pub(crate) mod payload;
mod token;

use std::borrow::Cow;

use super::engine::{Engine, Proof, first_proof};
use super::keys::{BoundKey, Keys};
use super::request::url::PublicUrl;
use super::request::{Captured, Request, form, multipart};
use crate::scheme::challenge::is_token;
use crate::scheme::plan::Plan;
use crate::scheme::plan::table::Slot;
use crate::scheme::rule::{Signed, UnverifiedRequest};
use crate::scheme::setting::{Pair, Settings};
use crate::scheme::{Challenge, Coverage, Place, Source};
use crate::urls::split_query;
use crate::{ConfigError, Scheme, VerifyError, json};

/// Pointers to the code in this folder. Only a scheme that needs that code carries them, so the
/// linker leaves it out of a program whose presets are all plain. `tests/size` checks the saving.
#[derive(Clone, Copy)]
pub(crate) struct ExtendedVerifier {
    pub check: fn(&Engine, &Keys, &Request<'_>) -> Result<Proof, VerifyError>,
    pub settings: fn(&Scheme, &[Pair]) -> Result<Settings, ConfigError>,
}

impl ExtendedVerifier {
    pub const LINKED: Self = Self { check: Engine::check_extended, settings: account::resolve };
}

impl Engine {
    /// [`check_signatures`](Self::check_signatures) for a scheme that is not plain.
    fn check_extended(&self, keys: &Keys, request: &Request<'_>) -> Result<Proof, VerifyError> {
        let plan = self.scheme.plan();
        // Anybody can get the MAC of a body that is a token, by sending it as a challenge.
        if plan.challenges.iter().any(Challenge::gives_macs_away) && is_token(request.body) {
            return Err(VerifyError::UncoveredBody);
        }
        let unwrap = || payload::unwrap(&self.scheme, request);
        if let Some(field) = self.scheme.spec().credential_field() {
            let (secret, payload) = field_credential::check(&self.scheme, field, keys, request)?;
            let proof = Proof { secret, ..Proof::default() };
            return Ok(self.with_extras(proof, request, payload.or(unwrap()?)));
        }
        if plan.recipes.is_empty() {
            return Ok(self.with_extras(Proof::default(), request, unwrap()?));
        }
        if keys.signing.is_empty() && self.scheme.key_source().is_some() {
            self.key_request(&keys.settings, request)?;
            let fault =
                "a verifier downloads nothing; give it the sender's keys, or use a receiver";
            return Err(ConfigError::new(fault).into());
        }
        let is_early = plan.recipes.iter().any(|recipe| recipe.signs_payload);
        let early = if is_early { unwrap()? } else { None };
        let has_key = |index: usize| keys.signing.iter().any(|key| key.signature == index);
        let usable = plan.recipes.iter().enumerate().filter(|(index, _)| has_key(*index));
        let attempts = usable.map(|(index, recipe)| {
            let body = early.as_deref().filter(|_| recipe.signs_payload).unwrap_or(request.body);
            match &self.scheme.spec().signatures[index].token {
                Some(token) => self.try_token(keys, index, token, request),
                None => self.try_signature(keys, index, &Request { body, ..*request }),
            }
        });
        let proof = first_proof(attempts)?;
        let proof = self.with_extras(proof, request, if is_early { early } else { unwrap()? });
        let event =
            Request { body: proof.payload().map_or(request.body, |payload| payload), ..*request };
        let claims = proof.extra.as_ref().map_or(&[][..], |extra| &extra.claims);
        self.check_account(&keys.settings, &event, claims)?;
        Ok(proof)
    }

    /// Adds what a delivery needs beyond its headers and body.
    fn with_extras(
        &self,
        mut proof: Proof,
        request: &Request<'_>,
        payload: Option<bytes::Bytes>,
    ) -> Proof {
        let extra = proof.extra.get_or_insert_default();
        extra.payload = payload.or(extra.payload.take());
        extra.query = self.query(request).unwrap_or_default().into();
        proof
    }

    fn try_signature(
        &self,
        keys: &Keys,
        index: usize,
        request: &Request<'_>,
    ) -> Result<Proof, VerifyError> {
        let own = || keys.signing.iter().filter(move |key| key.signature == index);
        let values = self.read_fields(index, request)?;
        let mut proof = Err(VerifyError::MalformedSignature);
        let rule = self.scheme.spec().signatures[index].rule;
        let try_key = |key: &BoundKey, request: &Request<'_>| {
            let proof = self.try_key(keys, key, request)?;
            let name = key.info.as_ref().and_then(|info| info.name.as_deref());
            let is_trusted = rule.is_none_or(|rule| rule.0.trusts(name, &keys.settings));
            is_trusted.then_some(proof).ok_or(VerifyError::UntrustedKey)
        };
        for signed in self.read_signed(index, &keys.settings, request)? {
            let attempts = signed.spellings.iter().map(|spelling| {
                let headers = self.filled(index, request, &values, &signed, spelling);
                let request = Request { headers: &headers, ..*request };
                first_proof(own().map(|key| try_key(key, &request)))
            });
            proof = Ok(first_proof(attempts)?);
        }
        proof
    }

    /// The request's headers, with the slots of its other fields filled in.
    pub fn filled<'r>(
        &self,
        index: usize,
        request: &Request<'r>,
        values: &'r [(Slot, Cow<'_, str>)],
        signed: &'r Signed,
        spelling: &'r [u8],
    ) -> Captured<'r> {
        let plan = self.scheme.plan();
        let mut headers = request.headers.clone();
        let place = plan.recipes[index].header;
        signed.signatures.iter().flatten().for_each(|text| headers.push(place, text.as_bytes()));
        let others = values.iter().filter(|value| value.0 != place || signed.signatures.is_none());
        others.for_each(|(slot, value)| headers.push(*slot, value.as_bytes()));
        if let Some(slot) = plan.headers.field_slot(&Source::Rule) {
            headers.push(slot, spelling);
        }
        headers
    }

    /// The values that one signature needs from the body and the query.
    pub fn read_fields<'r>(
        &self,
        index: usize,
        request: &Request<'r>,
    ) -> Result<Vec<(Slot, Cow<'r, str>)>, VerifyError> {
        let spec = self.scheme.spec();
        let plan = self.scheme.plan();
        let recipe = &plan.recipes[index];
        let content_type = request.headers.named(plan, "content-type");
        let boundary = content_type
            .and_then(multipart::boundary)
            .filter(|_| recipe.coverage == Coverage::Nothing);
        let read = |source: &Source| -> Result<Option<Cow<'r, str>>, VerifyError> {
            match (source, boundary) {
                (Source::Form(name), Some(boundary)) => {
                    return Ok(
                        multipart::only_field(request.body, boundary, name)?.map(Cow::Borrowed)
                    );
                }
                (Source::Json(_), Some(_)) => return Ok(None),
                _ => {}
            }
            Ok(match (source, form::is_form(plan, request)) {
                (Source::Json(pointer), false) => json::strict::scalar(request.body, pointer)?,
                (Source::Form(name), true) => form::only_field(request.body, name)?.map(Cow::Owned),
                (Source::Query(name), _) => {
                    form::only_field(self.query(request).ok_or_else(no_target)?.as_bytes(), name)?
                        .map(Cow::Owned)
                }
                _ => None,
            })
        };
        let mut values = Vec::new();
        for (slot, source) in &plan.headers.fields {
            let value = match spec.timestamp.as_ref().map(|timestamp| &timestamp.place) {
                Some(Place::Fields(sources)) if *source == Source::Timestamp => {
                    sources.iter().find_map(|source| read(source).transpose()).transpose()?
                }
                _ if *slot == recipe.header || recipe.signed_headers().any(|own| own == *slot) => {
                    read(source)?
                }
                _ => None,
            };
            values.extend(value.map(|value| (*slot, value)));
        }
        Ok(values)
    }

    /// What one signature's rule finds. Without a rule, the request is one signed thing.
    pub fn read_signed(
        &self,
        index: usize,
        settings: &Settings,
        request: &Request<'_>,
    ) -> Result<Vec<Signed>, VerifyError> {
        match self.scheme.plan().recipes[index].reader {
            Some(rule) => {
                self.with_unverified(index, settings, request, |given| rule.0.read(given))
            }
            None => Ok(Signed::one("")),
        }
    }

    /// Shows `work` the request as a rule sees it.
    pub(super) fn with_unverified<T>(
        &self,
        index: usize,
        settings: &Settings,
        request: &Request<'_>,
        work: impl FnOnce(&UnverifiedRequest<'_>) -> Result<T, VerifyError>,
    ) -> Result<T, VerifyError> {
        let signature = &self.scheme.spec().signatures[index];
        let public = self.url.as_ref().map(|url| url.resolve(None, request.target)).transpose()?;
        work(&UnverifiedRequest {
            url: public.as_deref().or(request.target),
            query: self.query(request),
            headers: request.headers.all(),
            is_form: form::is_form(self.scheme.plan(), request),
            body: request.body,
            prefix: &signature.prefix,
            algorithm: signature.algorithm,
            settings,
        })
    }

    fn query<'r>(&'r self, request: &Request<'r>) -> Option<&'r str> {
        let public = match &self.url {
            Some(PublicUrl::Whole(url)) => Some(url.as_str()),
            _ => None,
        };
        request.target.or(public).map(|url| split_query(url).1)
    }
}

pub(crate) fn no_target() -> VerifyError {
    ConfigError::new(
        "the scheme signs a part of the URL; call verify_request, or set the public URL",
    )
    .into()
}

/// The first value at `source`, for recognising a request. Nothing is proved by it.
pub(crate) fn first(plan: &Plan, request: &Request<'_>, source: &Source) -> Option<String> {
    // A JSON event could have `&name=` in one of its strings.
    let is_json = matches!(json::without_bom(request.body).trim_ascii_start(), [b'{' | b'[', ..]);
    match source {
        Source::Json(pointer) => json::scalar(request.body, pointer).map(Cow::into_owned),
        Source::Header(name) => {
            str::from_utf8(request.headers.named(plan, name)?).ok().map(Into::into)
        }
        Source::Form(name) if !is_json => form::field(request.body, name),
        Source::Query(name) => form::field(split_query(request.target?).1.as_bytes(), name),
        _ => None,
    }
}
