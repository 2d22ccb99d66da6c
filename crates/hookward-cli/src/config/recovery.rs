//! Reads a source's keys for the quarantine, and `[sources.NAME.catch_up]`.

use hookward::Scheme;

use super::section::Section;
use super::settings::{CatchUp, Quarantine};
use super::values::{self, ANY_TIME};

const CAP_KEYS: [&str; 3] = ["max_refused_bytes", "max_refused", "keep_refused"];

pub fn read_quarantine(source: &mut Section<'_>) -> Option<Quarantine> {
    let is_on = source.get("quarantine", values::flag).unwrap_or(true);
    let caps = Quarantine {
        max_bytes: source.get("max_refused_bytes", |value| Ok(values::size(value)? as u64)),
        max_count: source
            .get("max_refused", |value| Ok(values::whole(value, 0..=10_000_000)? as u64)),
        keep: source.get("keep_refused", |value| values::seconds(value, 1.0..=*ANY_TIME.end())),
    };
    for key in CAP_KEYS {
        if !is_on && source.has(key) {
            source.fault(key, "the quarantine is off, so this has no use");
        }
    }
    is_on.then_some(caps)
}

pub fn read_catch_up(source: &mut Section<'_>, scheme: Option<&Scheme>) -> Option<CatchUp> {
    let mut section = source.section("catch_up")?;
    let host = section.reader.host;
    let token = section
        .require("token", r#"write token = { env = "NAME" }"#, |value| values::secret(value, host));
    let endpoint = section.require(
        "endpoint",
        "give the id that the sender has for this webhook",
        values::scalar,
    );
    let app_id = section.get("app_id", values::scalar);
    let api = section.get("api", |value| values::url(value, host));
    let every = section.get("every", |value| values::seconds(value, 0.1..=*ANY_TIME.end()));
    let catch_up = CatchUp { token: token?, endpoint: endpoint?, app_id, api, every };
    if section.is_sound() {
        host.check_catch_up(scheme?, &catch_up)
            .map_err(|message| section.own_fault(message))
            .ok()?;
    }
    Some(catch_up)
}

/// A source that runs in place has no inbox for either to put events in.
pub fn refuse_in_place(source: &mut Section<'_>, asks_for_quarantine: bool) {
    let keys =
        CAP_KEYS.into_iter().chain(["catch_up"]).chain(asks_for_quarantine.then_some("quarantine"));
    for key in keys {
        if source.has(key) {
            source
                .fault(key, "this source's route runs in place, with no inbox, so this has no use");
        }
    }
}
