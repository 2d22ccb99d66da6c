use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use bytes::Bytes;

use super::engine::Proof;
use super::request::{Captured, OwnedHeaders, form};
use crate::scheme::plan::recipe::Recipe;
use crate::scheme::{Coverage, Source};
use crate::{Scheme, json};

/// Proof that a request was authentic and fresh. Only verification makes one.
///
/// It borrows the request, and reads the body only when asked for something in it.
#[derive(Clone)]
pub struct Delivery<'a> {
    scheme: Scheme,
    proof: Proof,
    tenant: Option<Arc<str>>,
    content: Content<'a>,
}

#[derive(Clone)]
enum Content<'a> {
    Borrowed(Captured<'a>, &'a [u8]),
    Owned(OwnedHeaders, Bytes),
}

impl<'a> Delivery<'a> {
    /// The raw body.
    pub fn body(&self) -> &[u8] {
        match &self.content {
            Content::Borrowed(_, body) => body,
            Content::Owned(_, body) => body,
        }
    }

    /// The bytes that hold the event. This is the [body](Self::body), unless the sender wraps its
    /// JSON in gzip, a form field or a signed token, or puts its credential in it.
    pub fn payload(&self) -> &[u8] {
        self.proof.payload().map_or(self.body(), |payload| payload)
    }

    /// How much of the body the signature covers. Trust no more of it than that.
    pub fn coverage(&self) -> Coverage {
        if self.rule_covers_whole() { Coverage::Whole } else { self.scheme.coverage() }
    }

