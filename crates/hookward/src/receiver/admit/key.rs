//! Derives event keys. This is a stored format: any change makes handled events look new.

use std::cell::OnceCell;
use std::ops::Range;
use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::pattern;
use crate::scheme::Source;
use crate::store::{EventKey, random_bytes};
use crate::{Delivery, Scheme, json};

const FORMAT: &str = "hookward event key 1";

pub(crate) type CustomKey = Arc<dyn Fn(&Delivery<'_>, &[u8]) -> Option<String> + Send + Sync>;

/// The bytes of one event: the body, or one item of a batch.
pub(crate) struct Item<'b> {
    pub bytes: &'b [u8],
    is_one_value: OnceCell<bool>,
    hash: OnceCell<[u8; 32]>,
    /// The batch that it is in, and where it starts there.
    place: Option<(&'b Item<'b>, usize)>,
}

impl<'b> Item<'b> {
    /// With `is_one_value` false, the bytes are scanned once that matters.
    pub fn new(bytes: &'b [u8], is_one_value: bool) -> Self {
        let is_one_value = if is_one_value { true.into() } else { OnceCell::new() };
        Self { bytes, is_one_value, hash: OnceCell::new(), place: None }
    }

    pub fn of_batch(batch: &'b Self, span: &Range<usize>) -> Self {
        Self { place: Some((batch, span.start)), ..Self::new(&batch.bytes[span.clone()], true) }
    }

    fn hash(&self) -> &[u8; 32] {
        self.hash.get_or_init(|| Sha256::digest(self.bytes).into())
    }

    /// Otherwise the first value's id or type would stand for events that it knows nothing of.
    pub fn is_one_value(&self) -> bool {
        *self.is_one_value.get_or_init(|| json::is_valid(self.bytes))
    }
}

/// What the fields of a key are written to. For a key, that is a hash.
pub(crate) trait Output: Clone {
    type Key: PartialEq;

    fn write(&mut self, bytes: &[u8]);

    fn finish(self) -> Self::Key;

    /// For an event that has no key. Nothing else is ever taken for it, and yet it can be claimed,
    /// marked and named like any other.
    fn unique(random: [u8; 16]) -> Self::Key;
}

impl Output for Sha256 {
    type Key = EventKey;

    fn write(&mut self, bytes: &[u8]) {
        self.update(bytes);
    }

    fn finish(self) -> EventKey {
        let hash = self.finalize();
        EventKey::from_bytes(std::array::from_fn(|index| hash[index]))
    }

    fn unique(random: [u8; 16]) -> EventKey {
        EventKey::from_bytes(random)
    }
}

pub(crate) struct KeyMaker<O = Sha256> {
    pub scoped: Fields<O>,
    pub custom: Option<CustomKey>,
}

impl<O: Output> KeyMaker<O> {
    /// The key of one event, and the one that it had in an earlier release, if that differs. There
    /// is none only where the scheme has no keys and the user's function gives no name.
    pub fn of_event(
        &self,
        delivery: &Delivery<'static>,
        item: &Item<'_>,
    ) -> Option<(O::Key, Option<O::Key>)> {
        let name = self.custom.as_ref().and_then(|custom| custom(delivery, item.bytes));
        if let Some(name) = name.filter(|name| !name.is_empty()) {
            return Some((self.of_name(delivery.tenant(), &name), None));
        }
        let scheme = delivery.scheme();
        let Some(key) = self.first_present(&scheme.plan().keys, delivery, item) else {
            return scheme.spec().dedupe.then(unique_key::<O>).flatten().map(|key| (key, None));
        };
        let former = self.first_present(&scheme.spec().former_keys, delivery, item);
        let former = former.filter(|former| *former != key);
        Some((key, former))
    }

    fn of_name(&self, tenant: Option<&str>, name: &str) -> O::Key {
        self.start(tenant).with(("custom", ""), name.as_bytes()).finish()
    }

    fn first_present(
        &self,
        choices: &[Vec<Source>],
        delivery: &Delivery<'static>,
        item: &Item<'_>,
    ) -> Option<O::Key> {
        for sources in choices {
            let add =
                |fields: Fields<O>, source: &Source| fields.with_source(source, delivery, item);
            if let Some(fields) = sources.iter().try_fold(self.start(delivery.tenant()), add) {
                return (!matches!(sources.last(), Some(Source::NoKey))).then(|| fields.finish());
            }
        }
        None
    }

    fn start(&self, tenant: Option<&str>) -> Fields<O> {
        let fields = self.scoped.clone();
        match tenant {
            Some(tenant) => fields.with(("tenant", ""), tenant.as_bytes()),
            None => fields,
        }
    }
}

impl KeyMaker {
    pub fn new(scope: &str, custom: Option<CustomKey>) -> Self {
        let mut scoped = Fields(Sha256::new());
        scoped.put(FORMAT.as_bytes());
        scoped.put(scope.as_bytes());
        Self { scoped, custom }
    }

