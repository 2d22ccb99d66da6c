use std::error::Error;
use std::time::Duration;

type BoxError = Box<dyn Error + Send + Sync>;

/// An error's text is kept with its event, and may quote a whole body.
const MAX_MESSAGE: usize = 2000;

/// Why a handler did not succeed, and when its event should be tried again.
///
/// Any error becomes one with `?`, and its event is then due again after the backoff.
///
/// ```
/// use hookward_sql::{Event, Failure};
///
/// async fn handle(event: Event) -> Result<(), Failure> {
///     let order: serde_json::Value = event.json().map_err(Failure::never)?;
///     std::fs::write("last-order.json", order.to_string())?;
///     Ok(())
/// }
/// ```
#[derive(Debug)]
pub struct Failure {
    pub(super) message: String,
    pub(super) retry: Retry,
    pub(super) is_unavailable: bool,
    pub(super) retry_after: Option<Duration>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Retry {
    AfterBackoff,
    After(Duration),
    Never,
}

impl Failure {
    /// No attempt could succeed, so the event is dead at once.
    pub fn never(error: impl Into<BoxError>) -> Self {
        Self { retry: Retry::Never, ..error.into().into() }
    }

    /// The event is due again after `delay`, even if it has no attempts left.
    pub fn not_before(delay: Duration, error: impl Into<BoxError>) -> Self {
        Self { retry: Retry::After(delay), ..error.into().into() }
    }

    /// What the handler depends on could not be reached, or is overloaded: the event is not at fault.
    ///
    /// When five events in a row fail so, there is an *outage*. The worker then tries one event at a
    /// time and spends no attempts, until one succeeds.
    pub fn unavailable(error: impl Into<BoxError>) -> Self {
        Self { is_unavailable: true, ..error.into().into() }
    }

    /// The event waits at least this long, up to the worker's longest backoff, as a `Retry-After`
    /// header asks. Unlike [`not_before`](Self::not_before), it gives no further attempts.
    #[must_use]
    pub fn retry_after(self, delay: Duration) -> Self {
        Self { retry_after: Some(delay), ..self }
    }
}

impl<E: Into<BoxError>> From<E> for Failure {
    fn from(error: E) -> Self {
        let error = error.into();
        let mut message = error.to_string();
        for cause in std::iter::successors(error.source(), |&cause| cause.source()).take(8) {
            // Many errors repeat their cause themselves.
            let cause = cause.to_string();
            if !message.contains(&cause) {
                message = format!("{message}: {cause}");
            }
        }
        message.truncate(message.floor_char_boundary(MAX_MESSAGE));
        Self { message, retry: Retry::AfterBackoff, is_unavailable: false, retry_after: None }
    }
}
