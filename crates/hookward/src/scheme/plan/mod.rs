pub(crate) mod recipe;
pub(crate) mod table;
pub(crate) mod template;

use self::recipe::Recipe;
use self::table::{HeaderTable, MAX_HEADERS, Slot};
use self::template::Part;
use super::spec::Spec;
use super::{Challenge, Coverage, Credential, Place, Source, Synchronous, Timestamp};
use crate::ConfigError;

/// What follows from a [`Spec`], worked out once.
#[derive(Debug)]
pub(crate) struct Plan {
    pub headers: HeaderTable,
    /// One for each of the spec's signatures.
    pub recipes: Vec<Recipe>,
    /// Absent for a credential that is in no header.
    pub credential: Option<Slot>,
    pub timestamp: Option<Slot>,
    /// The spec's keys, and then the signed content.
    pub keys: Vec<Vec<Source>>,
    /// The spec's own, and those of its handshake.
    pub challenges: Vec<Challenge>,
    pub coverage: Coverage,
    /// Verifying takes only the headers in the table and the raw body.
    pub is_plain: bool,
    /// A rule or `more_headers` reads headers that are not in the table.
    pub reads_any_header: bool,
    /// The starts of further signature headers' names.
    pub more_headers: Vec<(String, Slot)>,
    pub reads_target: bool,
    has_payload_field: bool,
    lists: [bool; MAX_HEADERS],
}

impl Plan {
    pub(super) fn new(spec: &Spec) -> Result<Self, ConfigError> {
        let mut headers = HeaderTable::default();
        let recipes = (spec.signatures.iter().enumerate())
            .map(|(index, signature)| Recipe::new(spec, signature, index, &mut headers))
            .collect::<Result<Vec<_>, _>>()?;
        let in_fields = matches!(&spec.timestamp, Some(Timestamp { place: Place::Fields(_), .. }));
        let mut timestamp = in_fields.then(|| headers.add_field(&Source::Timestamp)).transpose()?;
        let has_fields = !headers.fields.is_empty();
        let mut add = |name: &str, field: &str| headers.add(name).map_err(|error| error.at(field));

        let credential = spec.credential.as_ref().and_then(Credential::header_name);
        let credential = credential.map(|name| add(name, "credential")).transpose()?;
        if let Some(Timestamp { place: Place::Header(name), .. }) = &spec.timestamp {
            timestamp = Some(add(name, "timestamp.from")?);
        }
        for name in spec.header_sources() {
            add(name, "keys, event_type or attempt")?;
        }
        let mut challenges = spec.handshake.map(|named| named.challenges()).unwrap_or_default();
        challenges.extend_from_slice(&spec.challenges);
        for source in challenges.iter().flat_map(Challenge::sources) {
            if let Source::Header(name) = source {
                add(name, "challenges")?;
            }
        }
        if spec.synchronous == Synchronous::Forms
            || has_fields
            || spec.payload_field.is_some()
            || recipes.iter().any(|recipe| recipe.signs_form)
        {
            add("content-type", "signatures")?;
        }
        headers.fallbacks = (spec.fallback_headers.iter())
            .map(|(name, other)| {
                Ok((add(name, "fallback_headers")?, add(other, "fallback_headers")?))
            })
            .collect::<Result<_, ConfigError>>()?;

        let lists = std::array::from_fn(|slot| {
            recipes.iter().any(|recipe| {
                recipe.header == slot || headers.fallbacks.contains(&(recipe.header, slot))
            })
        });
        let more_headers: Vec<(String, Slot)> = (spec.signatures.iter().zip(&recipes))
            .filter_map(|(signature, recipe)| {
                Some((signature.more_headers.clone()?, recipe.header))
            })
            .collect();
        let has_reader = recipes.iter().any(|recipe| recipe.reader.is_some());
        let fields = headers.fields.iter().map(|field| &field.1).chain(spec.credential_field());
        let reads_query =
            spec.sources().chain(fields).any(|source| matches!(source, Source::Query(_)));
        let is_wrapped = spec.gzip || spec.payload_field.is_some();
        let is_any = |coverage: Coverage| recipes.iter().any(|recipe| recipe.coverage == coverage);
        let mut plan = Self {
            coverage: match () {
                () if recipes.is_empty() || is_any(Coverage::Nothing) => Coverage::Nothing,
                () if is_any(Coverage::Part) => Coverage::Part,
                () => Coverage::Whole,
            },
            is_plain: !(has_fields
                || is_wrapped
                || reads_query
                || spec.credential_field().is_some()
                || recipes.iter().any(|recipe| recipe.is_token)
                || !spec.settings.is_empty()
                || spec.key_source.is_some()
                || challenges.iter().any(Challenge::gives_macs_away)),
            reads_any_header: has_reader || !more_headers.is_empty(),
            reads_target: has_reader
                || reads_query
                || recipes.iter().any(|recipe| recipe.signs_url),
            has_payload_field: spec.payload_field.is_some(),
            keys: spec.keys.clone(),
            headers,
            recipes,
            credential,
            timestamp,
            challenges,
            more_headers,
            lists,
        };
        let may_be_absent = |source: &Source| match source {
            Source::Header(_) => !plan.signs(source),
            _ => source.is_field() || source.is_condition(),
        };
        // Nothing after a key that is always present would be reached.
        if spec.dedupe && spec.keys.iter().all(|key| key.iter().any(may_be_absent)) {
            plan.keys.push(plan.signed_content());
        }
        Ok(plan)
    }

