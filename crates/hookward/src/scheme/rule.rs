//! The place for one sender's oddity. Each rule's code is in that sender's file.
//!
//! A rule only finds keys, signatures and signed bytes. The engine computes and compares.

use std::fmt;
use std::time::Duration;

use super::setting::Settings;
use super::{Algorithm, Coverage, Source};
use crate::crypto::KeyBytes;
#[cfg(feature = "certificates")]
use crate::crypto::certificate::Certificate;
use crate::{ConfigError, VerifyError, json};

/// Code for what only one sender does, such as Adyen's signature on each item.
///
/// Get one by its name, which is the sender's: `"adyen".parse::<Rule>()`.
#[derive(Clone, Copy)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(into = "String", try_from = "String"))]
pub struct Rule(pub(crate) &'static dyn SenderRule);

impl Rule {
    pub(crate) fn name(self) -> &'static str {
        self.0.name()
    }
}

impl PartialEq for Rule {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl Eq for Rule {}

impl fmt::Debug for Rule {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Rule").field(&self.name()).finish()
    }
}

impl From<Rule> for String {
    fn from(rule: Rule) -> Self {
        rule.name().into()
    }
}

/// `RefUnwindSafe`, so that a scheme stays so.
pub(crate) trait SenderRule: Sync + std::panic::RefUnwindSafe {
    fn name(&self) -> &'static str;

    /// The keys that a secret stands for, the one to sign with first. `None` leaves it to the
    /// signature's own fields.
    fn keys(&self, _secret: &[u8]) -> Option<Result<Vec<KeyBytes>, ConfigError>> {
        None
    }

    /// The message that `{rule}` stands in, and how much of the body that covers. The rule answers
    /// for its bytes having only one reading.
    fn message(&self) -> Option<(&'static str, Coverage)> {
        None
    }

    /// Whether `{rule}` covers this.
    fn signs(&self, _source: &Source) -> bool {
        false
    }

    /// Whether `{rule}` covers all of this body, although it does not cover every body.
    fn covers_whole(&self, _body: &[u8]) -> bool {
        false
    }

    /// Whether the sender now and then forgets its signature, and signs the retry.
    #[cfg_attr(not(feature = "receiver"), expect(dead_code, reason = "only a receiver replies"))]
    fn may_omit_signature(&self) -> bool {
        false
    }

    /// What the request says is signed. It is authentic only if there is some, and all of it is.
    fn read(&self, _request: &UnverifiedRequest<'_>) -> Result<Vec<Signed>, VerifyError> {
        Ok(Vec::new())
    }

    /// For a signer: adds what the sender would have before it signs.
    fn prepare(&self, _draft: &mut Draft) {}

    /// Where the signature of the `index`th [`Signed`] is, if the rule fixes that.
    fn place(&self, _index: usize) -> Option<Source> {
        None
    }

    /// The value of [`Source::Rule`].
    fn event_type(&self, _body: &[u8]) -> Option<String> {
        None
    }

