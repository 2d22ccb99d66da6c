//! What a token says of its request.

use std::borrow::Cow;
use std::ops::RangeInclusive;
use std::time::Duration;

use sha2::{Digest, Sha256};

use crate::json::strict::Object;
use crate::scheme::{Encoding, Token};
use crate::{VerifyError, json};

pub(crate) struct Claims<'c>(Object<'c>);

impl<'c> Claims<'c> {
    pub fn parse(payload: &'c [u8]) -> Result<Self, VerifyError> {
        Object::parse(payload).map(Self).ok_or(VerifyError::MalformedSignature)
    }

    /// A string, number or boolean as text. Only an audience may be a list (RFC 7519, 4.1.3).
    pub fn values(&self, name: &str) -> Vec<Cow<'c, str>> {
        match self.0.raw(name) {
            Some(raw @ ("true" | "false")) => vec![raw.into()],
            Some(raw) if name == "aud" && raw.starts_with('[') => {
                serde_json::from_str(raw).unwrap_or_default()
            }
            raw => raw.and_then(json::text).into_iter().collect(),
        }
    }

    /// Checks the claims that are fixed, and the body's hash.
    pub fn check(&self, token: &Token, body: &[u8]) -> Result<(), VerifyError> {
        for (name, allowed) in &token.claims {
            let is_allowed = |value: &Cow<'_, str>| allowed.iter().any(|own| own == value);
            let is_right = match allowed[..] {
                [] => self.0.raw(name).is_some(),
                _ => self.values(name).iter().any(is_allowed),
            };
            is_right.then_some(()).ok_or_else(|| wrong(name))?;
        }
        let Some((name, encoding)) = &token.body_hash else { return Ok(()) };
        let has_none = token.empty_body_has_no_hash && body.is_empty();
        match self.0.raw(name) {
            None if has_none => Ok(()),
            None => Err(wrong(name)),
            Some(_) if !has_none && self.is_hash_of(name, *encoding, body) => Ok(()),
            Some(_) => Err(VerifyError::UncoveredBody),
        }
    }

    pub fn check_url(&self, token: &Token, url: &str) -> Result<(), VerifyError> {
        match (&token.url, &token.url_hash) {
            (Some(name), _) if self.0.string(name).as_deref() != Some(url) => Err(wrong(name)),
            (_, Some((name, encoding))) if !self.is_hash_of(name, *encoding, url.as_bytes()) => {
                Err(wrong(name))
            }
            _ => Ok(()),
        }
    }

    /// The time of signing, if it is given, and the times at which the token is good.
    pub fn lifetime(&self) -> Result<(Option<Duration>, RangeInclusive<Duration>), VerifyError> {
        let issued = self.seconds("iat")?;
        let not_before = self.seconds("nbf")?;
        let start = issued.max(not_before).unwrap_or_default();
        match self.seconds("exp")?.unwrap_or(Duration::MAX) {
            end if end < start => Err(VerifyError::MalformedTimestamp),
            end => Ok((issued.or(not_before), start..=end)),
        }
    }

    /// A time may have a fraction (RFC 7519, 2), which is dropped.
    fn seconds(&self, name: &str) -> Result<Option<Duration>, VerifyError> {
        let read = |raw: &str| Duration::try_from_secs_f64(raw.parse::<f64>().ok()?.floor()).ok();
        self.0.raw(name).map(|raw| read(raw).ok_or(VerifyError::MalformedTimestamp)).transpose()
    }

    fn is_hash_of(&self, name: &str, encoding: Encoding, bytes: &[u8]) -> bool {
        let text = self.0.string(name).unwrap_or_default();
        encoding.decode(text.as_bytes(), &mut [0; 32]) == Some(&Sha256::digest(bytes)[..])
    }
}

fn wrong(name: &str) -> VerifyError {
    VerifyError::WrongClaim { name: name.into() }
}
