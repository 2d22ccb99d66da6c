use std::error::Error;

/// Decides whether an OAuth 2.0 bearer token is good, for
/// [`Receiver::for_tokens`](crate::Receiver::for_tokens).
///
/// ```
/// use hookward::{TokenError, TokenValidator};
///
/// struct Introspection;
///
/// impl TokenValidator for Introspection {
///     async fn validate(&self, token: &str) -> Result<Option<String>, TokenError> {
/// #       async fn ask_the_issuer(_: &str) -> std::io::Result<Option<String>> { Ok(None) }
///         let client = ask_the_issuer(token).await.map_err(TokenError::unavailable)?;
///         client.map(Some).ok_or(TokenError::Invalid)
///     }
/// }
/// ```
pub trait TokenValidator: Send + Sync + 'static {
    /// Accepts the token, naming its tenant if several share the route.
    fn validate(
        &self,
        token: &str,
    ) -> impl Future<Output = Result<Option<String>, TokenError>> + Send;
}

/// Why a token was not accepted.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TokenError {
    /// The token is bad. The sender is refused, and may drop the event.
    #[error("the token is not valid")]
    Invalid,
    /// There is no telling yet. The sender gets 503. The error is logged, so it must not hold the token.
    #[error(transparent)]
    Unavailable(Box<dyn Error + Send + Sync>),
}

impl TokenError {
    /// Wraps an error or a message as [`Unavailable`](Self::Unavailable).
    pub fn unavailable(cause: impl Into<Box<dyn Error + Send + Sync>>) -> Self {
        Self::Unavailable(cause.into())
    }
}
