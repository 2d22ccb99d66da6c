//! What the presets' files share.

use std::sync::OnceLock;
use std::time::Duration;

use crate::scheme::{Algorithm, Scheme, SchemeBuilder, Signature};
use crate::verify::extended::ExtendedVerifier;

/// The scheme that `$describe` gives, built once. Add `extended` unless verifying takes only
/// headers and the raw body.
macro_rules! preset {
    ($describe:ident) => {
        preset!(@once $describe, None)
    };
    ($describe:ident, extended) => {
        preset!(@once $describe, Some($crate::verify::extended::ExtendedVerifier::LINKED))
    };
    (@once $describe:ident, $extended:expr) => {{
        static BUILT: std::sync::OnceLock<$crate::Scheme> = std::sync::OnceLock::new();
        $crate::senders::common::build_once(&BUILT, $describe, $extended)
    }};
}
pub(super) use preset;

pub(super) fn build_once(
    built: &OnceLock<Scheme>,
    describe: fn() -> SchemeBuilder,
    extended: Option<ExtendedVerifier>,
) -> Scheme {
    let build = || Scheme::unchecked(describe(), extended).expect("the tests check every preset");
    built.get_or_init(build).clone()
}

/// The least tolerance of any preset: tighter windows lose events to ordinary clock drift.
pub(super) const TOLERANCE: Duration = minutes(5);

pub(super) const fn minutes(count: u64) -> Duration {
    Duration::from_secs(count * 60)
}

pub(super) const fn hours(count: u64) -> Duration {
    minutes(count * 60)
}

pub(super) fn hmac_sha256(header: &str, message: &str) -> Signature {
    Signature::new(Algorithm::HmacSha256, header, message)
}

pub(super) fn hmac_sha1(header: &str, message: &str) -> Signature {
    Signature::new(Algorithm::HmacSha1, header, message)
}
