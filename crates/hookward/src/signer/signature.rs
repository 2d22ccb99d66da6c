//! Adds the timestamp and the signature to a request. What is signed is read as a verifier reads it.

use super::{Signer, add, add_sensitive};
use crate::crypto::{KeyBytes, key};
use crate::scheme::rule::Draft;
use crate::scheme::{Place, Signature, Source};
use crate::verify::engine::Engine;
use crate::verify::extended::payload;
use crate::verify::keys::{self, Role};
use crate::verify::message::Message;
use crate::verify::request::url::{self, PublicUrl};
use crate::verify::request::{Captured, Request, form};
use crate::{ConfigError, VerifyError, json};

impl Signer {
    pub(super) fn add_signature(
        &self,
        draft: &mut Draft,
        url: &mut String,
    ) -> Result<(), ConfigError> {
        let signatures = &self.scheme.spec().signatures;
        let secret = &self.material.secrets[0];
        let endpoint_id = self.material.endpoint_id.as_deref();
        let mut bound = keys::bind(&self.scheme, secret, endpoint_id, Role::Sign)
            .map_err(|error| self.about_secret(error))?;
        let is_misplaced = |index: &usize| {
            signatures[*index].field.as_ref().is_some_and(|field| !suits(field, draft))
        };
        bound.sort_by_key(is_misplaced);
        // The body may say which signature it takes, as Amazon SNS's does.
        let mut first_fault = None;
        for index in bound {
            let mut signed = draft.clone();
            let mut signed_url = url.clone();
            match self.sign_as(index, &mut signed, &mut signed_url) {
                Ok(()) => {
                    (*draft, *url) = (signed, signed_url);
                    return Ok(());
                }
                Err(error) => first_fault = first_fault.or(Some(error)),
            }
        }
        first_fault.map_or(Ok(()), Err)
    }

    fn about_secret(&self, error: ConfigError) -> ConfigError {
        error.at(format_args!("the secret for {}", self.scheme.name()))
    }

    /// The key to sign with, and the certificates that came with it.
    fn key(&self, signature: &Signature) -> Result<(KeyBytes, Vec<KeyBytes>), ConfigError> {
        let secret = &self.material.secrets[0];
        if !signature.algorithm.feature().1 {
            return Err(signature.algorithm.unavailable());
        }
        #[cfg(any(feature = "ecdsa", feature = "ed25519", feature = "rsa"))]
        if !signature.algorithm.is_symmetric() {
            return crate::verify::public_keys::read_private(signature, secret);
        }
        Ok((keys::decode(signature, secret, Role::Sign)?.remove(0), Vec::new()))
    }

