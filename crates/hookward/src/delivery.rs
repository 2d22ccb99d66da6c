use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use bytes::Bytes;

use crate::scheme::Source;
use crate::verify::capture::{Captured, Held};
use crate::verify::engine::Proof;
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
    Owned(Held, Bytes),
}

impl<'a> Delivery<'a> {
    /// The raw body.
    pub fn body(&self) -> &[u8] {
        match &self.content {
            Content::Borrowed(_, body) => body,
            Content::Owned(_, body) => body,
        }
    }

    /// The sender's id for the event: the last field of the first choice of key that is present.
    /// A batch has none, since each item has its own.
    pub fn event_id(&self) -> Option<Cow<'_, str>> {
        self.find_id(self.body()).map(|(_, id)| id)
    }

    /// Whether there is an [id](Self::event_id) and the signature covers it.
    pub fn is_event_id_signed(&self) -> bool {
        self.find_id(self.body()).is_some_and(|(source, _)| self.scheme.plan().signs(source))
    }

    /// The event's type, such as `invoice.paid`.
    pub fn event_type(&self) -> Option<Cow<'_, str>> {
        self.find_type(self.body()).map(|(_, name)| name)
    }

    /// Whether there is a [type](Self::event_type) and the signature covers it.
    pub fn is_event_type_signed(&self) -> bool {
        self.find_type(self.body()).is_some_and(|(source, _)| self.scheme.plan().signs(source))
    }

    /// The sender's number for this attempt, counted its own way. It is seldom signed.
    pub fn attempt(&self) -> Option<u32> {
        self.field(self.scheme.spec().attempt.as_ref()?, self.body())?.parse().ok()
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
                headers.hold_fields(self.scheme.plan()),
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

    /// A header, or a value in `item`: the body, or one item of a batch.
    pub(crate) fn field<'s>(&'s self, source: &Source, item: &'s [u8]) -> Option<Cow<'s, str>> {
        match source {
            Source::Json(pointer) => json::scalar(item, pointer),
            Source::Header(name) => str::from_utf8(self.header(name)?).ok().map(Cow::Borrowed),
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

    pub(crate) fn find_id<'s>(&'s self, item: &'s [u8]) -> Option<(&'s Source, Cow<'s, str>)> {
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
        headers: Held,
        body: Bytes,
    ) -> Self {
        Self { scheme, proof, tenant, content: Content::Owned(headers, body) }
    }

    pub(crate) fn scheme(&self) -> &Scheme {
        &self.scheme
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
