//! Finds an event's order key and version as it arrives.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use hookward::inbox::NewEvent;
use hookward::store::StoreError;
use sha2::{Digest, Sha256};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use crate::event::{Names, log_event};

/// The most of an order key that is kept for people to read. All of it counts for the order.
pub(crate) const SHOWN_BYTES: usize = 200;

/// Versions are compared in billionths.
const DECIMALS: usize = 9;

pub(crate) type KeyOf = Arc<dyn Fn(&NewEvent) -> Option<String> + Send + Sync>;

#[derive(Clone)]
pub(crate) struct Order {
    pub key_of: KeyOf,
    pub version_pointer: Option<Arc<str>>,
}

/// Where an event stands in the order.
pub(crate) struct Placement {
    pub shown_key: String,
    /// The start of the SHA-256 of the scope, tenant and order key, each after its length in 8
    /// big-endian bytes. It is a stored format.
    pub group: [u8; 16],
    /// In billionths, big-endian and with the sign bit flipped, so that a later version sorts after
    /// an earlier one. This is a stored format too.
    pub version: Option<[u8; 16]>,
}

impl Order {
    pub fn place(&self, scope: &str, tenant: Option<&str>, event: &NewEvent) -> Option<Placement> {
        let key = catch_unwind(AssertUnwindSafe(|| (self.key_of)(event))).unwrap_or_else(|_| {
            let names = Names::of(event);
            log_event!(
                error,
                scope,
                names,
                "the order function panicked, so the event is not ordered"
            );
            None
        });
        let mut key = key.filter(|key| !key.is_empty())?;
        let mut hash = Sha256::new();
        for field in [scope, tenant.unwrap_or_default(), &key] {
            hash.update((field.len() as u64).to_be_bytes());
            hash.update(field);
        }
        let hash = hash.finalize();
        key.truncate(key.floor_char_boundary(SHOWN_BYTES));
        let version = self.version_pointer.as_ref().and_then(|pointer| event.field(pointer));
        Some(Placement {
            shown_key: key,
            group: std::array::from_fn(|index| hash[index]),
            version: version
                .and_then(|text| billionths(&text))
                .map(|number| (number ^ i128::MIN).to_be_bytes()),
        })
    }
}

pub(crate) fn check_pointer(setting: &str, pointer: &str) -> Result<(), StoreError> {
    let has_good_escapes = pointer.split('~').skip(1).all(|rest| rest.starts_with(['0', '1']));
    let names = pointer.split('/').skip(1);
    let has_good_names =
        names.clone().count() <= 32 && names.clone().all(|name| !name.is_empty() && name != "*");
    if pointer.starts_with('/') && has_good_escapes && has_good_names && pointer.trim() == pointer {
        return Ok(());
    }
    Err(StoreError::new(format!(
        "{setting}: {pointer:?} is no JSON pointer; write one such as /data/object/id"
    )))
}

/// Reads a decimal number, or an RFC 3339 time as seconds.
fn billionths(text: &str) -> Option<i128> {
    if let Ok(time) = OffsetDateTime::parse(text, &Rfc3339) {
        return Some(time.unix_timestamp_nanos());
    }
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let is_plain = fraction.bytes().all(|byte| byte.is_ascii_digit());
    format!("{whole}{fraction:0<DECIMALS$.DECIMALS$}").parse().ok().filter(|_| is_plain)
}
