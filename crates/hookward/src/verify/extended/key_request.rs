//! Works out which published key a request needs. Strangers choose the request, so whatever can be
//! checked without the key is checked first.

use super::claims::Claims;
use super::token::Jws;
use crate::scheme::KeySource;
use crate::scheme::setting::Settings;
use crate::verify::engine::Engine;
use crate::verify::request::Request;
use crate::{ConfigError, VerifyError};

const MAX_ID_BYTES: usize = 128;

#[cfg_attr(
    not(feature = "receiver"),
    expect(dead_code, reason = "only a receiver reads all of it")
)]
pub(crate) struct KeyRequest {
    /// A URL of the sender's own, or the key's id where a function gives the keys.
    pub name: String,
    /// The key's id, if the request names one.
    pub id: Option<String>,
}

impl Engine {
    pub fn key_request(
        &self,
        settings: &Settings,
        request: &Request<'_>,
    ) -> Result<KeyRequest, VerifyError> {
        let mut attempts = (0..self.scheme.spec().signatures.len())
            .map(|index| self.key_request_for(index, settings, request));
        let first = attempts.next().unwrap_or(Err(VerifyError::UnknownKey));
        match first {
            Err(VerifyError::WrongAlgorithm) => attempts
                .find(|attempt| !matches!(attempt, Err(VerifyError::WrongAlgorithm)))
                .unwrap_or(first),
            _ => first,
        }
    }

    fn key_request_for(
        &self,
        index: usize,
        settings: &Settings,
        request: &Request<'_>,
    ) -> Result<KeyRequest, VerifyError> {
        let plan = self.scheme.plan();
        let signature = &self.scheme.spec().signatures[index];
        let mut id = None;
        if let Some(token) = &signature.token {
            let text = self.find_token(index, token, request)?;
            let jws = Jws::parse(&text, signature, token)?;
            if !token.detached {
                Claims::parse(&jws.payload)?.check(token, request.body)?;
            }
            let event = if signature.field.is_some() { &jws.payload } else { request.body };
            self.check_account(settings, &Request { body: event, ..*request }, &jws.payload)?;
            id = jws.key_id;
        } else {
            if signature.field.is_none() {
                self.check_signature_header(&plan.recipes[index], request.headers)?;
            }
            self.read_signed(index, settings, request)?;
            self.check_account(settings, request, b"")?;
        }
        let chosen = self.with_unverified(index, settings, request, |given| {
            signature.rule.and_then(|rule| rule.0.key_url(given)).transpose()
        })?;
        let name = match (self.scheme.key_source(), chosen) {
            (Some(KeySource::Function), _) => {
                id.clone().filter(|id| is_id(id)).ok_or(VerifyError::MalformedSignature)?
            }
            (Some(_), Some(url)) => url,
            (Some(KeySource::KeySet(url)), None) => url.clone(),
            _ => return Err(ConfigError::new("the scheme does not say where its keys are").into()),
        };
        Ok(KeyRequest { name, id })
    }
}

/// Whether `text` can go into a URL, a query or a log as it is.
pub(crate) fn is_id(text: &str) -> bool {
    (1..=MAX_ID_BYTES).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
}
