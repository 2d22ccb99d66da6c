//! Stands in front of a webhook handler: only authentic deliveries run, repeats don't, and no event
//! is lost.
//!
//! A webhook is a signed request from another company's server. This crate checks that signature,
//! for the presets in [`senders`] or any sender that you describe in a [`Scheme`]. Here a [`Signer`]
//! plays the sender, as it would in your tests:
//!
//! ```
//! use hookward::{Secret, Signer, Verifier, senders};
//!
//! let secret = Secret::from_text("whsec_example")?;
//! let request = Signer::new(senders::stripe(), secret.clone()).sign(r#"{"id":"evt_1"}"#)?;
//!
//! let verifier = Verifier::builder(senders::stripe()).secret(secret).build()?;
//! let delivery = verifier.verify(request.headers(), request.body())?;
//! assert_eq!(delivery.event_id().as_deref(), Some("evt_1"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A [`Verifier`] does no I/O and needs no runtime, but **it does not notice a repeat**. For that:
//!
//! | To | Use |
//! | --- | --- |
//! | run each event once | a `Receiver`, in front of your route with `hookward-tower` or `hookward-actix` |
//! | do so across servers or restarts | a `Store` from `hookward-redis` or `hookward-sql` |
//! | keep an event whose sender never retries | an `Intake`, with an inbox from `hookward-sql` |
//!
//! # Features
//!
//! | Feature | Adds |
//! | --- | --- |
//! | `receiver` (default) | `Receiver`, `Store` and `MemoryStore`, on tokio |
//! | `ed25519` | Discord, fal, Telnyx, and Standard Webhooks with a public key |
//! | `ecdsa` | Plaid and SendGrid |
//! | `rsa` | Fireblocks, Google Pub/Sub, Kick, Wise and Wix |
//! | `certificates` | Amazon SNS, the App Store and PayPal |
//! | `fetch` | `Https`, with which a receiver downloads the keys that a sender publishes |
//! | `md5` | Patreon |
//! | `gzip` | compressed bodies from Nylas and Stream |
//! | `nfkd` | an EasyPost secret that is not ASCII |
//! | `toml` | scheme files |
//! | `jwt` | `JwtValidator` |
//! | `actix` | [`Headers`] for actix-web's header map; `hookward-actix` turns it on |
//! | `recovery` | `ReceiverBuilder::quarantine`; `hookward-sql` turns it on |
//! | `store-contract` | the test suite for your own `Store` |
//! | `test-util` | `testing`, which makes a `Webhook` for a handler's unit test |

#![cfg_attr(docsrs, feature(doc_cfg))]

mod clock;
mod crypto;
mod encoding;
mod error;
mod explain;
mod headers;
mod json;
#[cfg(feature = "receiver")]
mod receiver;
pub mod scheme;
mod secret;
pub mod senders;
mod signer;
#[cfg(feature = "receiver")]
pub mod store;
mod text;
mod urls;
mod verify;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use crate::clock::{Clock, ManualClock};
pub use crate::error::{ConfigError, VerifyError};
pub use crate::explain::Finding;
pub use crate::headers::Headers;
#[cfg(feature = "jwt")]
pub use crate::receiver::auth::jwt::JwtValidator;
#[cfg(feature = "fetch")]
pub use crate::receiver::download::https::Https;
#[cfg(feature = "recovery")]
#[doc(hidden)]
pub use crate::receiver::recovery;
#[cfg(feature = "test-util")]
pub use crate::receiver::testing;
#[cfg(feature = "receiver")]
pub use crate::receiver::{
    Receiver, ReceiverBuilder, adapter,
    admit::budget::BufferBudget,
    auth::tenant::Tenant,
    auth::token::{TokenError, TokenValidator},
    cause::Cause,
    download::Fetch,
    inbox,
    intake::Intake,
    webhook::{PayloadError, Webhook},
};
#[doc(no_inline)]
pub use crate::scheme::Scheme;
pub use crate::secret::Secret;
pub use crate::signer::Signer;
#[cfg(feature = "receiver")]
#[doc(no_inline)]
pub use crate::store::{EventKey, MemoryStore, Store};
pub use crate::verify::delivery::Delivery;
pub use crate::verify::{Verifier, VerifierBuilder, verify, verify_request};

/// Nothing here panics between two writes under one lock, so a poisoned lock's data is still sound.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
