//! Gives each type of event a handler of its own, with its payload parsed.

use std::fmt;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use hookward::store::StoreError;
use serde::de::DeserializeOwned;

use crate::event::Event;
use crate::event::pattern::TypePattern;
use crate::worker::failure::Failure;

type Handling = BoxFuture<'static, Result<(), Failure>>;

type Route<S> = Box<dyn Fn(S, Event) -> Handling + Send + Sync>;

/// A handler for each type of event, to give to [`Inbox::worker`](crate::Inbox::worker).
///
/// ```
/// use hookward_sql::{Event, Failure, Handlers, Inbox};
///
/// #[derive(serde::Deserialize)]
/// struct Invoice {
///     total: u64,
/// }
///
/// async fn paid(shop: &'static str, _: Event, invoice: Invoice) -> Result<(), Failure> {
///     println!("{shop} was paid {}", invoice.total);
///     Ok(())
/// }
///
/// async fn work(inbox: Inbox, shutdown: impl Future) -> Result<(), hookward::store::StoreError> {
///     let handlers = Handlers::with_state("acme").on("invoice.paid", paid).otherwise(async |_, _| Ok(()))?;
///     inbox.worker(handlers).run_until(shutdown).await
/// }
/// ```
#[must_use = "`otherwise` turns it into a handler"]
pub struct Handlers<S> {
    state: S,
    routes: Vec<(String, Route<S>)>,
}

impl<S: Clone + Send + Sync + 'static> Handlers<S> {
    /// Each handler gets a clone of `state`, such as your pool.
    pub fn with_state(state: S) -> Self {
        Self { state, routes: Vec::new() }
    }

    /// Handles the events of this type, or `type.subtype`. It may end in `*`, and the first that fits
    /// is taken.
    ///
    /// The handler's last argument is the JSON body. If that does not fit, the attempt fails with the
    /// path of the field, and the event is tried again as after any error.
    pub fn on<T, F, E>(
        mut self,
        event_type: impl Into<String>,
        handler: impl Fn(S, Event, T) -> F + Send + Sync + 'static,
    ) -> Self
    where
        T: DeserializeOwned,
        F: Future<Output = Result<(), E>> + Send + 'static,
        E: Into<Failure>,
    {
        let route = move |state: S, event: Event| -> Handling {
            let work = parse(event.body()).map(|payload| handler(state, event, payload));
            Box::pin(async move { work?.await.map_err(Into::into) })
        };
        self.routes.push((event_type.into(), Box::new(route)));
        self
    }

    /// Handles every other event, and gives the finished handler. This step is required, so that no
    /// type is dropped by accident.
    ///
    /// # Errors
    /// If a type is malformed, or an earlier one would take all of its events.
    pub fn otherwise<H, F>(
        self,
        handler: H,
    ) -> Result<impl Fn(Event) -> Handling + Clone + Send + Sync + use<S, H, F>, StoreError>
    where
        H: Fn(S, Event) -> F + Send + Sync + 'static,
        F: Future<Output = Result<(), Failure>> + Send + 'static,
    {
        self.check()?;
        let shared = Arc::new((self, handler));
        Ok(move |event: Event| -> Handling {
            let (Self { state, routes }, otherwise) = &*shared;
            let fits = |pattern: &str| {
                event
                    .event_type()
                    .is_some_and(|name| TypePattern::new(pattern).fits(name, event.event_subtype()))
            };
            match routes.iter().find(|(pattern, _)| fits(pattern)) {
                Some((_, route)) => route(state.clone(), event),
                None => Box::pin(otherwise(state.clone(), event)),
            }
        })
    }

    fn check(&self) -> Result<(), StoreError> {
        for (index, (pattern, _)) in self.routes.iter().enumerate() {
            TypePattern::check(pattern)?;
            let own = TypePattern::new(pattern);
            let covers = |earlier: TypePattern<'_>| {
                earlier.fits(own.text, None) && (earlier.is_prefix || !own.is_prefix)
            };
            if let Some((earlier, _)) =
                self.routes[..index].iter().find(|(earlier, _)| covers(TypePattern::new(earlier)))
            {
                return Err(StoreError::new(format!(
                    "the handler for {pattern:?} would never run, as that for {earlier:?} comes first"
                )));
            }
        }
        Ok(())
    }
}

impl<S> fmt::Debug for Handlers<S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(self.routes.iter().map(|(pattern, _)| pattern)).finish()
    }
}

fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T, String> {
    let mut reader =
        serde_json::Deserializer::from_slice(body.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(body));
    let payload = serde_path_to_error::deserialize(&mut reader).map_err(|error| {
        format!("the payload does not fit its type at {}: {}", error.path(), error.inner())
    })?;
    reader.end().map_err(|error| format!("the payload is more than one JSON value: {error}"))?;
    Ok(payload)
}