    /// Whether every key rests only on what is signed. The user's function may read anything.
    pub fn are_signed(&self, scheme: &Scheme) -> bool {
        let plan = scheme.plan();
        let mut choices = plan.keys.iter().filter(|sources| !sources.contains(&Source::NoKey));
        self.custom.is_none() && choices.all(|sources| sources.iter().all(|one| plan.signs(one)))
    }

    /// The scheme's key for the whole body as one event.
    pub fn of_unsplit(&self, delivery: &Delivery<'static>) -> Option<EventKey> {
        let whole = Item::new(delivery.payload(), false);
        self.first_present(&delivery.scheme().plan().keys, delivery, &whole)
    }

    /// The key of a batch that is claimed whole. It has none if one of its `items` has none.
    pub fn of_batch<'b>(
        &self,
        delivery: &Delivery<'static>,
        mut items: impl Iterator<Item = Item<'b>>,
    ) -> Option<EventKey> {
        let choices = &delivery.scheme().plan().keys;
        let may_lack_keys = choices.iter().any(|sources| sources.contains(&Source::NoKey));
        if may_lack_keys && items.any(|item| self.first_present(choices, delivery, &item).is_none())
        {
            return unique_key::<Sha256>();
        }
        let content = compact_hash(delivery.payload(), None);
        Some(self.start(delivery.tenant()).with(("batch", ""), &content).finish())
    }

    pub fn of_fields(
        &self,
        scheme: &Scheme,
        tenant: Option<&str>,
        values: &[&str],
    ) -> Option<EventKey> {
        if let (Some(_), [name]) = (&self.custom, values) {
            return Some(self.of_name(tenant, name));
        }
        let sources = scheme
            .keys()
            .find(|key| key.len() == values.len() && key.iter().all(Source::is_field))?;
        let add = |fields: Fields, (source, value): (&Source, &&str)| {
            fields.with(source.words(), value.as_bytes())
        };
        Some(sources.iter().zip(values).fold(self.start(tenant), add).finish())
    }
}

fn unique_key<O: Output>() -> Option<O::Key> {
    random_bytes().ok().map(O::unique)
}

/// Fields that each follow their length, so that no two lists of them read the same.
#[derive(Clone)]
pub(crate) struct Fields<O = Sha256>(pub O);

impl<O: Output> Fields<O> {
    pub fn put(&mut self, field: &[u8]) {
        self.0.write(&(field.len() as u64).to_be_bytes());
        self.0.write(field);
    }

    fn with(mut self, (kind, argument): (&str, &str), value: &[u8]) -> Self {
        self.put(kind.as_bytes());
        self.put(argument.as_bytes());
        self.put(value);
        self
    }

    fn with_source(
        self,
        source: &Source,
        delivery: &Delivery<'static>,
        event: &Item<'_>,
    ) -> Option<Self> {
        let words = source.words();
        let proof = delivery.proof();
        let item = event.bytes;
        Some(match source {
            Source::Json(pointer) => {
                let id = json::scalar(item, pointer).filter(|_| event.is_one_value())?;
                self.with(words, id.as_bytes())
            }
            Source::Header(name) => self.with(words, delivery.header(name)?),
            Source::Timestamp => self
                .with(words, proof.timestamp.unwrap_or_default().as_nanos().to_string().as_bytes()),
            Source::Form(_) | Source::Query(_) | Source::Claim(_) | Source::Rule => {
                self.with(words, delivery.field(source, item)?.as_bytes())
            }
            Source::Url => self.with(words, proof.extra.as_ref()?.called_url.as_bytes()),
            Source::SignedUrl => self.with(words, proof.extra.as_ref()?.signed_url.as_bytes()),
            Source::Position => {
                let (batch, start) = event.place.unwrap_or((event, 0));
                self.with(words, &[&batch.hash()[..], &(start as u64).to_be_bytes()].concat())
            }
            Source::Body if !proof.compact => self.with(words, event.hash()),
            // White space that the signature did not cover must not make a new event.
            Source::Body | Source::CompactBody => self.with(words, &compact_hash(item, None)),
            Source::BodyWithout(pointer) => self.with(words, &compact_hash(item, Some(pointer))),
            Source::Has(pointer) => {
                json::find(item, pointer).filter(|raw| *raw != "null").map(|_| self)?
            }
            Source::Is(pointer, wanted) => {
                let text =
                    json::text(json::find(item, pointer).filter(|raw| raw.starts_with('"'))?)?;
                pattern::fits(wanted, &text).then_some(self)?
            }
            Source::NoKey => self,
        })
    }

    fn finish(self) -> O::Key {
        self.0.finish()
    }
}

/// Hashes JSON less its white space and the value at `skipped`; anything else, as it is.
pub(crate) fn compact_hash(content: &[u8], skipped: Option<&str>) -> [u8; 32] {
    if !json::is_valid(content) {
        return Sha256::digest(content).into();
    }
    let gap = skipped.and_then(|pointer| json::find(content, pointer));
    let gap = gap.map_or(0..0, |value| json::span(content, value));
    let mut hasher = Sha256::new();
    json::compact(&content[..gap.start], |piece| hasher.update(piece));
    json::compact(&content[gap.end..], |piece| hasher.update(piece));
    hasher.finalize().into()
}
