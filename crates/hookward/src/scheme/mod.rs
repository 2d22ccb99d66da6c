//! How a sender signs, names and retries its deliveries, as data.
//!
//! The presets in [`senders`](crate::senders) are made with this same API.
//!
//! ```
//! use std::time::Duration;
//! use hookward::scheme::{Algorithm, Scheme, Signature, Source, Timestamp};
//!
//! let signature = Signature::new(Algorithm::HmacSha256, "acme-signature", "{timestamp}.{body}");
//! let scheme = Scheme::builder("acme")
//!     .signature(signature.prefix("v1="))
//!     .timestamp(Timestamp::entry("t="))
//!     .tolerance(Duration::from_secs(300))
//!     .key([Source::json("/id")])
//!     .build()?;
//! assert!(scheme.stops_replays());
//! # Ok::<(), hookward::ConfigError>(())
//! ```

mod behaviour;
mod builder;
pub(crate) mod challenge;
#[cfg(feature = "toml")]
mod file;
mod handshake;
pub(crate) mod plan;
pub(crate) mod rule;
pub(crate) mod setting;
mod signature;
mod source;
pub(crate) mod spec;
mod timestamp;
mod token;
mod validate;

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

pub use self::behaviour::{Credential, KeySource, Retries, Synchronous};
pub use self::builder::SchemeBuilder;
pub use self::challenge::{Answer, Challenge};
pub use self::handshake::Handshake;
use self::plan::Plan;
pub use self::rule::Rule;
pub use self::setting::Setting;
pub use self::signature::{Coverage, Signature, UrlRule};
pub use self::source::Source;
use self::spec::Spec;
pub(crate) use self::timestamp::Place;
pub use self::timestamp::{TimeFormat, Timestamp};
pub use self::token::Token;
pub use crate::crypto::algorithm::Algorithm;
pub use crate::encoding::Encoding;
use crate::error::ensure;
use crate::verify::extended::ExtendedVerifier;
use crate::{ConfigError, urls};

/// A checked description of one sender. Cloning it is cheap.
#[derive(Clone)]
pub struct Scheme(Arc<Checked>);

struct Checked {
    spec: Spec,
    plan: Plan,
    extended: Option<ExtendedVerifier>,
}

impl Scheme {
    /// Starts a scheme. The name appears in logs and metrics.
    pub fn builder(name: impl Into<String>) -> SchemeBuilder {
        SchemeBuilder(Box::default()).name(name)
    }

    /// Starts a variation of this scheme.
    pub fn to_builder(&self) -> SchemeBuilder {
        SchemeBuilder(self.spec().clone().into())
    }

    /// The name that the scheme was built with.
    pub fn name(&self) -> &str {
        &self.spec().name
    }

    /// The algorithms that the sender signs with; none if it only sends a credential.
    pub fn algorithms(&self) -> impl Iterator<Item = Algorithm> {
        self.spec().signatures.iter().map(|signature| signature.algorithm)
    }

    /// How far a signed timestamp may lie from our clock, unless the verifier overrides it.
    pub fn tolerance(&self) -> Option<Duration> {
        self.spec().tolerance_seconds.map(Duration::from_secs)
    }

    /// The choices of event key in order, ending with one that is always present; none if dedupe
    /// is off.
    pub fn keys(&self) -> impl Iterator<Item = &[Source]> {
        self.plan().keys.iter().map(Vec::as_slice)
    }

    /// The JSON pointer of the array whose items are deduplicated one by one.
    pub fn batch(&self) -> Option<&str> {
        self.spec().batch.as_deref()
    }

    /// The well-known handshake that the scheme names, if any.
    pub fn handshake(&self) -> Option<Handshake> {
        self.spec().handshake
    }

    /// The requests that a receiver answers by itself, those of the [handshake](Self::handshake)
    /// included.
    pub fn challenges(&self) -> impl Iterator<Item = &Challenge> {
        self.plan().challenges.iter()
    }

    /// What a verifier for this sender must or may be [told](crate::VerifierBuilder::setting).
    pub fn settings(&self) -> impl Iterator<Item = &Setting> {
        self.spec().settings.iter()
    }

    /// Where a receiver gets the sender's keys if it is given none.
    pub fn key_source(&self) -> Option<&KeySource> {
        self.spec().key_source.as_ref()
    }

    /// When the sender acts on the handler's reply.
    pub fn synchronous(&self) -> Synchronous {
        self.spec().synchronous
    }

    /// Whether a signature covers the URL, which a verifier must then be
    /// [told](crate::VerifierBuilder::public_url).
    pub fn signs_url(&self) -> bool {
        self.plan().signs_url()
    }

    /// Whether it says where an event's type is.
    pub fn has_event_types(&self) -> bool {
        !self.spec().event_type.is_empty()
    }

    /// How much of the body the weakest signature covers.
    pub fn coverage(&self) -> Coverage {
        self.plan().coverage
    }

    /// How long a handled event is remembered, unless the receiver overrides it.
    pub fn retention(&self) -> Duration {
        self.spec().retention(self.tolerance())
    }

    /// Whether every event has a key and the first choice is signed in full, so that whoever
    /// captured a request cannot make it look like a new event.
    pub fn stops_replays(&self) -> bool {
        self.keys().next().is_some_and(|key| key.iter().all(|source| self.signs(source)))
            && !self.keys().flatten().any(|source| *source == Source::NoKey)
    }

    /// A request's path and query, less a [credential](Credential::Field) in it: fit to log, store
    /// or pass on.
    pub fn without_credential<'t>(&self, target: &'t str) -> Cow<'t, str> {
        match self.spec().credential_field() {
            Some(Source::Query(name)) => urls::remove_parameter(target, name).into(),
            _ => target.into(),
        }
    }

    pub(crate) fn from_spec(spec: Spec) -> Result<Self, ConfigError> {
        let scheme = Self::unchecked(SchemeBuilder(spec.into()), Some(ExtendedVerifier::LINKED))?;
        validate::check(scheme.spec(), scheme.plan()).map(|()| scheme)
    }

    /// For presets, which the tests check. A program that uses only those links none of the checks.
    pub(crate) fn unchecked(
        SchemeBuilder(mut spec): SchemeBuilder,
        extended: Option<ExtendedVerifier>,
    ) -> Result<Self, ConfigError> {
        spec.normalise();
        let plan = Plan::new(&spec)?;
        ensure(plan.is_plain || extended.is_some(), "write extended_preset!")?;
        let extended = extended.filter(|_| !plan.is_plain);
        Ok(Self(Arc::new(Checked { spec: *spec, plan, extended })))
    }

    #[inline]
    pub(crate) fn extended(&self) -> Option<ExtendedVerifier> {
        self.0.extended
    }

    pub(crate) fn signs(&self, source: &Source) -> bool {
        self.plan().signs(source)
    }

    pub(crate) fn spec(&self) -> &Spec {
        &self.0.spec
    }

    pub(crate) fn plan(&self) -> &Plan {
        &self.0.plan
    }
}

impl PartialEq for Scheme {
    fn eq(&self, other: &Self) -> bool {
        self.spec() == other.spec()
    }
}

impl Eq for Scheme {}

impl fmt::Debug for Scheme {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.spec().fmt(formatter)
    }
}
