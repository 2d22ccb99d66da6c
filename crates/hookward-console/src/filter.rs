//! Turns the fields of a search into a selection of events or of the quarantine's entries.

use std::collections::BTreeSet;
use std::time::{Duration, SystemTime};

use hookward_sql::inspect::{self, EntryFilter, Inspector};
use hookward_sql::{Admin, Reason, State};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use crate::User;
use crate::params::Params;
use crate::problem::Problem;

pub(crate) const EVENT_FIELDS: &[&str] =
    &["q", "in", "route", "state", "type", "since", "until", "error", "error_start"];
pub(crate) const ENTRY_FIELDS: &[&str] = &["source", "reason"];

/// `held` is those of the dead that hold their order keys.
const STATES: [(&str, State); 5] = [
    ("pending", State::Pending),
    ("running", State::Running),
    ("done", State::Done),
    ("dead", State::Dead),
    ("held", State::Dead),
];

pub(crate) const REASONS: [(&str, Reason); 3] =
    [("refused", Reason::Refused), ("ignored", Reason::Ignored), ("conflict", Reason::Conflict)];

/// The text is looked for in this order. An index has all but the last.
const PLACES: [(&str, Place); 5] = [
    ("key", Place::Key),
    ("id", Place::Id),
    ("order", Place::OrderKey),
    ("tenant", Place::Tenant),
    ("body", Place::Body),
];

const UNITS: [(&str, u64); 5] = [("s", 1), ("m", 60), ("h", 3600), ("d", 86_400), ("w", 604_800)];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Place {
    Key,
    Id,
    OrderKey,
    Tenant,
    Body,
}

#[derive(Clone)]
pub(crate) struct EventFilter {
    pub admin: Admin,
    pub state: Option<State>,
    /// Where the text of the search is looked for, if there is any.
    pub place: Option<Place>,
    /// The fields, with that place among them.
    pub params: Params,
}

impl EventFilter {
    pub async fn read(
        params: &Params,
        inspector: &Inspector,
        user: &User,
        now: SystemTime,
    ) -> Result<Self, Problem> {
        let mut params = params.only(EVENT_FIELDS);
        let (mut admin, mut place) = (inspector.admin(), params.choice("in", &PLACES)?);
        if place == Some(Place::Body) && !user.sees_bodies {
            return Err(Problem::forbidden(
                "Bodies are hidden from you, so you cannot search them.",
            ));
        }
        match params.get("q").map(str::trim).filter(|text| !text.is_empty()) {
            Some(text) => {
                let (name, found) = find_place(&admin, text, place, user).await?;
                (admin, place) = (found.narrow(admin, text), Some(found));
                params = params.with("in", name);
            }
            None => place = None,
        }
        if let Some(route) = params.get("route") {
            check_route(&inspector.scopes().await?, route)?;
            admin = admin.scope(route);
        }
        let state = params.choice("state", &STATES)?;
        if let Some(state) = state {
            admin = admin.state(state);
        }
        if params.get("state") == Some("held") {
            admin = admin.holding_keys();
        }
        if let Some(pattern) = params.get("type").map(str::trim).filter(|text| !text.is_empty()) {
            if pattern.strip_suffix('*').unwrap_or(pattern).contains('*') {
                return Err(Problem::mistyped(
                    "A type may have a * only at its end, as in invoice.*",
                ));
            }
            admin = admin.event_type(pattern);
        }
        for (name, is_prefix) in [("error", false), ("error_start", true)] {
            if let Some(error) = params.get(name) {
                admin = inspect::with_error(admin, error, is_prefix);
            }
        }
        Ok(Self { admin: within_times(admin, &params, now)?, state, place, params })
    }
}

impl Place {
    fn narrow(self, admin: Admin, text: &str) -> Admin {
        match self {
            Self::Key => admin.keys(text.parse().ok()),
            Self::Id => admin.event_id(text),
            Self::OrderKey => admin.order_key(text),
            Self::Tenant => admin.tenant(text),
            Self::Body => admin.containing(text),
        }
    }
}

pub(crate) fn check_route(routes: &BTreeSet<String>, name: &str) -> Result<(), Problem> {
    if !routes.contains(name) {
        return Err(Problem::mistyped(format!("There is no route named “{name}”.")));
    }
    Ok(())
}

pub(crate) fn entry_filter(params: &Params) -> Result<EntryFilter, Problem> {
    Ok(EntryFilter {
        source: params.get("source").map(Into::into),
        reason: params.choice("reason", &REASONS)?,
        ..EntryFilter::default()
    })
}

/// The place that was chosen, or else the first in which some event has the text.
async fn find_place(
    all: &Admin,
    text: &str,
    chosen: Option<Place>,
    user: &User,
) -> Result<(&'static str, Place), Problem> {
    for (name, place) in PLACES {
        let is_it = match (chosen, place) {
            (Some(chosen), _) => chosen == place,
            (None, Place::Body) => user.sees_bodies,
            (None, _) => !inspect::page(place.narrow(all.clone(), text), 1, Duration::ZERO)
                .await?
                .events
                .is_empty(),
        };
        if is_it {
            return Ok((name, place));
        }
    }
    Ok(("id", Place::Id))
}

fn within_times(mut admin: Admin, params: &Params, now: SystemTime) -> Result<Admin, Problem> {
    let [since, until] = ["since", "until"]
        .map(|name| params.get(name).map(|text| read_time(text.trim(), now)).transpose());
    let (since, until) = (since?, until?);
    if since.zip(until).is_some_and(|(since, until)| since > until) {
        return Err(Problem::mistyped("The time “From” is later than the time “Until”."));
    }
    if let Some(since) = since {
        admin = admin.since(since);
    }
    Ok(if let Some(until) = until { admin.until(until) } else { admin })
}

/// A time with no zone is in UTC. The script adds the reader's zone before it sends one.
fn read_time(text: &str, now: SystemTime) -> Result<SystemTime, Problem> {
    let exact = ["", "Z", ":00Z", "T00:00:00Z"].into_iter().find_map(|end| {
        OffsetDateTime::parse(&format!("{}{end}", text.replacen(' ', "T", 1)), &Rfc3339).ok()
    });
    let age = UNITS.into_iter().find_map(|(unit, seconds)| {
        let count: u32 = text.strip_suffix(unit)?.trim_end().parse().ok()?;
        now.checked_sub(Duration::from_secs(u64::from(count) * seconds))
    });
    exact.map(SystemTime::from).or(age).ok_or_else(|| {
        Problem::mistyped(format!(
            "“{text}” is no time. Write an age such as 15m, 2h or 7d, or a time such as 2026-12-24 09:30."
        ))
    })
}
