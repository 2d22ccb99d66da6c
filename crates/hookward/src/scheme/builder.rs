use std::time::Duration;

use super::spec::Spec;
use super::{
    Challenge, Credential, Handshake, KeySource, Retries, Scheme, Setting, Signature, Source,
    Synchronous, Timestamp,
};
use crate::ConfigError;

/// Describes a sender. A scheme needs a [signature](Self::signature), a
/// [credential](Self::credential), or both. Durations are rounded up to whole seconds.
#[derive(Clone, Debug)]
#[must_use]
pub struct SchemeBuilder(
    /// Every call moves the builder, and the presets make thousands.
    pub(super) Box<Spec>,
);

impl SchemeBuilder {
    /// Renames the scheme.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.0.name = name.into();
        self
    }

    /// Adds a way in which the sender signs. Any one match suffices.
    pub fn signature(mut self, signature: Signature) -> Self {
        self.0.signatures.push(signature);
        self
    }

    /// Requires a static credential, alone or on top of a signature.
    pub fn credential(mut self, credential: Credential) -> Self {
        self.0.credential = Some(credential);
        self
    }

    /// Adds a value that each verifier is told, in place of any other of that name.
    pub fn setting(mut self, setting: Setting) -> Self {
        self.0.settings.retain(|other| other.name != setting.name);
        self.0.settings.push(setting);
        self
    }

    /// Says where the sender publishes its keys, so that a receiver needs no secret.
    pub fn key_source(mut self, source: KeySource) -> Self {
        self.0.key_source = Some(source);
        self
    }

    /// Says where the time of sending is. Every signature must cover it.
    pub fn timestamp(mut self, timestamp: Timestamp) -> Self {
        self.0.timestamp = Some(timestamp);
        self
    }

    /// How far the timestamp may lie from our clock, either way. Default: any distance.
    pub fn tolerance(mut self, tolerance: Duration) -> Self {
        self.0.tolerance_seconds = Some(seconds(tolerance));
        self
    }

    /// Reads the header `fallback` in requests that lack the header `name`.
    pub fn fallback_header(mut self, name: impl Into<String>, fallback: impl Into<String>) -> Self {
        self.0.fallback_headers.insert(name.into(), fallback.into());
        self
    }

    /// The HTTP methods that the sender uses. Default: `POST`.
    pub fn methods(mut self, methods: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.0.methods = methods.into_iter().map(|method| method.as_ref().to_owned()).collect();
        self
    }

    /// Adds a choice of event key, after the earlier ones: sources that together name one event.
    ///
    /// The first choice whose sources are all present wins. The last resort is the signed content,
    /// unless it is [`Source::NoKey`]. In a [batch](Self::batch), sources in the body are read from
    /// each item.
    pub fn key(mut self, sources: impl IntoIterator<Item = Source>) -> Self {
        self.0.keys.push(sources.into_iter().collect());
        self
    }

    /// Adds a choice of event key ahead of all others, such as an id that a preset cannot know of.
    pub fn prefer_key(mut self, sources: impl IntoIterator<Item = Source>) -> Self {
        self.0.keys.insert(0, sources.into_iter().collect());
        self
    }

    /// Adds a choice of key that the scheme used to have. An event that is done under the first such
    /// choice that is present still counts as done, and nothing new is written under it. An earlier
    /// choice that ends in [`Source::NoKey`] leaves out the events that the old key lost.
    pub fn former_key(mut self, sources: impl IntoIterator<Item = Source>) -> Self {
        self.0.former_keys.push(sources.into_iter().collect());
        self
    }

    /// Runs every authentic delivery, for senders whose separate events can look the same.
    pub fn without_dedupe(mut self) -> Self {
        self.0.dedupe = false;
        self.0.keys.clear();
        self.0.former_keys.clear();
        self
    }

    /// Treats the array at this JSON pointer (`""` for the whole body) as separate events. With `""`,
    /// a body may also have one event a line.
    pub fn batch(mut self, pointer: impl Into<String>) -> Self {
        self.0.batch = Some(pointer.into());
        self
    }

    /// Says that a body never holds more than one JSON value, so that a receiver can stop reading
    /// at the id. Otherwise it makes sure, and keys a body with several values on its content.
    pub fn single_json_value(mut self) -> Self {
        self.0.single_json_value = true;
        self
    }

    /// Says that a form body has one field, of this name, which holds the
    /// [payload](crate::Delivery::payload).
    pub fn payload_field(mut self, name: impl Into<String>) -> Self {
        self.0.payload_field = Some(name.into());
        self
    }

    /// Says that a body may be gzip, which inflates to the [payload](crate::Delivery::payload). The
    /// [body limit](Self::body_limit) applies to that too. Such a body needs the `gzip` feature.
    pub fn gzip(mut self) -> Self {
        self.0.gzip = true;
        self
    }

    /// Adds a place to look for the id that people know the event by. The first one present wins,
    /// and none has a part in dedupe. Default: the last field of the event's key.
    pub fn event_id(mut self, source: Source) -> Self {
        self.0.event_id.get_or_insert_default().push(source);
        self
    }

    /// Says that events have no id, although their keys have fields.
    pub fn without_event_id(mut self) -> Self {
        self.0.event_id = Some(Vec::new());
        self
    }

    /// Adds a place to look for the event's type. The first one present wins.
    pub fn event_type(mut self, source: Source) -> Self {
        self.0.event_type.push(source);
        self
    }

    /// Says where the value is that refines the type. A receiver's filter then takes `type` or
    /// `type.subtype`.
    pub fn event_subtype(mut self, source: Source) -> Self {
        self.0.event_subtype = Some(source);
        self
    }

    /// For a type that means little without its [subtype](Self::event_subtype): the event's type
    /// is then both, joined by a dot.
    pub fn joined_type(mut self, first: Source, second: Source) -> Self {
        self.0.joins_subtype = true;
        self.event_type(first).event_subtype(second)
    }

    /// Says where the sender numbers its attempts.
    pub fn attempt(mut self, source: Source) -> Self {
        self.0.attempt = Some(source);
        self
    }

    /// Adds a request that a receiver answers on the handler's behalf.
    pub fn challenge(mut self, challenge: Challenge) -> Self {
        self.0.challenges.push(challenge);
        self
    }

    /// The [challenges](Self::challenge) of a well-known handshake.
    pub fn handshake(mut self, handshake: Handshake) -> Self {
        self.0.handshake = Some(handshake);
        self
    }

    /// The largest body that a receiver reads, in bytes. Default: 5 MiB.
    pub fn body_limit(mut self, bytes: usize) -> Self {
        self.0.body_limit_bytes = bytes;
        self
    }

    /// Which failures the sender retries. Default: any.
    pub fn retries(mut self, retries: Retries) -> Self {
        self.0.retries = retries;
        self
    }

    /// The only statuses that the sender retries, the preferred one first. This takes the place of
    /// [`retries`](Self::retries): any other 5xx, the handler's too, goes out as the preferred one.
    pub fn retried_statuses(mut self, statuses: impl IntoIterator<Item = u16>) -> Self {
        self.0.retried_statuses = statuses.into_iter().collect();
        self
    }

    /// The longest `Retry-After` that the sender accepts. With zero, a receiver sends none: that is
    /// for a sender that would take it in place of its own, longer backoff.
    pub fn max_retry_after(mut self, longest: Duration) -> Self {
        self.0.max_retry_after_seconds = Some(seconds(longest));
        self
    }

    /// The time from the sender's first attempt to its last. Retention outlasts it; the lease and
    /// the run limit end within it.
    pub fn retry_window(mut self, window: Duration) -> Self {
        self.0.retry_window_seconds = Some(seconds(window));
        self
    }

    /// Says that a retry carries the first attempt's timestamp. A receiver that dedupes on a signed
    /// key then takes deliveries as old as the [retry window](Self::retry_window) plus the
    /// tolerance, since its records stop a replay. A verifier alone does not.
    pub fn retries_keep_timestamp(mut self) -> Self {
        self.0.retries_keep_timestamp = true;
        self
    }

    /// Says that a retry may change the value at this JSON pointer, in the body or in a batch's
    /// item. A quarantine then takes no such difference for a conflict.
    pub fn retries_change(mut self, pointer: impl Into<String>) -> Self {
        self.0.retries_change.push(pointer.into());
        self
    }

    /// Remembers events for at least this long, for senders whose retries can be extended.
    pub fn min_retention(mut self, retention: Duration) -> Self {
        self.0.min_retention_seconds = Some(seconds(retention));
        self
    }

    /// The only statuses that the sender counts as success, the preferred one first.
    /// Default: any 2xx.
    pub fn success_statuses(mut self, statuses: impl IntoIterator<Item = u16>) -> Self {
        self.0.success_statuses = statuses.into_iter().collect();
        self
    }

    /// The status for a request that is not authentic. Default: 401.
    pub fn refusal_status(mut self, status: u16) -> Self {
        self.0.refusal_status = status;
        self
    }

    /// Sends success with no body and no cookies, for senders that count either as failure.
    pub fn empty_reply(mut self) -> Self {
        self.0.empty_reply = true;
        self
    }

    /// Sends success with this text as its body, for senders that look for it.
    pub fn success_body(mut self, text: impl Into<String>) -> Self {
        self.0.success_body = Some(text.into());
        self
    }

    /// When the sender acts on the handler's reply. Default: never.
    pub fn synchronous(mut self, synchronous: Synchronous) -> Self {
        self.0.synchronous = synchronous;
        self
    }

    /// Checks the description.
    ///
    /// # Errors
    /// If it is incomplete or unsafe: a signature that leaves out the timestamp, or the body
    /// without saying so, or a key that a replay could use to block another event. The message
    /// names the field.
    pub fn build(self) -> Result<Scheme, ConfigError> {
        Scheme::from_spec(*self.0)
    }
}

fn seconds(duration: Duration) -> u64 {
    duration.as_secs().saturating_add(u64::from(duration.subsec_nanos() > 0))
}