    /// The sender's id for the event. A batch of several has none, since each item has its own.
    pub fn event_id(&self) -> Option<Cow<'_, str>> {
        self.find_id(self.event()).map(|(_, id)| id)
    }

    /// Whether there is an [id](Self::event_id) and the signature covers it.
    pub fn is_event_id_signed(&self) -> bool {
        self.find_id(self.event()).is_some_and(|(source, _)| self.signs(source))
    }

    /// The event's type, such as `invoice.paid`. A batch of one has its item's.
    pub fn event_type(&self) -> Option<Cow<'_, str>> {
        self.type_of(self.event()).or_else(|| self.type_of(self.payload()))
    }

    /// What refines the [type](Self::event_type), for senders that say it in two places.
    pub fn event_subtype(&self) -> Option<Cow<'_, str>> {
        self.find_subtype(self.event())
    }

    /// Whether there is a [type](Self::event_type) and the signature covers it.
    pub fn is_event_type_signed(&self) -> bool {
        let spec = self.scheme.spec();
        let found = self.find_type(self.event()).or_else(|| self.find_type(self.payload()));
        let second = spec.event_subtype.as_ref().filter(|_| spec.joins_subtype);
        found.is_some_and(|(first, _)| {
            second.into_iter().chain([first]).all(|source| self.signs(source))
        })
    }

    /// The sender's number for this attempt, counted its own way. It is seldom signed.
    pub fn attempt(&self) -> Option<u32> {
        self.field(self.scheme.spec().attempt.as_ref()?, self.payload())?.parse().ok()
    }

    /// The signed time of sending.
    pub fn timestamp(&self) -> Option<SystemTime> {
        UNIX_EPOCH.checked_add(self.proof.timestamp?)
    }

    /// The tenant that the secret look-up or token validator named.
    pub fn tenant(&self) -> Option<&str> {
        self.tenant.as_deref()
    }

    /// Which secret matched, counted from 0 in the order given.
    pub fn secret_index(&self) -> usize {
        self.proof.secret
    }

    /// Copies what it borrows from the request.
    pub fn into_owned(self) -> Delivery<'static> {
        let content = match self.content {
            Content::Borrowed(headers, body) => Content::Owned(
                headers.copy_fields(self.scheme.plan()),
                Bytes::copy_from_slice(body),
            ),
            Content::Owned(headers, body) => Content::Owned(headers, body),
        };
        Delivery { scheme: self.scheme, proof: self.proof, tenant: self.tenant, content }
    }

    #[inline]
    pub(crate) fn borrowed(
        scheme: Scheme,
        proof: Proof,
        headers: Captured<'a>,
        body: &'a [u8],
    ) -> Self {
        Self { scheme, proof, tenant: None, content: Content::Borrowed(headers, body) }
    }

    fn rule_covers_whole(&self) -> bool {
        let covers =
            |recipe: &Recipe| recipe.reader.is_some_and(|rule| rule.0.covers_whole(self.body()));
        matches!(&self.scheme.plan().recipes[..], [only] if covers(only))
    }

    fn signs(&self, source: &Source) -> bool {
        self.scheme.signs(source) || (source.is_in_body() && self.rule_covers_whole())
    }

    /// The item, if this is a batch of one, and otherwise the payload.
    fn event(&self) -> &[u8] {
        let payload = self.payload();
        let item = self.scheme.batch().and_then(|pointer| json::only_element(payload, pointer));
        item.map_or(payload, str::as_bytes)
    }

    /// A part of the request, or a value in `item`: the payload, or one item of a batch.
    pub(crate) fn field<'s>(&'s self, source: &Source, item: &'s [u8]) -> Option<Cow<'s, str>> {
        match source {
            Source::Json(pointer) => json::scalar(item, pointer),
            Source::Header(name) => str::from_utf8(self.header(name)?).ok().map(Cow::Borrowed),
            Source::Form(name) => form::trimmed_field(self.body(), name).map(Cow::Owned),
            Source::Query(name) => {
                form::trimmed_field(self.proof.extra.as_ref()?.query.as_bytes(), name)
                    .map(Cow::Owned)
            }
            Source::Claim(name) => {
                let pointer = format!("/{}", name.replace('~', "~0").replace('/', "~1"));
                json::scalar(&self.proof.extra.as_ref()?.claims, &pointer)
            }
            Source::Rule => {
                self.scheme.spec().rules().find_map(|rule| rule.0.event_type(item)).map(Cow::Owned)
            }
            _ => None,
        }
    }

    pub(crate) fn header(&self, name: &str) -> Option<&[u8]> {
        let slot = self.scheme.plan().headers.slot(name)?;
        match &self.content {
            Content::Borrowed(headers, _) => headers.get(slot),
            Content::Owned(headers, _) => headers.get(slot),
        }
    }

    pub(crate) fn find_type<'s>(&'s self, item: &'s [u8]) -> Option<(&'s Source, Cow<'s, str>)> {
        let mut sources = self.scheme.spec().event_type.iter();
        sources.find_map(|source| Some((source, self.field(source, item)?)))
    }

    pub(crate) fn find_subtype<'s>(&'s self, item: &'s [u8]) -> Option<Cow<'s, str>> {
        self.field(self.scheme.spec().event_subtype.as_ref()?, item)
    }

    pub(crate) fn type_of<'s>(&'s self, item: &'s [u8]) -> Option<Cow<'s, str>> {
        let (_, name) = self.find_type(item)?;
        let second = self.scheme.spec().joins_subtype.then(|| self.find_subtype(item)).flatten();
        Some(second.map(|second| format!("{name}.{second}").into()).unwrap_or(name))
    }

    pub(crate) fn find_id<'s>(&'s self, item: &'s [u8]) -> Option<(&'s Source, Cow<'s, str>)> {
        if let Some(sources) = &self.scheme.spec().event_id {
            return sources.iter().find_map(|source| Some((source, self.field(source, item)?)));
        }
        self.scheme.keys().find_map(|key| {
            let mut fields = key.iter().filter(|source| source.is_field());
            fields.try_fold(None, |_, source| Some(Some((source, self.field(source, item)?))))
        })?
    }
}

#[cfg(feature = "receiver")]
impl Delivery<'static> {
    pub(crate) fn owned(
        scheme: Scheme,
        proof: Proof,
        tenant: Option<Arc<str>>,
        headers: OwnedHeaders,
        body: Bytes,
    ) -> Self {
        Self { scheme, proof, tenant, content: Content::Owned(headers, body) }
    }

    pub(crate) fn scheme(&self) -> &Scheme {
        &self.scheme
    }

    /// The raw body, with no copy of a receiver's.
    pub(crate) fn bytes(&self) -> Bytes {
        match &self.content {
            Content::Borrowed(_, body) => Bytes::from_static(body),
            Content::Owned(_, body) => body.clone(),
        }
    }

    pub(crate) fn proof(&self) -> &Proof {
        &self.proof
    }
}

impl fmt::Debug for Delivery<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Delivery")
            .field("scheme", &self.scheme.name())
            .field("tenant", &self.tenant)
            .field("event_id", &self.event_id())
            .field("event_type", &self.event_type())
            .field("body_bytes", &self.body().len())
            .finish_non_exhaustive()
    }
}
