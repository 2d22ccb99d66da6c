use super::spec::Spec;
use super::table::{HeaderTable, MAX_HEADERS, Slot};
use super::template::{self, Part};
use super::{Handshake, Place, Signature, Source, Synchronous, TimeFormat, Timestamp};
use crate::ConfigError;

/// What follows from a [`Spec`], worked out once.
#[derive(Debug)]
pub(crate) struct Plan {
    pub headers: HeaderTable,
    /// One for each of the spec's signatures.
    pub recipes: Vec<Recipe>,
    pub credential: Option<Slot>,
    pub timestamp: Option<Slot>,
    /// The spec's keys, and then the signed content.
    pub keys: Vec<Vec<Source>>,
    lists: [bool; MAX_HEADERS],
}

/// Where one signature is, and what it is made of.
#[derive(Debug)]
pub(crate) struct Recipe {
    pub header: Slot,
    pub parts: Vec<Part>,
    pub signs_url: bool,
    pub signs_form: bool,
    /// No text sets the timestamp apart from a neighbour.
    pub timestamp_abuts: bool,
    pub cut: Cut,
    /// The signed headers whose length is declared.
    pub lengths: Vec<(Slot, usize)>,
}

/// How much work it takes to see that no bytes were moved between a message's fields.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Cut {
    /// None: only the body's length can vary.
    Fixed,
    /// A header comes just before the timestamp. Without this byte, it cannot hide another one.
    IdThenTime {
        id: Slot,
        telltale: u8,
    },
    Open,
}

impl Plan {
    pub(super) fn new(spec: &Spec) -> Result<Self, ConfigError> {
        let mut headers = HeaderTable::default();
        let recipes = (spec.signatures.iter().enumerate())
            .map(|(index, signature)| Recipe::new(spec, signature, index, &mut headers))
            .collect::<Result<Vec<_>, _>>()?;
        let mut add = |name: &str, field: &str| headers.add(name).map_err(|error| error.at(field));

        let credential =
            spec.credential.as_ref().map(|credential| add(credential.header_name(), "credential"));
        let credential = credential.transpose()?;
        let timestamp = match &spec.timestamp {
            Some(Timestamp { place: Place::Header(name), .. }) => {
                Some(add(name, "timestamp.from")?)
            }
            _ => None,
        };
        for name in spec.header_sources() {
            add(name, "keys, event_type or attempt")?;
        }
        if let Some(name) = spec.handshake.and_then(Handshake::header_name) {
            add(name, "handshake")?;
        }
        if spec.synchronous == Synchronous::Forms || recipes.iter().any(|recipe| recipe.signs_form)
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
        let mut plan =
            Self { headers, recipes, credential, timestamp, keys: spec.keys.clone(), lists };
        let may_be_absent = |source: &Source| match source {
            Source::Header(_) => !plan.signs(source),
            _ => source.is_field(),
        };
        // Nothing after a key that is always present would be reached.
        if spec.dedupe && spec.keys.iter().all(|key| key.iter().any(may_be_absent)) {
            plan.keys.push(plan.signed_content());
        }
        Ok(plan)
    }

    /// Whether every signature covers `source`.
    pub fn signs(&self, source: &Source) -> bool {
        let is_covered_by = |recipe: &Recipe| match source {
            Source::Header(name) => self
                .headers
                .slot(name)
                .is_some_and(|slot| recipe.parts.contains(&Part::Header(slot))),
            Source::Url | Source::SignedUrl => recipe.signs_url,
            // A form is signed by its fields, which can be reordered or escaped anew.
            Source::Body | Source::CompactBody | Source::BodyWithout(_) => !recipe.signs_form,
            Source::Json(_) | Source::Timestamp => true,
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

    /// Whether the header holds a signature or a credential.
    pub fn holds_proof(&self, slot: Slot) -> bool {
        let stands_in = |credential: Slot| self.headers.fallbacks.contains(&(credential, slot));
        self.is_list(slot) || self.credential.is_some_and(|own| own == slot || stands_in(own))
    }

    fn signed_content(&self) -> Vec<Source> {
        let parts = self.recipes.first().map_or(&[][..], |recipe| &recipe.parts);
        let others = parts.iter().filter_map(|part| match part {
            Part::Timestamp => Some(Source::Timestamp),
            Part::Url => Some(Source::Url),
            Part::Header(slot) => Some(Source::header(self.headers.name(*slot))),
            _ => None,
        });
        others.filter(|source| self.signs(source)).chain([Source::Body]).collect()
    }
}

impl Recipe {
    pub fn signed_headers(&self) -> impl Iterator<Item = Slot> {
        self.parts.iter().filter_map(|part| match part {
            Part::Header(slot) => Some(*slot),
            _ => None,
        })
    }

    pub fn length_of(&self, header: Slot) -> Option<usize> {
        self.lengths.iter().find(|(slot, _)| *slot == header).map(|(_, length)| *length)
    }

    fn new(
        spec: &Spec,
        signature: &Signature,
        index: usize,
        headers: &mut HeaderTable,
    ) -> Result<Self, ConfigError> {
        let at =
            |field: &str, error: ConfigError| error.at(format_args!("signatures[{index}].{field}"));
        let header = headers.add(&signature.header).map_err(|error| at("header", error))?;
        let parts =
            template::parse(&signature.message, headers).map_err(|error| at("message", error))?;
        let length = |(name, &length): (&String, &usize)| {
            let slot = headers.slot(name).filter(|&slot| parts.contains(&Part::Header(slot)));
            let error = || ConfigError::new(format!("the message has no header {name:?}"));
            Ok((slot.ok_or_else(|| at("header_lengths", error()))?, length))
        };
        let lengths: Vec<(Slot, usize)> =
            signature.header_lengths.iter().map(length).collect::<Result<_, ConfigError>>()?;
        let format = spec.timestamp.as_ref().map(|timestamp| timestamp.format);
        Ok(Self {
            header,
            signs_url: parts.contains(&Part::Url),
            signs_form: parts.contains(&Part::Form),
            timestamp_abuts: parts.windows(2).any(|pair| match pair {
                [Part::Text(text), Part::Timestamp] => text.ends_with(char::is_numeric),
                [Part::Timestamp, Part::Text(text)] => text.starts_with(char::is_numeric),
                _ => pair.contains(&Part::Timestamp),
            }),
            cut: if lengths.is_empty() { Cut::of(&parts, format) } else { Cut::Open },
            lengths,
            parts,
        })
    }
}

impl Cut {
    fn of(parts: &[Part], format: Option<TimeFormat>) -> Self {
        let is_chosen = |part: &Part| matches!(part, Part::Header(_) | Part::Method | Part::Url);
        let Some(first) = parts.iter().position(is_chosen) else { return Self::Fixed };
        if parts[..first].iter().any(Part::is_content) || parts[first + 1..].iter().any(is_chosen) {
            return Self::Open;
        }
        match &parts[first..] {
            [Part::Header(id), Part::Text(text), Part::Timestamp, ..] => {
                Self::IdThenTime { id: *id, telltale: text.as_bytes()[0] }
            }
            [Part::Header(id), Part::Timestamp, ..] if format == Some(TimeFormat::Rfc3339) => {
                Self::IdThenTime { id: *id, telltale: b':' }
            }
            _ => Self::Open,
        }
    }
}
