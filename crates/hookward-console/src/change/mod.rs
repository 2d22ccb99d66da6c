//! Changes happen in two steps: what is meant is counted into a [`Batch`], and then that is applied.
//!
//! An event is changed only if it is in the batch, is still in the state in which it was counted,
//! and has not been retried since. So a second press, or a stale page, does no harm.

pub(crate) mod apply;
pub(crate) mod count;
pub(crate) mod jobs;

use std::time::SystemTime;

use hookward::EventKey;
use hookward_sql::{Reason, State};

use crate::params::{self, Params};
use crate::problem::Problem;

/// How many are counted or changed at a time. A change of more is a job.
pub(crate) const STEP: usize = 100;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Action {
    Retry,
    Drop,
    /// This one and the next are for the quarantine's entries.
    Release,
    Discard,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Event(State),
    Entry(Reason),
}

pub(crate) struct Batch {
    pub action: Action,
    pub counted_at: SystemTime,
    pub items: Vec<(Kind, EventKey)>,
}

/// What has come of a batch so far.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    /// How many have had their turn.
    pub tried: u64,
    pub changed: u64,
    /// Entries whose events the inbox had already.
    pub repeats: u64,
    /// Entries that are still refused, or that no route wants.
    pub kept: u64,
}

impl Action {
    const ALL: [(&str, Self); 4] = [
        ("retry", Self::Retry),
        ("drop", Self::Drop),
        ("release", Self::Release),
        ("discard", Self::Discard),
    ];

    pub fn read(params: &Params, field: &str) -> Result<Self, Problem> {
        params
            .choice(field, &Self::ALL)?
            .ok_or_else(|| Problem::mistyped("The link does not say what to do."))
    }

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }

    pub fn is_for_events(self) -> bool {
        matches!(self, Self::Retry | Self::Drop)
    }

    /// Events are counted in this order, so that none is met twice as it moves on.
    pub fn kinds(self) -> [Kind; 3] {
        if self.is_for_events() {
            [State::Done, State::Dead, State::Pending].map(Kind::Event)
        } else {
            [Reason::Refused, Reason::Ignored, Reason::Conflict].map(Kind::Entry)
        }
    }
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Event(state) => state.name(),
            Self::Entry(reason) => reason.name(),
        }
    }
}

impl Batch {
    /// A small batch travels in its form, so that any process of a fleet can apply it.
    pub fn to_form(&self) -> Params {
        let items: Vec<String> =
            self.items.iter().map(|(kind, key)| format!("{}:{key}", kind.name())).collect();
        let form = Params::default().with("do", self.action.name());
        form.with("counted_at", params::micros(self.counted_at)).with("items", items.join(" "))
    }

    pub fn from_form(form: &Params) -> Result<Self, Problem> {
        let action = Action::read(form, "do")?;
        let item = |text: &str| {
            let (name, key) = text.split_once(':')?;
            Some((action.kinds().into_iter().find(|kind| kind.name() == name)?, key.parse().ok()?))
        };
        let read = || {
            let items = form.get("items")?.split(' ').map(item).collect::<Option<_>>()?;
            Some(Self { action, counted_at: params::from_micros(form.get("counted_at")?)?, items })
        };
        read().ok_or_else(|| Problem::mistyped("The form is damaged, so nothing was changed."))
    }

    pub fn counts(&self) -> Vec<(Kind, u64)> {
        let count = |kind: Kind| self.items.iter().filter(|(own, _)| *own == kind).count() as u64;
        self.action
            .kinds()
            .map(|kind| (kind, count(kind)))
            .into_iter()
            .filter(|(_, count)| *count > 0)
            .collect()
    }
}

impl Tally {
    /// Only numbers go into the link, so that no link can put words of its own on a page.
    pub fn to_text(self) -> String {
        format!("{}.{}.{}.{}", self.tried, self.changed, self.repeats, self.kept)
    }

    pub fn from_text(text: &str) -> Option<Self> {
        let numbers: Vec<u32> =
            text.split('.').map(|part| part.parse().ok()).collect::<Option<_>>()?;
        let [tried, changed, repeats, kept] = <[u32; 4]>::try_from(numbers).ok()?.map(u64::from);
        Some(Self { tried, changed, repeats, kept })
    }

    pub fn left_alone(self) -> u64 {
        self.tried.saturating_sub(self.changed + self.repeats + self.kept)
    }
}
