use crate::VerifyError;

/// Why a receiver answered in the handler's place.
///
/// It is in the extensions of every such response, and in logs and metrics. The sender never sees it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The request is not authentic and fresh.
    #[error(transparent)]
    Refused(#[from] VerifyError),
    /// The look-up found no tenant. The reply is that for a bad signature.
    #[error("the tenant is unknown")]
    UnknownTenant,
    /// The sender does not use this method.
    #[error("the method is not one that the sender uses")]
    MethodNotAllowed,
    /// The body, or its declared length, is over the limit.
    #[error("the body is larger than the limit")]
    BodyTooLarge,
    /// The body did not arrive in time.
    #[error("the body did not arrive in time")]
    BodyTooSlow,
    /// The upload was dropped to keep within the buffer budget.
    #[error("the upload was dropped to free the buffer budget")]
    BodyDropped,
    /// The connection broke, or the body could not be decompressed.
    #[error("the body could not be read")]
    BodyUnreadable,
    /// A handshake was answered.
    #[error("answered a handshake")]
    Handshake,
    /// A handshake could not be answered.
    #[error(
        "refused a handshake: its challenge is too long or no token, or the verify token or endpoint id is wrong or not set"
    )]
    HandshakeRefused,
    /// No event has a type that the receiver subscribed to, or the batch is empty.
    #[error("no event is of a subscribed type")]
    Ignored,
    /// Every event has been handled already.
    #[error("already handled")]
    Duplicate,
    /// Another attempt at the same event is still running.
    #[error("the same event is still running")]
    InProgress,
    /// The cap on running handlers is reached.
    #[error("too many handlers are running")]
    TooManyHandlers,
    /// The store failed or took too long.
    #[error("the store is unavailable")]
    StoreUnavailable,
    /// The tenant look-up or token validator failed or took too long.
    #[error("the tenant look-up or token validator is unavailable")]
    LookupUnavailable,
    /// The handler, or the function that names events, panicked.
    #[error("the handler panicked")]
    Panicked,
    /// The handler was dropped at the run limit.
    #[error("the handler passed the run limit")]
    RunLimit,
    /// [`Receiver::shutdown`](crate::Receiver::shutdown) has been called.
    #[error("the receiver is shutting down")]
    ShuttingDown,
    /// An [`Intake`](crate::Intake) has put the new events in its inbox.
    #[error("stored")]
    Stored,
    /// A request offered a secret, which only [`Receiver::for_setup`](crate::Receiver::for_setup)
    /// takes.
    #[error(
        "a request offered a secret, which is never adopted; to obtain it, use Receiver::for_setup or `hookward setup`"
    )]
    SecretOffered,
    /// The key that the request needs is not held, and could not be downloaded just now.
    #[error("the sender's key is unknown, or cannot be downloaded just now")]
    KeyUnavailable,
    /// The call that confirms a subscription failed.
    #[error("the subscription could not be confirmed")]
    ConfirmationFailed,
    /// The event is in the inbox already, and is dead. It runs once someone retries it.
    #[error("the event was sent again, but it is dead and stays so until someone retries it")]
    Dead,
}

impl Cause {
    /// A short, stable name: the `cause` label of logs and metrics.
    pub fn label(&self) -> &'static str {
        match self {
            Self::Refused(error) => error.label(),
            Self::UnknownTenant => "unknown_tenant",
            Self::MethodNotAllowed => "method_not_allowed",
            Self::BodyTooLarge => "body_too_large",
            Self::BodyTooSlow => "body_too_slow",
            Self::BodyDropped => "body_dropped",
            Self::BodyUnreadable => "body_unreadable",
            Self::Handshake => "handshake",
            Self::HandshakeRefused => "handshake_refused",
            Self::Ignored => "ignored",
            Self::Duplicate => "duplicate",
            Self::InProgress => "in_progress",
            Self::TooManyHandlers => "too_many_handlers",
            Self::StoreUnavailable => "store_unavailable",
            Self::LookupUnavailable => "lookup_unavailable",
            Self::Panicked => "panicked",
            Self::RunLimit => "run_limit",
            Self::ShuttingDown => "shutting_down",
            Self::Stored => "stored",
            Self::SecretOffered => "secret_offered",
            Self::KeyUnavailable => "key_unavailable",
            Self::ConfirmationFailed => "confirmation_failed",
            Self::Dead => "dead",
        }
    }
}
