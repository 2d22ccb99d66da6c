//! Owns every decision about a request. `admit` turns it into verified events, and then
//! `run` handles them in place or `intake` stores them.

pub mod adapter;
pub(crate) mod admit;
pub(crate) mod auth;
mod builder;
pub(crate) mod cause;
pub(crate) mod download;
mod fan_out;
pub mod inbox;
pub(crate) mod intake;
#[cfg(feature = "recovery")]
mod quarantine;
#[cfg(feature = "recovery")]
pub mod recovery;
mod reply;
mod run;
mod telemetry;
#[cfg(feature = "test-util")]
pub mod testing;
pub(crate) mod webhook;
mod wiring;

use std::error::Error;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use self::admit::Gate;
use self::auth::Authority;
use self::auth::tenant::Tenant;
use self::auth::token::TokenValidator;
pub use self::builder::ReceiverBuilder;
use self::run::activity::Activity;
use self::run::dedupe::Dedupe;
use crate::store::{EventKey, StoreError};
use crate::{Verifier, VerifierBuilder};

/// Stands in front of one route's handler: only authentic deliveries run, repeats don't, and no
/// event is lost.
///
/// Build it once, and give clones to `hookward-tower` or `hookward-actix`. It runs on tokio, with
/// the timer enabled.
///
/// ```
/// use hookward::{MemoryStore, Receiver, Secret, Verifier, senders};
///
/// let verifier = Verifier::builder(senders::stripe()).secret(Secret::from_text("whsec_example")?).build()?;
/// let receiver = Receiver::builder(verifier)
///     .dedupe(MemoryStore::default(), "payments")
///     .event_types(["invoice.paid"])
///     .build()?;
/// # Ok::<(), hookward::ConfigError>(())
/// ```
#[derive(Clone)]
pub struct Receiver(Arc<Shared>);

pub(crate) struct Shared {
    gate: Arc<Gate>,
    dedupe: Option<Dedupe>,
    activity: Activity,
    run_limit: Duration,
}

impl Receiver {
    /// Starts a receiver with one set of secrets. Keep a clone of `verifier` to replace them later.
    pub fn builder(verifier: Verifier) -> ReceiverBuilder {
        ReceiverBuilder::new(Ok(Authority::Fixed(verifier)))
    }

    /// Starts a receiver for many tenants on one route. `verifier` has the settings and no secrets.
    ///
    /// `look_up` gets the head of a request that is **not yet authenticated**, and finds the tenant
    /// that it claims to be for. `Ok(None)` is refused like a bad signature; an error gives 503.
    ///
    /// ```
    /// use hookward::{ConfigError, Receiver, Secret, Tenant, Verifier, senders};
    ///
    /// let receiver = Receiver::for_tenants(Verifier::builder(senders::github()), |head| async move {
    ///     Ok::<_, ConfigError>(match head.uri().path() {
    ///         "/hooks/acme" => Some(Tenant::new("acme", Secret::from_env("ACME_SECRET")?)),
    ///         _ => None,
    ///     })
    /// })
    /// .build()?;
    /// # Ok::<(), ConfigError>(())
    /// ```
    pub fn for_tenants<L, F, E>(verifier: VerifierBuilder, look_up: L) -> ReceiverBuilder
    where
        L: Fn(http::Request<()>) -> F + Send + Sync + 'static,
        F: Future<Output = Result<Option<Tenant>, E>> + Send + 'static,
        E: Into<Box<dyn Error + Send + Sync>>,
    {
        ReceiverBuilder::new(Authority::for_tenants(
            verifier,
            Box::new(move |head| {
                let found = look_up(head);
                Box::pin(async move { found.await.map_err(Into::into) })
            }),
        ))
    }

    /// Starts a receiver that passes OAuth 2.0 bearer tokens to `validator`.
    ///
    /// The scheme's credential must be [`Bearer`](crate::scheme::Credential::Bearer). `verifier`
    /// needs secrets only if the scheme also has a signature.
    pub fn for_tokens(
        verifier: VerifierBuilder,
        validator: impl TokenValidator,
    ) -> ReceiverBuilder {
        ReceiverBuilder::new(Authority::for_tokens(verifier, validator))
    }

    /// Starts a receiver for the time before you have the secret. It answers the sender's unsigned
    /// challenges, as Asana needs, and refuses every delivery.
    ///
    /// Notion sends the secret in such a challenge, and `keep` gets it. **Anybody can send one**,
    /// so keep every offer, and use only the one that the sender's own site then accepts. It has at
    /// most 256 letters, digits and `+/=_-.`. If `keep` fails, the reply is 503.
    pub fn for_setup(
        verifier: VerifierBuilder,
        keep: impl Fn(&str) -> std::io::Result<()> + Send + Sync + 'static,
    ) -> ReceiverBuilder {
        let mut builder = ReceiverBuilder::new(Authority::for_setup(verifier));
        builder.keep_secret = Some(Box::new(keep));
        builder
    }

    /// The key of the event whose fields have these values, such as `["evt_1"]`, under the scheme's
    /// first choice of key with that many sources, all of them JSON pointers or headers.
    /// With [`key_with`](ReceiverBuilder::key_with), a single value is the name that your function gave.
    ///
    /// There is none where the key includes the body. Take it from the duplicate's log line then.
    pub fn event_key(&self, tenant: Option<&str>, fields: &[&str]) -> Option<EventKey> {
        self.0.gate.selector.keys.as_ref()?.of_fields(
            &self.0.gate.authority.engine().scheme,
            tenant,
            fields,
        )
    }

    /// Forgets a handled event, so that a manual resend runs. Says whether it was remembered.
    ///
    /// # Errors
    /// If the store cannot be reached.
    pub async fn forget(&self, key: EventKey) -> Result<bool, StoreError> {
        match &self.0.dedupe {
            Some(dedupe) => dedupe.forget(key).await,
            None => Ok(false),
        }
    }

    /// Answers new deliveries with 503 from now on, and waits until every handler has finished and
    /// been settled, including those whose sender has hung up.
    pub async fn shutdown(&self) {
        self.0.activity.close_and_wait().await;
    }
}

impl fmt::Debug for Receiver {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = self.0.gate.authority.engine().scheme.name();
        formatter.debug_struct("Receiver").field("scheme", &scheme).finish_non_exhaustive()
    }
}
