use std::time::Duration;

/// A secret, scheme or setting that cannot work. The message names the cause, never the secret.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(Box<str>);

impl ConfigError {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(message.into().into())
    }

    /// Says where the fault lies, in front of what it is.
    pub(crate) fn at(self, place: impl std::fmt::Display) -> Self {
        Self::new(format!("{place}: {self}"))
    }
}

/// For what this build has left out.
pub(crate) fn missing_feature(what: impl std::fmt::Display, feature: &str) -> ConfigError {
    ConfigError::new(format!("{what} needs hookward's `{feature}` feature"))
}

/// Fails with `message` unless `condition` holds.
pub(crate) fn ensure(condition: bool, message: &str) -> Result<(), ConfigError> {
    if condition { Ok(()) } else { Err(ConfigError::new(message)) }
}

/// Why a request is not an authentic, fresh delivery.
///
/// This is for the operator: tell the sender only that it was refused. No variant holds text from
/// the request.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum VerifyError {
    /// A header that the scheme requires is absent or empty.
    #[error("the {name} header is missing")]
    #[non_exhaustive]
    MissingHeader {
        /// The header's name.
        name: String,
    },
    /// A header that must have one meaning has several: its lines differ, or the signed bytes do
    /// not show that it ends where the request says.
    #[error("the {name} header has conflicting values, or runs into the next signed field")]
    #[non_exhaustive]
    ConflictingHeader {
        /// The header's name.
        name: String,
    },
    /// The credential is none of the configured ones.
    #[error("the credential is wrong")]
    WrongCredential,
    /// No signature has the version, encoding and length that the secrets call for.
    #[error("no signature has the expected version, encoding and length")]
    MalformedSignature,
    /// The request has more signatures, or longer signature headers, than the limits allow.
    #[error("the signatures exceed the limit on their number or size")]
    TooManySignatures,
    /// No signature matches under any secret.
    #[error("no signature matches")]
    Mismatch,
    /// The signature leaves the body out, so the body proves nothing.
    #[error("the signature does not cover this body")]
    UncoveredBody,
    /// A signed form has more fields than will be sorted for an unknown caller.
    #[error("the form has too many fields")]
    TooManyFields,
    /// The timestamp is absent, given twice with different values, or not in the scheme's format.
    #[error("the timestamp is missing, conflicting or not in the scheme's format")]
    MalformedTimestamp,
    /// The delivery is authentic, but older than the tolerance.
    #[error("authentic but stale: signed {skew:?} ago, and the tolerance is {tolerance:?}")]
    #[non_exhaustive]
    Stale {
        /// How far the timestamp lies behind our clock.
        skew: Duration,
        /// The most that is allowed.
        tolerance: Duration,
    },
    /// The delivery is authentic, but dated further ahead than the tolerance.
    #[error("authentic but dated {skew:?} ahead of our clock, and the tolerance is {tolerance:?}")]
    #[non_exhaustive]
    Future {
        /// How far the timestamp lies ahead of our clock.
        skew: Duration,
        /// The most that is allowed.
        tolerance: Duration,
    },
    /// The call lacks something that the scheme needs. The request is not at fault.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// The signed bytes do not show that the URL or method ends where the request says, so some may
    /// have been moved to or from the body.
    #[error("the signed URL or method runs into the next signed field")]
    AmbiguousUrl,
    /// A signature or signed value is absent from the body or the query.
    #[error("{name} is missing")]
    #[non_exhaustive]
    MissingField {
        /// Where it should be, such as `json:/signature`.
        name: String,
    },
    /// The body had to be read in order to verify it, and has not just one meaning.
    #[error(
        "the body or query is not in the sender's format, or a signed value in it is repeated or ambiguous"
    )]
    MalformedBody,
    /// The body inflates to more than the body limit.
    #[error("the body inflates to more than the limit")]
    PayloadTooLarge,
    /// The request names an algorithm that the scheme does not use, or none.
    #[error("the request names an algorithm that the scheme does not allow")]
    WrongAlgorithm,
    /// The token names a key that is not among ours. A receiver answers 503, as it may be new.
    #[error("the token names a key that is not among the secrets")]
    UnknownKey,
    /// The key may not sign this: it is out of date, or its certificate, chain or URL is not the
    /// sender's.
    #[error("the key is out of date, or its certificate, chain or URL is not the sender's")]
    UntrustedKey,
    /// A claim that the scheme requires is absent from the token, or has another value.
    #[error("the token's {name} claim is missing or wrong")]
    #[non_exhaustive]
    WrongClaim {
        /// The claim's name.
        name: String,
    },
    /// The delivery is meant for another of the sender's customers, or a setting is wrong.
    #[error("the delivery is for another account: it does not fit the setting {setting}")]
    #[non_exhaustive]
    OtherAccount {
        /// The setting's name.
        setting: String,
    },
}

impl VerifyError {
    /// A short, stable name for the variant, fit for a metric label.
    pub fn label(&self) -> &'static str {
        match self {
            Self::MissingHeader { .. } => "missing_header",
            Self::ConflictingHeader { .. } => "conflicting_header",
            Self::WrongCredential => "wrong_credential",
            Self::MalformedSignature => "malformed_signature",
            Self::TooManySignatures => "too_many_signatures",
            Self::Mismatch => "mismatch",
            Self::UncoveredBody => "uncovered_body",
            Self::TooManyFields => "too_many_fields",
            Self::MalformedTimestamp => "malformed_timestamp",
            Self::Stale { .. } => "stale",
            Self::Future { .. } => "future",
            Self::Config(_) => "config",
            Self::AmbiguousUrl => "ambiguous_url",
            Self::MissingField { .. } => "missing_field",
            Self::MalformedBody => "malformed_body",
            Self::PayloadTooLarge => "payload_too_large",
            Self::WrongAlgorithm => "wrong_algorithm",
            Self::UnknownKey => "unknown_key",
            Self::UntrustedKey => "untrusted_key",
            Self::WrongClaim { .. } => "wrong_claim",
            Self::OtherAccount { .. } => "other_account",
        }
    }
}
