//! The two other ways into an inbox: out of the quarantine, and from a sender's API.
//!
//! This is only for hookward's other crates, which have the public face of both. It may
//! change in any release.

mod fetched;
mod release;

use std::time::Duration;

pub use self::fetched::{Fetched, wants};
pub use self::release::{Entry, Outcome};
use super::auth::Authority;
pub use super::quarantine::{Held, Quarantine, Reason, StoredBody};
use crate::{Intake, Scheme, Secret, Verifier};

/// What an intake is called in its logs, in the quarantine and in catching up.
pub fn source(intake: &Intake) -> &str {
    &intake.0.gate.telemetry.scope
}

/// The names of its inboxes.
pub fn scopes(intake: &Intake) -> Vec<&str> {
    intake.0.fan_out.inboxes.scopes()
}

/// Its sender's scheme.
pub fn scheme(intake: &Intake) -> &Scheme {
    &intake.0.gate.authority.engine().scheme
}

/// Its verifier, if that has all the secrets.
pub fn verifier(intake: &Intake) -> Option<&Verifier> {
    match &intake.0.gate.authority {
        Authority::Fixed(verifier) => Some(verifier),
        Authority::Tenants(..) | Authority::Tokens(..) => None,
    }
}

/// How long it remembers keys.
pub fn retention(intake: &Intake) -> Duration {
    intake.0.gate.selector.retention
}

/// The bytes of a token for a sender's API, or of the console's password.
pub fn expose(token: &Secret) -> &[u8] {
    token.expose()
}