    /// Whether every signature covers `source`.
    pub fn signs(&self, source: &Source) -> bool {
        let slot = match source {
            Source::Header(name) => self.headers.slot(name),
            _ => self.headers.field_slot(source),
        };
        let is_covered_by = |recipe: &Recipe| match source {
            _ if slot.is_some_and(|slot| recipe.parts.contains(&Part::Header(slot))) => true,
            _ if recipe.reader.is_some_and(|rule| rule.0.signs(source)) => true,
            Source::Header(_) | Source::NoKey => false,
            Source::Timestamp => true,
            Source::Claim(_) => recipe.is_token,
            Source::Url | Source::SignedUrl => recipe.signs_url,
            // A public URL takes the place of the request's, whose query is then anybody's.
            Source::Query(_) => false,
            _ if recipe.coverage != Coverage::Whole => false,
            Source::Json(_) | Source::Form(_) | Source::Rule | Source::Has(_) | Source::Is(..) => {
                true
            }
            // A form is signed by its fields, which can be reordered or escaped anew.
            Source::Body | Source::CompactBody | Source::BodyWithout(_) | Source::Position => {
                recipe.parts.contains(&Part::Body) && !recipe.signs_form || self.has_payload_field
            }
        };
        !self.recipes.is_empty() && self.recipes.iter().all(is_covered_by)
    }

    pub fn signs_url(&self) -> bool {
        self.recipes.iter().any(|recipe| recipe.signs_url)
    }

    /// Whether the header holds signatures, and so may have several lines.
    #[inline]
    pub fn is_list(&self, slot: Slot) -> bool {
        self.lists[slot]
    }

    /// Whether the header holds a signature or a credential, or may, as it is not in the table.
    pub fn holds_proof(&self, slot: Slot) -> bool {
        let stands_in = |credential: Slot| self.headers.fallbacks.contains(&(credential, slot));
        slot >= MAX_HEADERS
            || self.is_list(slot)
            || self.credential.is_some_and(|own| own == slot || stands_in(own))
    }

    fn signed_content(&self) -> Vec<Source> {
        let parts = self.recipes.first().map_or(&[][..], |recipe| &recipe.parts);
        let others = parts.iter().filter_map(|part| match part {
            Part::Timestamp => Some(Source::Timestamp),
            Part::Url => Some(Source::Url),
            Part::Header(slot) if !self.headers.is_field(*slot) => {
                Some(Source::header(self.headers.name(*slot)))
            }
            _ => None,
        });
        others.filter(|source| self.signs(source)).chain([Source::Body]).collect()
    }
}
