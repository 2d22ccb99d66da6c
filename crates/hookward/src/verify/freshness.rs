//! Finds a request's time of sending, and compares it with our clock.

use std::time::Duration;

use super::engine::{Engine, Proof};
use super::keys::BoundKey;
use super::message::Message;
use super::request::{Captured, entries};
use crate::clock::since_epoch;
use crate::scheme::plan::recipe::Recipe;
use crate::scheme::plan::template::Part;
use crate::scheme::{Place, TimeFormat};
use crate::{VerifyError, json};

impl Engine {
    /// The text that `{timestamp}` stands for.
    #[inline]
    pub(super) fn signed_timestamp<'a>(
        &self,
        recipe: &Recipe,
        headers: &Captured<'a>,
    ) -> Result<&'a [u8], VerifyError> {
        let plan = self.scheme.plan();
        if let Some(slot) = plan.timestamp {
            return headers.require(plan, slot);
        }
        let Some(Place::Entry(prefix)) =
            self.scheme.spec().timestamp.as_ref().map(|time| &time.place)
        else {
            return Ok(b"");
        };
        if prefix.is_empty() {
            let first =
                headers.get(recipe.header).and_then(|line| entries::values(line, b"").next());
            return first.ok_or(VerifyError::MalformedTimestamp);
        }
        let mut found = None;
        for line in headers.lines(recipe.header) {
            for text in entries::values(line, prefix.as_bytes()) {
                if found.replace(text).is_some_and(|earlier| earlier != text) {
                    return Err(VerifyError::MalformedTimestamp);
                }
            }
        }
        found.ok_or(VerifyError::MalformedTimestamp)
    }

    /// Reads the timestamp of a message that has matched.
    #[inline]
    pub(super) fn time_of_sending(
        &self,
        recipe: &Recipe,
        message: &Message<'_>,
    ) -> Result<Option<Duration>, VerifyError> {
        let Some(timestamp) = &self.scheme.spec().timestamp else { return Ok(None) };
        let format = timestamp.format;
        if let Place::Json(pointer) = &timestamp.place {
            return Ok(json::scalar(message.request.body, pointer)
                .and_then(|text| format.parse(text.as_bytes())));
        }
        // With no separator, only the timestamp's length says where its neighbour begins.
        if recipe.timestamp_abuts
            && !format.is_plausible(message.timestamp)
            && !is_short_tail(format, message)
        {
            return Err(VerifyError::MalformedTimestamp);
        }
        format.parse(message.timestamp).map(Some).ok_or(VerifyError::MalformedTimestamp)
    }

    pub(super) fn now(&self) -> Duration {
        since_epoch(self.clock.now())
    }

    /// The time of sending, or the moment of a token's lifetime that is nearest to now.
    #[inline]
    pub fn time_to_judge(&self, proof: &Proof) -> Option<Duration> {
        match proof.extra.as_ref().and_then(|extra| extra.lifetime.as_ref()) {
            Some(lifetime) => Some(
                TimeFormat::Seconds.truncate(self.now()).clamp(*lifetime.start(), *lifetime.end()),
            ),
            None => proof.timestamp,
        }
    }

    /// Refuses a key whose certificate or JWK says that it is not in use now.
    #[inline]
    pub(super) fn check_dates(&self, key: &BoundKey) -> Result<(), VerifyError> {
        match &key.info {
            Some(info) if !info.valid.contains(&self.now().as_secs()) => {
                Err(VerifyError::UntrustedKey)
            }
            _ => Ok(()),
        }
    }

    /// `lateness` is allowed on top of the tolerance, for the past only.
    #[inline]
    pub fn check_freshness(
        &self,
        sent: Option<Duration>,
        lateness: Duration,
    ) -> Result<(), VerifyError> {
        let (Some(tolerance), Some(timestamp)) = (self.tolerance, &self.scheme.spec().timestamp)
        else {
            return Ok(());
        };
        let sent = sent.ok_or(VerifyError::MalformedTimestamp)?;
        let now = timestamp.format.truncate(self.now());
        let tolerance = if sent < now { tolerance.saturating_add(lateness) } else { tolerance };
        match now.abs_diff(sent) {
            skew if skew <= tolerance => Ok(()),
            skew if sent < now => Err(VerifyError::Stale { skew, tolerance }),
            skew => Err(VerifyError::Future { skew, tolerance }),
        }
    }
}

/// Whether the message ends in JSON and then fewer digits than any other cut would need.
fn is_short_tail(format: TimeFormat, message: &Message<'_>) -> bool {
    format == TimeFormat::Seconds
        && message.timestamp.len() < 10
        && message.parts == [Part::Body, Part::Timestamp]
        && matches!(message.request.body, [.., b'}' | b']'])
}
