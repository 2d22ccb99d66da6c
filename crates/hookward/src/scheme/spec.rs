use std::collections::BTreeMap;
use std::time::Duration;

use super::{
    Challenge, Credential, Handshake, KeySource, Place, Retries, Rule, Setting, Signature, Source,
    Synchronous, Timestamp,
};

pub(super) const FORMAT: u32 = 1;

pub(crate) const BODY_LIMIT: usize = 5 << 20;

const HOUR: Duration = Duration::from_secs(3600);
const WEEK: Duration = Duration::from_secs(7 * 24 * 3600);

/// A scheme as it was written. Its field names are those of a scheme file, a stored format.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "toml", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "toml", serde(default, deny_unknown_fields))]
pub(crate) struct Spec {
    pub format: u32,
    pub name: String,
    pub methods: Vec<String>,
    pub credential: Option<Credential>,
    pub tolerance_seconds: Option<u64>,
    pub dedupe: bool,
    pub keys: Vec<Vec<Source>>,
    #[cfg_attr(feature = "toml", serde(skip_serializing_if = "Vec::is_empty"))]
    pub former_keys: Vec<Vec<Source>>,
    pub batch: Option<String>,
    #[cfg_attr(feature = "toml", serde(skip_serializing_if = "std::ops::Not::not"))]
    pub single_json_value: bool,
    pub payload_field: Option<String>,
    #[cfg_attr(feature = "toml", serde(skip_serializing_if = "std::ops::Not::not"))]
    pub gzip: bool,
    pub event_id: Option<Vec<Source>>,
    pub event_type: Vec<Source>,
    pub event_subtype: Option<Source>,
    #[cfg_attr(feature = "toml", serde(skip_serializing_if = "std::ops::Not::not"))]
    pub joins_subtype: bool,
    pub attempt: Option<Source>,
    pub handshake: Option<Handshake>,
    pub body_limit_bytes: usize,
    pub retries: Retries,
    #[cfg_attr(feature = "toml", serde(skip_serializing_if = "Vec::is_empty"))]
    pub retried_statuses: Vec<u16>,
    pub max_retry_after_seconds: Option<u64>,
    #[cfg_attr(feature = "toml", serde(skip_serializing_if = "std::ops::Not::not"))]
    pub retries_keep_timestamp: bool,
    #[cfg_attr(feature = "toml", serde(skip_serializing_if = "Vec::is_empty"))]
    pub retries_change: Vec<String>,
    pub retry_window_seconds: Option<u64>,
    pub min_retention_seconds: Option<u64>,
    pub success_statuses: Vec<u16>,
    pub refusal_status: u16,
    pub empty_reply: bool,
    pub success_body: Option<String>,
    pub synchronous: Synchronous,
    #[cfg_attr(feature = "toml", serde(skip_serializing_if = "BTreeMap::is_empty"))]
    pub fallback_headers: BTreeMap<String, String>,
    pub key_source: Option<KeySource>,
    pub timestamp: Option<Timestamp>,
    pub signatures: Vec<Signature>,
    #[cfg_attr(feature = "toml", serde(skip_serializing_if = "Vec::is_empty"))]
    pub challenges: Vec<Challenge>,
    #[cfg_attr(feature = "toml", serde(skip_serializing_if = "Vec::is_empty"))]
    pub settings: Vec<Setting>,
}

impl Default for Spec {
    fn default() -> Self {
        Self {
            format: FORMAT,
            name: String::new(),
            methods: vec!["POST".into()],
            credential: None,
            tolerance_seconds: None,
            dedupe: true,
            keys: Vec::new(),
            former_keys: Vec::new(),
            batch: None,
            single_json_value: false,
            payload_field: None,
            gzip: false,
            event_id: None,
            event_type: Vec::new(),
            event_subtype: None,
            joins_subtype: false,
            attempt: None,
            handshake: None,
            body_limit_bytes: BODY_LIMIT,
            retries: Retries::AnyFailure,
            retried_statuses: Vec::new(),
            max_retry_after_seconds: None,
            retries_keep_timestamp: false,
            retries_change: Vec::new(),
            retry_window_seconds: None,
            min_retention_seconds: None,
            success_statuses: Vec::new(),
            refusal_status: 401,
            empty_reply: false,
            success_body: None,
            synchronous: Synchronous::Never,
            fallback_headers: BTreeMap::new(),
            key_source: None,
            timestamp: None,
            signatures: Vec::new(),
            challenges: Vec::new(),
            settings: Vec::new(),
        }
    }
}

