//! The words in which presets are written. Each sender's file imports all of them.

use std::sync::OnceLock;
use std::time::Duration;

pub(super) use crate::scheme::{
    Algorithm, Answer, Challenge, Coverage, Credential, Encoding, Handshake, KeySource, Retries,
    Rule, Scheme, SchemeBuilder, Setting, Signature, Source, Synchronous, TimeFormat, Timestamp,
    Token, UrlRule,
};
use crate::verify::extended::ExtendedVerifier;

/// The scheme that `$builder` describes, built once.
macro_rules! preset {
    ($builder:expr) => {
        preset!($builder, None)
    };
    ($builder:expr, $extended:expr) => {{
        static BUILT: std::sync::OnceLock<$crate::Scheme> = std::sync::OnceLock::new();
        $crate::senders::prelude::build_once(&BUILT, || $builder, $extended)
    }};
}

/// As `preset!`, where verifying takes more than headers and the raw body.
macro_rules! extended_preset {
    ($builder:expr) => {{
        use $crate::verify::extended::ExtendedVerifier;
        $crate::senders::prelude::preset!($builder, Some(ExtendedVerifier::LINKED))
    }};
}
pub(super) use {extended_preset, preset};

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