    /// The settings that the rule reads, which its scheme must have.
    fn settings(&self) -> &'static [&'static str] {
        &[]
    }

    /// Refuses, at start-up, values of those that cannot work.
    fn check_settings(&self, _settings: &Settings) -> Result<(), ConfigError> {
        Ok(())
    }

    /// Refuses an authentic event that is for another account.
    fn check_account(&self, _event: &[u8], _settings: &Settings) -> Result<(), VerifyError> {
        Ok(())
    }

    /// What kind of certificate the sender's key comes in, if any.
    fn certificates(&self) -> Option<Certificates> {
        None
    }

    /// Where the request's key is, if that is not fixed. The rule answers for the URL being the
    /// sender's own.
    fn key_url(&self, _request: &UnverifiedRequest<'_>) -> Option<Result<String, VerifyError>> {
        None
    }

    /// Whether a key in a certificate of this name, or in none, may be used.
    fn trusts(&self, _name: Option<&str>, _settings: &Settings) -> bool {
        true
    }

    /// The certificate that signed a token with this header and payload, if `root` vouches for it.
    /// The time is in seconds since 1970.
    #[cfg(feature = "certificates")]
    fn leaf(
        &self,
        _header: &[u8],
        _payload: &[u8],
        _root: &Certificate,
        _now: u64,
    ) -> Option<Certificate> {
        None
    }

    /// The event in the payload of a token in the body.
    fn open(&self, payload: &[u8]) -> Result<Vec<u8>, VerifyError> {
        Ok(payload.into())
    }

    /// Whether there can be a [`confirmation`](Self::confirmation).
    #[cfg_attr(not(feature = "receiver"), expect(dead_code, reason = "only a receiver confirms"))]
    fn asks_to_confirm(&self) -> bool {
        false
    }

    /// For an authentic request that asks to confirm a subscription, the URL that does so, or why
    /// it must not be called.
    #[cfg_attr(not(feature = "receiver"), expect(dead_code, reason = "only a receiver confirms"))]
    fn confirmation(&self, _event: &[u8]) -> Option<Result<String, &'static str>> {
        None
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Certificates {
    /// Each request names the one that signed it.
    Named,
    /// The secrets are roots, and each token carries its chain.
    Chained,
}

/// A request that is not verified yet.
pub(crate) struct UnverifiedRequest<'r> {
    /// The public URL where one is set, and otherwise the request's own target.
    pub url: Option<&'r str>,
    pub query: Option<&'r str>,
    pub headers: Vec<(&'r [u8], &'r [u8])>,
    pub is_form: bool,
    pub body: &'r [u8],
    /// The prefix of the signature that is being tried.
    pub prefix: &'r str,
    /// The algorithm of that signature.
    pub algorithm: Algorithm,
    pub settings: &'r Settings,
}

impl<'r> UnverifiedRequest<'r> {
    pub fn lines(&self, name: &str) -> impl Iterator<Item = &'r [u8]> {
        let named = self.headers.iter().filter(|line| line.0.eq_ignore_ascii_case(name.as_bytes()));
        named.map(|line| line.1)
    }

    /// The text of a header that must have one meaning.
    pub fn header(&self, name: &str) -> Result<Option<&'r str>, VerifyError> {
        let mut lines = self.lines(name);
        let Some(first) = lines.next() else { return Ok(None) };
        let text = str::from_utf8(first).ok().filter(|_| lines.all(|line| line == first));
        // The name may be the request's choice, and no error repeats that.
        text.map(Some).ok_or(VerifyError::MalformedSignature)
    }
}

/// One signed thing.
#[derive(Default)]
pub(crate) struct Signed {
    /// What `{rule}` may stand for, the one that a signer uses first.
    pub spellings: Vec<Vec<u8>>,
    /// Its signatures, if they are not where the signature says.
    pub signatures: Option<Vec<String>>,
}

impl Signed {
    pub fn one(text: impl Into<Vec<u8>>) -> Vec<Self> {
        vec![Self { spellings: vec![text.into()], signatures: None }]
    }
}

/// A request that a signer is making.
#[derive(Clone)]
pub(crate) struct Draft {
    pub headers: http::HeaderMap,
    pub body: bytes::Bytes,
    /// What goes in front of the signature, where that is written.
    pub lead: String,
    pub settings: Settings,
    /// Since 1970.
    pub time: Duration,
}

impl Draft {
    /// Writes `value` into a JSON body that has none at `pointer`.
    pub fn supply(&mut self, pointer: &str, value: impl Into<serde_json::Value>) {
        if json::find(&self.body, pointer).is_none()
            && let Some(body) = json::edit::set(&self.body, pointer, value)
        {
            self.body = body.into();
        }
    }

    /// Adds a header that is not there yet.
    pub fn supply_header(&mut self, name: &str, value: &str) {
        if let (Ok(name), Ok(value)) = (name.parse::<http::HeaderName>(), value.parse()) {
            self.headers.entry(name).or_insert(value);
        }
    }
}
