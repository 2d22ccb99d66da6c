//! Finds the repeats that are not the same event: a sign that the key is wrong.

use serde_json::Value;
use sha2::{Digest, Sha256};

use super::{Held, Keeper, Reason, StoredBody, entry_id};
use crate::receiver::admit::key::compact_hash;
use crate::receiver::fan_out::Part;
use crate::scheme::{Place, Source};
use crate::store::{EventKey, StoreError};
use crate::{Scheme, json};

/// A tree takes many times its text's size, so a larger body is compared as it is written.
const MAX_PARSED_BYTES: usize = 1 << 20;

impl Keeper {
    /// A conflict's id is also the key that it runs under, once it is released.
    pub(super) async fn conflicts(
        &self,
        scope: &str,
        Part { mut arrival, twins, .. }: Part,
    ) -> Result<Option<Held>, StoreError> {
        arrival.events.extend(twins);
        let all =
            arrival.events.iter().flat_map(|event| event.former_keys.iter().chain([&event.key]));
        let stored = self.place.bodies(&all.copied().collect::<Vec<EventKey>>()).await?;
        arrival.events.retain_mut(|event| {
            let former = || event.former_keys.iter().find_map(|key| stored.get(key));
            let Some(body) = stored.get(&event.key).or_else(former) else { return false };
            let theirs = event_in(&self.scheme, body);
            if theirs == event.bytes {
                return false;
            }
            let own = fingerprint(&self.scheme, &event.bytes);
            event.key = entry_id(Reason::Conflict, &[event.key.as_bytes(), &own]);
            own != fingerprint(&self.scheme, theirs)
        });
        let cause = if self.is_partly_signed() { "partly_signed_body" } else { "body_differs" };
        let held =
            Held { scope: Some(scope.into()), ..self.held(Reason::Conflict, cause, arrival) };
        Ok(Some(held).filter(|held| !held.arrival.events.is_empty()))
    }
}

fn event_in<'b>(scheme: &Scheme, stored: &'b StoredBody) -> &'b [u8] {
    match stored {
        StoredBody::Item(item) => item,
        StoredBody::Whole(body) => {
            let item = scheme.batch().and_then(|pointer| json::only_element(body, pointer));
            item.map_or(body, str::as_bytes)
        }
    }
}

/// A hash of the event, less its spelling and less what a retry may change.
pub(super) fn fingerprint(scheme: &Scheme, event: &[u8]) -> [u8; 32] {
    let parsed = (event.len() <= MAX_PARSED_BYTES)
        .then(|| serde_json::from_slice::<Value>(json::without_bom(event)).ok());
    let Some(mut value) = parsed.flatten() else { return compact_hash(event, None) };
    for pointer in changing_pointers(scheme) {
        if let Some((parent, name)) = pointer.rsplit_once('/')
            && let Some(Value::Object(members)) = value.pointer_mut(parent)
        {
            members.remove(&name.replace("~1", "/").replace("~0", "~"));
        }
    }
    value.sort_all_objects();
    Sha256::digest(value.to_string()).into()
}

/// Besides what the scheme lists: the attempt's number, its time and its signature.
fn changing_pointers(scheme: &Scheme) -> impl Iterator<Item = &str> {
    let (spec, plan) = (scheme.spec(), scheme.plan());
    let place = spec.timestamp.as_ref().map(|timestamp| &timestamp.place);
    let (time, time_fields) = match place {
        Some(Place::Json(pointer)) => (Some(&**pointer), &[][..]),
        Some(Place::Fields(sources)) => (None, &sources[..]),
        _ => (None, &[][..]),
    };
    let signatures = plan.headers.fields.iter().filter(|(slot, _)| plan.is_list(*slot));
    let fields = signatures.map(|(_, source)| source).chain(time_fields).chain(&spec.attempt);
    let fields = fields.filter_map(|source| match source {
        Source::Json(pointer) => Some(&**pointer),
        _ => None,
    });
    let unkeyed = spec.keys.iter().flatten().filter_map(|source| match source {
        Source::BodyWithout(pointer) => Some(&**pointer),
        _ => None,
    });
    spec.retries_change.iter().map(String::as_str).chain(time).chain(fields).chain(unkeyed)
}
