//! Logs and metrics. Labels come from the configuration, never from a request.

use std::borrow::Cow;
use std::fmt::Display;
use std::time::Duration;

use http::StatusCode;
use metrics::{IntoF64, Key, Label, Level, Metadata};
use tokio::time::Instant;

use crate::store::EventKey;
use crate::{Cause, Delivery};

static METADATA: Metadata<'static> =
    Metadata::new(module_path!(), Level::INFO, Some(module_path!()));

/// A batch may have thousands of keys.
const MAX_LOGGED_KEYS: usize = 8;

pub(crate) struct Telemetry {
    labels: Vec<Label>,
    pub scope: String,
    // These keys are made once, as every delivery uses them.
    received: Key,
    processed: Key,
    duplicate: Key,
    stored: Key,
    handler_seconds: Key,
    store_seconds: Key,
}

impl Telemetry {
    pub fn new(sender: &str, scope: &str) -> Self {
        let labels =
            vec![Label::new("sender", sender.to_owned()), Label::new("scope", scope.to_owned())];
        let key = |name: &'static str| Key::from_parts(name, labels.clone());
        Self {
            received: key("hookward_received_total"),
            processed: key("hookward_processed_total"),
            duplicate: key("hookward_duplicate_total"),
            stored: key("hookward_stored_total"),
            handler_seconds: key("hookward_handler_seconds"),
            store_seconds: key("hookward_store_seconds"),
            scope: scope.into(),
            labels,
        }
    }

    pub fn received(&self) {
        count(&self.received);
    }

    /// The handler has returned.
    pub fn handled(&self, status: StatusCode, start: Instant, keys: &[EventKey]) {
        time(&self.handler_seconds, Since(start));
        let scope = &self.scope;
        let keys = logged(keys);
        if status.is_success() {
            count(&self.processed);
            tracing::debug!(scope, ?keys, status = status.as_u16(), "processed");
        } else {
            self.count_by("hookward_failed_total", "cause", "handler");
            tracing::warn!(
                scope,
                ?keys,
                status = status.as_u16(),
                "the handler failed; a retry will run"
            );
        }
    }

    /// The receiver has answered in the handler's place.
    pub fn answered(&self, cause: &Cause, keys: &[EventKey]) {
        let scope = &self.scope;
        let label = cause.label();
        let keys = logged(keys);
        match cause {
            Cause::Duplicate => count(&self.duplicate),
            Cause::Stored => count(&self.stored),
            Cause::Handshake | Cause::Ignored | Cause::Dead => {
                self.count_by("hookward_acknowledged_total", "cause", label)
            }
            Cause::Panicked | Cause::RunLimit => {
                self.count_by("hookward_failed_total", "cause", label)
            }
            _ => self.count_by("hookward_refused_total", "cause", label),
        }
        match cause {
            Cause::Stored | Cause::Ignored => tracing::debug!(scope, ?keys, "{cause}"),
            Cause::Duplicate | Cause::Handshake | Cause::InProgress => {
                tracing::info!(scope, cause = label, ?keys, "{cause}");
            }
            _ => tracing::warn!(scope, cause = label, ?keys, "{cause}"),
        }
    }

    /// The filter, or every route, has dropped `event`: the payload, or one item of a batch.
    #[cold]
    pub fn ignored(&self, delivery: &Delivery<'_>, event: &[u8]) {
        count(&Key::from_parts("hookward_ignored_total", self.labels.clone()));
        let type_of = |bytes| delivery.type_of(bytes);
        tracing::info!(
            scope = self.scope,
            cause = Cause::Ignored.label(),
            event_id = ?shortened(delivery.find_id(event).map(|(_, id)| id)),
            event_type = ?shortened(type_of(event).or_else(|| type_of(delivery.payload()))),
            event_subtype = ?shortened(delivery.find_subtype(event)),
            "ignored an event that is not of a subscribed type"
        );
    }

    pub fn store_called(&self, took: Duration) {
        time(&self.store_seconds, took);
    }

    pub fn store_failed(&self, operation: &'static str, error: &dyn Display) {
        self.count_by("hookward_store_errors_total", "operation", operation);
        tracing::error!(scope = self.scope, operation, error = ?error.to_string(), "a store call failed");
    }

    pub fn lookup_failed(&self, error: &dyn Display) {
        // The user's error is quoted, since it may repeat text from the request.
        tracing::error!(scope = self.scope, error = ?error.to_string(), "a tenant look-up or token validation failed");
    }

    pub fn serves_several_routes(&self) {
        tracing::warn!(
            scope = self.scope,
            "one receiver serves several paths, so an event that is sent to two of them runs on \
             only one; give each route a receiver and a scope of its own"
        );
    }

    /// Something happened that can let a repeat run.
    pub fn unprotected(&self, reason: &'static str, keys: &[EventKey]) {
        self.count_by("hookward_unprotected_total", "cause", reason);
        tracing::warn!(scope = self.scope, cause = reason, keys = ?logged(keys), "a repeat of this event could run");
    }

    fn count_by(&self, name: &'static str, label: &'static str, value: &'static str) {
        let labels: Vec<Label> =
            self.labels.iter().cloned().chain([Label::from_static_parts(label, value)]).collect();
        count(&Key::from_parts(name, labels));
    }
}

// Handles are looked up each time, so that a recorder installed later still sees everything.
fn count(key: &Key) {
    metrics::with_recorder(|recorder| recorder.register_counter(key, &METADATA)).increment(1);
}

fn time(key: &Key, took: impl IntoF64) {
    metrics::with_recorder(|recorder| recorder.register_histogram(key, &METADATA)).record(took);
}

/// Reads the clock only if there is a recorder.
struct Since(Instant);

impl IntoF64 for Since {
    fn into_f64(self) -> f64 {
        self.0.elapsed().as_secs_f64()
    }
}

/// Puts an event's id and type on the log lines within it.
pub(crate) fn event_span(id: Option<String>, name: Option<String>) -> tracing::Span {
    let [id, name] = [id, name].map(|text| shortened(text.map(Cow::Owned)));
    tracing::error_span!("event", event_id = ?id, event_type = ?name)
}

fn logged(keys: &[EventKey]) -> &[EventKey] {
    &keys[..keys.len().min(MAX_LOGGED_KEYS)]
}

/// A sender's text can be of any length.
fn shortened(text: Option<Cow<'_, str>>) -> String {
    text.unwrap_or_default().chars().take(200).collect()
}
