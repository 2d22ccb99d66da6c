//! The flags that say which events are meant.

use std::num::NonZeroU64;
use std::time::SystemTime;

use clap::Args;
use clap::builder::{NonEmptyStringValueParser as Text, PossibleValuesParser, TypedValueParser};
use hookward_sql::{Admin, State};

use crate::Failure;
use crate::support::{Optional, time};

const STATES: [State; 4] = [State::Pending, State::Running, State::Done, State::Dead];

/// Each of these flags picks some events, so that a command need not be given their keys.
pub const CHOOSERS: [&str; 10] = [
    "state",
    "id",
    "event_type",
    "since",
    "until",
    "contains",
    "tenant",
    "order_key",
    "held",
    "outcome",
];

#[derive(Args)]
pub struct Location {
    /// sqlite:PATH or postgres://…; give a URL with a password in the variable
    #[arg(
        long,
        value_name = "URL",
        env = "HOOKWARD_INBOX_URL",
        hide_env_values = true,
        required = true
    )]
    inbox: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Which events")]
pub struct Filter {
    #[command(flatten)]
    location: Location,
    /// Only the inbox of this name [default: all]
    #[arg(long, value_name = "NAME")]
    scope: Option<String>,
    /// Only events in this state
    #[arg(long, value_parser = PossibleValuesParser::new(STATES.map(State::name)).try_map(state))]
    pub state: Option<State>,
    /// Only those to which their sender gave this id
    #[arg(long, value_name = "EVENT_ID", value_parser = Text::new())]
    id: Option<String>,
    /// Only this type, which may end in *
    #[arg(long = "type", value_name = "TYPE")]
    event_type: Option<String>,
    /// Only those that came at this time or later: RFC 3339, a date in UTC, or an age such as 2h
    #[arg(long, value_name = "TIME", value_parser = time::parse)]
    since: Option<SystemTime>,
    /// Only those that came before this time
    #[arg(long, value_name = "TIME", value_parser = time::parse)]
    until: Option<SystemTime>,
    /// Only those with this text in the body; it reads the newest first
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    contains: Option<String>,
    /// Only this tenant's
    #[arg(long, value_name = "NAME")]
    tenant: Option<String>,
    /// Only those with this order key
    #[arg(long, value_name = "TEXT")]
    order_key: Option<String>,
    /// Only the dead ones that hold an order key
    #[arg(long)]
    pub held: bool,
    /// Only those whose history ends in this outcome, such as printed
    #[arg(long, value_name = "WORD")]
    outcome: Option<String>,
    /// Start with the newest
    #[arg(long)]
    newest: bool,
    /// Stop after this many
    #[arg(long, value_name = "N")]
    pub limit: Option<NonZeroU64>,
}

impl Location {
    pub fn url(&self) -> &str {
        self.inbox.as_deref().unwrap_or_default()
    }

    pub async fn open(&self) -> Result<Admin, Failure> {
        Ok(Admin::open_existing(self.url()).await?)
    }
}

impl Filter {
    pub async fn open(&self) -> Result<Admin, Failure> {
        Ok(self.apply(self.location.open().await?))
    }

    pub fn apply(&self, admin: Admin) -> Admin {
        let admin = admin
            .optional(self.scope.as_ref(), Admin::scope)
            .optional(self.state, Admin::state)
            .optional(self.id.as_ref(), Admin::event_id)
            .optional(self.event_type.as_ref(), Admin::event_type)
            .optional(self.since, Admin::since)
            .optional(self.until, Admin::until)
            .optional(self.contains.as_ref(), Admin::containing)
            .optional(self.tenant.as_ref(), Admin::tenant)
            .optional(self.order_key.as_ref(), Admin::order_key)
            .optional(self.outcome.as_ref(), Admin::outcome)
            .optional(self.limit.map(NonZeroU64::get), Admin::limit);
        let admin = if self.held { admin.holding_keys() } else { admin };
        if self.newest || self.contains.is_some() { admin.newest_first() } else { admin }
    }

    /// Whether it names one event, which it is then a failure not to find.
    pub fn names_an_event(&self) -> bool {
        self.id.is_some()
    }

    /// Whether a retry passes over done events, as nothing here asks for them.
    pub fn spares_done_events(&self) -> bool {
        self.state.is_none() && self.id.is_none() && self.outcome.is_none() && !self.held
    }
}

fn state(name: String) -> Result<State, &'static str> {
    STATES.into_iter().find(|state| state.name() == name).ok_or("no such state")
}