    fn sign_as(
        &self,
        index: usize,
        draft: &mut Draft,
        url: &mut String,
    ) -> Result<(), ConfigError> {
        let signature = &self.scheme.spec().signatures[index];
        let timestamp = self.add_timestamp(draft, signature)?;
        if let Some(rule) = signature.rule {
            rule.0.prepare(draft);
        }
        let (key, chain) = self.key(signature).map_err(|error| self.about_secret(error))?;
        let sign = |message: &Message<'_>| {
            key::sign(signature.algorithm, signature.token.is_some(), &key, message)
                .map_err(|error| self.about_secret(error))
        };
        if let Some(token) = &signature.token {
            return self.add_token(signature, token, draft, url, &chain, sign);
        }
        let tags =
            self.sign_each(index, draft, url, &timestamp, sign).map_err(|error| match error {
                VerifyError::Config(error) => error,
                error => ConfigError::new(error.to_string()),
            })?;
        for (position, tag) in tags.iter().enumerate() {
            let text =
                format!("{}{}{}", draft.lead, signature.prefix, signature.encoding.encode(tag));
            match signature.rule.and_then(|rule| rule.0.place(position)).or(signature.field.clone())
            {
                Some(field) => write(draft, &field, &text)?,
                None => add_sensitive(&mut draft.headers, &signature.header, text.as_bytes())?,
            }
        }
        Ok(())
    }

    /// The signature of each signed thing in the request.
    fn sign_each(
        &self,
        index: usize,
        draft: &Draft,
        url: &mut String,
        timestamp: &str,
        sign: impl Fn(&Message<'_>) -> Result<Vec<u8>, ConfigError>,
    ) -> Result<Vec<Vec<u8>>, VerifyError> {
        let plan = self.scheme.plan();
        let engine = Engine::new(self.scheme.clone());
        let signature = &self.scheme.spec().signatures[index];
        let recipe = &plan.recipes[index];
        let mut headers = Captured::default();
        headers.read(plan, &draft.headers)?;
        let target = url.clone();
        let limit = self.scheme.spec().body_limit_bytes;
        let request = Request {
            method: &self.method,
            target: Some(&target),
            headers: &headers,
            body: &draft.body,
            limit,
        };
        let payload = payload::unwrap(&self.scheme, &request)?.filter(|_| recipe.signs_payload);
        let request = Request { body: payload.as_ref().unwrap_or(&draft.body), ..request };

        if recipe.signs_url {
            PublicUrl::Whole(url.clone()).check()?;
        }
        if let Some(name) = &signature.body_hash_parameter
            && !request.body.is_empty()
            && !form::is_form(plan, &request)
        {
            *url = url::with_parameter(url, name, &form::body_hash(request.body));
        }
        let form = if recipe.signs_form {
            form::signed_text(plan, signature, &request, url)?
        } else {
            Vec::new()
        };
        let values = engine.read_fields(index, &request)?;
        let mut tags = Vec::new();
        for signed in engine.read_signed(index, &draft.settings, &request)? {
            let headers = engine.filled(index, &request, &values, &signed, &signed.spellings[0]);
            recipe.signed_headers().try_for_each(|slot| headers.require(plan, slot).map(drop))?;
            let request = Request { headers: &headers, ..request };
            tags.push(sign(&Message {
                timestamp: timestamp.as_bytes(),
                url: &url::spellings(signature.url_rule, url)[0],
                form: &form,
                endpoint_id: self.material.endpoint_id.as_deref().unwrap_or_default(),
                ..Message::new(&recipe.parts, &request)
            })?);
        }
        Ok(tags)
    }

    /// Returns the timestamp's text.
    fn add_timestamp(
        &self,
        draft: &mut Draft,
        signature: &Signature,
    ) -> Result<String, ConfigError> {
        let Some(timestamp) = &self.scheme.spec().timestamp else { return Ok(String::new()) };
        let text = (timestamp.format.write(draft.time))
            .ok_or_else(|| ConfigError::new("the time is out of range"))?;
        match &timestamp.place {
            Place::Header(name) => {
                // The headers of an earlier delivery may have been given, to sign it again.
                draft.headers.remove(name);
                add(&mut draft.headers, name, text.as_bytes())?;
            }
            Place::Entry(prefix) => {
                draft.lead =
                    format!("{prefix}{text}{}", signature.separator.as_deref().unwrap_or(","))
            }
            Place::Fields(fields) => write(
                draft,
                fields.iter().find(|field| suits(field, draft)).unwrap_or(&fields[0]),
                &text,
            )?,
            Place::Json(_) | Place::Claim(_) | Place::Lifetime => {}
        }
        Ok(text)
    }
}

/// Whether the body is of the kind that `field` lies in.
fn suits(field: &Source, draft: &Draft) -> bool {
    matches!(field, Source::Json(_)) == json::is_valid(&draft.body)
}

fn write(draft: &mut Draft, field: &Source, text: &str) -> Result<(), ConfigError> {
    let body = match field {
        Source::Json(pointer) => json::edit::set(&draft.body, pointer, text),
        Source::Form(name) if suits(field, draft) => {
            Some(form::with_field(&draft.body, name, text).into())
        }
        _ => None,
    };
    draft.body =
        body.ok_or_else(|| ConfigError::new(format!("the body has no place for {field}")))?.into();
    Ok(())
}