impl Spec {
    /// Long enough to outlast both the sender's retries and a replay that is still fresh.
    pub fn retention(&self, tolerance: Option<Duration>) -> Duration {
        let window = self.retry_window_seconds.map(Duration::from_secs);
        let retries = window.unwrap_or_default();
        let needed = retries
            .saturating_add(tolerance.unwrap_or_default().saturating_mul(2))
            .saturating_add(HOUR.max(retries / 10))
            .max(Duration::from_secs(self.min_retention_seconds.unwrap_or(0)));
        // A token's lifetime is the sender's to choose.
        let has_lifetime = matches!(self.timestamp, Some(Timestamp { place: Place::Lifetime, .. }));
        let is_bounded = window.is_some() && tolerance.is_some() && !has_lifetime;
        if is_bounded { needed } else { needed.max(WEEK) }
    }

    /// As long as can be, where it is unknown.
    #[cfg(feature = "receiver")]
    pub fn retry_window(&self) -> Duration {
        self.retry_window_seconds.map_or(Duration::MAX, Duration::from_secs)
    }

    /// Where an event's id, type and attempt are.
    pub fn labels(&self) -> impl Iterator<Item = &Source> {
        let ids = self.event_id.iter().flatten();
        ids.chain(&self.event_type).chain(&self.event_subtype).chain(&self.attempt)
    }

    /// Everything that names an event or its account.
    pub fn sources(&self) -> impl Iterator<Item = &Source> {
        let bound = self.settings.iter().filter_map(|setting| setting.binds.as_ref());
        self.keys.iter().chain(&self.former_keys).flatten().chain(self.labels()).chain(bound)
    }

    /// Where the credential is, if that is no header.
    pub fn credential_field(&self) -> Option<&Source> {
        match &self.credential {
            Some(Credential::Field(source)) => Some(source),
            _ => None,
        }
    }

    pub fn rules(&self) -> impl Iterator<Item = Rule> {
        self.signatures.iter().filter_map(|signature| signature.rule)
    }

    /// The headers among the [`sources`](Self::sources).
    pub fn header_sources(&self) -> impl Iterator<Item = &str> {
        self.sources().filter_map(|source| match source {
            Source::Header(name) => Some(name.as_str()),
            _ => None,
        })
    }

    /// Gives names one spelling, so that their case changes neither equality nor event keys.
    pub(super) fn normalise(&mut self) {
        self.methods.iter_mut().for_each(|method| method.make_ascii_uppercase());
        let lists = self.keys.iter_mut().chain(&mut self.former_keys).chain(&mut self.event_id);
        let others = self.event_type.iter_mut().chain(&mut self.event_subtype);
        let bound = self.settings.iter_mut().filter_map(|setting| setting.binds.as_mut());
        for source in lists.flatten().chain(others).chain(&mut self.attempt).chain(bound) {
            if let Source::Header(name) = source {
                name.make_ascii_lowercase();
            }
        }
        self.signatures.iter_mut().for_each(|signature| signature.header.make_ascii_lowercase());
        if let Some(Credential::Header(name)) = &mut self.credential {
            name.make_ascii_lowercase();
        }
        if let Some(Timestamp { place: Place::Header(name), .. }) = &mut self.timestamp {
            name.make_ascii_lowercase();
        }
        self.fallback_headers = (self.fallback_headers.iter())
            .map(|(name, fallback)| (name.to_ascii_lowercase(), fallback.to_ascii_lowercase()))
            .collect();
    }
}
