//! The place for one sender's oddity. Each rule's code is in that sender's file.
//!
//! A rule only finds keys, signatures and signed bytes. The engine computes and compares.

use std::fmt;

use zeroize::Zeroizing;

use super::{Coverage, Source};
use crate::{ConfigError, VerifyError};

/// Code for what only one sender does, such as Adyen's signature on each item.
///
/// Get one by its name, which is the sender's: `"adyen".parse::<Rule>()`.
#[derive(Clone, Copy)]
#[cfg_attr(
    feature = "toml",
    derive(serde::Serialize, serde::Deserialize),
    serde(into = "String", try_from = "String")
)]
pub struct Rule(pub(crate) &'static dyn Oddity);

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

pub(crate) type KeyBytes = Zeroizing<Vec<u8>>;

/// `RefUnwindSafe`, so that a scheme stays so.
pub(crate) trait Oddity: Sync + std::panic::RefUnwindSafe {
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

    /// What the request says is signed. It is authentic only if there is some, and all of it is.
    fn read(&self, _request: &Given<'_>) -> Result<Vec<Signed>, VerifyError> {
        Ok(Vec::new())
    }

    /// For a signer: adds what the sender would have before it signs.
    fn prepare(&self, _draft: &mut Draft) {}

    /// For a signer: where the signature of the `index`th [`Signed`] goes, if not where the
    /// signature says.
    fn place(&self, _index: usize) -> Option<Source> {
        None
    }

    /// The value of [`Source::Rule`].
    fn event_type(&self, _body: &[u8]) -> Option<String> {
        None
    }
}

/// A request that is not verified yet.
pub(crate) struct Given<'r> {
    /// The public URL where one is set, and otherwise the request's own target.
    pub url: Option<&'r str>,
    pub query: Option<&'r str>,
    pub headers: Vec<(&'r [u8], &'r [u8])>,
    pub is_form: bool,
    pub body: &'r [u8],
    /// That of the signature which is being tried.
    pub prefix: &'r str,
}

impl<'r> Given<'r> {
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
pub(crate) struct Draft {
    pub headers: http::HeaderMap,
    pub body: bytes::Bytes,
    /// What goes in front of the signature, where that is written.
    pub lead: String,
}
