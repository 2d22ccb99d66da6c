//! The operator's commands for an inbox.

mod describe;

use std::ops::ControlFlow;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Subcommand, ValueEnum};
use hookward::EventKey;
use hookward_sql::{Admin, Counts, PostgresStore, SqliteStore, State};
use serde_json::json;

use crate::Failure;
use crate::support::Optional;
use crate::support::options;
use crate::support::output::{self, Output};

const STATES: [State; 4] = [State::Pending, State::Running, State::Done, State::Dead];

/// Count, list, show, retry and drop the events in an inbox
#[derive(Subcommand)]
#[command(after_help = "\
Examples:
  hookward inbox stats --inbox sqlite:hooks.db
  hookward inbox list --inbox sqlite:hooks.db --state dead
  hookward inbox retry --inbox sqlite:hooks.db --scope github --state dead")]
pub enum Inbox {
    /// Count the events in each state
    #[command(after_help = "Examples:\n  hookward inbox stats --inbox sqlite:hooks.db")]
    Stats(Filter),
    /// Print a line for each event, oldest first
    #[command(after_help = "Examples:\n  hookward inbox list --inbox sqlite:hooks.db --state dead")]
    List(Filter),
    /// Print events with their requests
    #[command(
        after_help = "Examples:\n  hookward inbox show --inbox sqlite:hooks.db 15fa_-QUtq1caiEX8eOofw"
    )]
    Show {
        #[command(flatten)]
        filter: Filter,
        #[arg(value_name = "EVENT_KEY", required = true, value_parser = options::event_key)]
        keys: Vec<EventKey>,
    },
    /// Make events due at once, with all their attempts; a done one runs again
    #[command(
        after_help = "Examples:\n  hookward inbox retry --inbox sqlite:hooks.db --state dead"
    )]
    Retry(Choice),
    /// Remove events
    #[command(after_help = "Examples:\n  hookward inbox drop --inbox sqlite:hooks.db --state done")]
    Drop {
        #[command(flatten)]
        choice: Choice,
        /// Also drop events that are not done, which loses them
        #[arg(long)]
        force: bool,
    },
    /// Print the SQL that makes the tables, and run none of it
    #[command(after_help = "Examples:\n  hookward inbox sql postgres | psql hooks")]
    Sql { database: Database },
}

#[derive(Args)]
pub struct Filter {
    /// sqlite:PATH or postgres://…; give a URL with a password in the variable
    #[arg(long, value_name = "URL", env = "HOOKWARD_INBOX_URL", hide_env_values = true)]
    inbox: String,
    /// Only the inbox of this name [default: all]
    #[arg(long, value_name = "NAME")]
    scope: Option<String>,
    /// Only events in this state
    #[arg(long, value_parser = PossibleValuesParser::new(STATES.map(State::name)).try_map(state))]
    state: Option<State>,
}

#[derive(Args)]
pub struct Choice {
    #[command(flatten)]
    filter: Filter,
    /// The events, unless --state says which
    #[arg(value_name = "EVENT_KEY", required_unless_present = "state", value_parser = options::event_key)]
    keys: Vec<EventKey>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Database {
    Sqlite,
    Postgres,
}

impl Inbox {
    /// Says whether every event that was named could be dealt with.
    pub async fn run(self, output: Output) -> Result<bool, Failure> {
        match self {
            Self::Stats(filter) => {
                let (value, lines) = describe::counts(&filter.open().await?.counts().await?);
                output.print(&value, &lines)?;
            }
            Self::List(filter) => list(&filter.open().await?, output).await?,
            Self::Show { filter, keys } => return show(&filter.open().await?, &keys, output).await,
            Self::Retry(choice) => {
                let count = choice.open().await?.retry().await?;
                return choice.report("retried", count, "unknown, running or erased", output);
            }
            Self::Drop { choice, force } => {
                let count = remove(&choice.open().await?, force).await?;
                return choice.report("dropped", count, "unknown", output);
            }
            Self::Sql { database } => {
                let scripts = match database {
                    Database::Sqlite => SqliteStore::MIGRATIONS,
                    Database::Postgres => PostgresStore::MIGRATIONS,
                };
                let lines: Vec<String> = scripts.concat().lines().map(Into::into).collect();
                output.print(&json!(scripts), &lines)?;
            }
        }
        Ok(true)
    }
}

impl Filter {
    async fn open(&self) -> Result<Admin, Failure> {
        let admin = Admin::open_existing(&self.inbox).await?;
        Ok(admin.optional(self.scope.as_ref(), Admin::scope).optional(self.state, Admin::state))
    }
}

impl Choice {
    async fn open(&self) -> Result<Admin, Failure> {
        let admin = self.filter.open().await?;
        Ok(if self.keys.is_empty() { admin } else { admin.keys(self.keys.iter().copied()) })
    }

    fn report(
        &self,
        verb: &str,
        count: u64,
        excuse: &str,
        output: Output,
    ) -> Result<bool, Failure> {
        output.print(&json!({ verb: count }), &[format!("{verb} {count}")])?;
        let named = self.keys.iter().collect::<std::collections::HashSet<_>>().len() as u64;
        if count < named {
            output::note(&format!(
                "{} of those named could not be {verb}: {excuse}",
                named - count
            ));
        }
        Ok(count >= named)
    }
}

async fn list(admin: &Admin, output: Output) -> Result<(), Failure> {
    let mut written = Ok(());
    let print = |event| {
        let line =
            if output.json { describe::summary(&event).to_string() } else { describe::row(&event) };
        written = output::write_lines(&[line]);
        if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    admin.list(print).await?;
    Ok(output::unless_reader_left(written)?)
}

async fn show(admin: &Admin, keys: &[EventKey], output: Output) -> Result<bool, Failure> {
    let mut has_all = true;
    for &key in keys {
        let mut found = None;
        let keep = |summary| {
            found = Some(summary);
            ControlFlow::Break(())
        };
        admin.clone().keys([key]).list(keep).await?;
        let Some(summary) = found else {
            output::note(&format!("no event has the key {key}"));
            has_all = false;
            continue;
        };
        let event = admin.event(key).await?;
        let lines = if output.json {
            vec![describe::whole_as_json(&summary, event.as_ref())]
        } else {
            describe::whole(&summary, event.as_ref())
        };
        output::unless_reader_left(output::write_lines(&lines))?;
    }
    Ok(has_all)
}

async fn remove(admin: &Admin, force: bool) -> Result<u64, Failure> {
    if force {
        return Ok(admin.drop_unhandled().await? + admin.drop_done().await?);
    }
    let unhandled = |counts: &Counts| counts.pending + counts.running + counts.dead;
    match admin.counts().await?.iter().map(unhandled).sum() {
        0_u64 => Ok(admin.drop_done().await?),
        count => Err(format!(
            "{count} of these events are not done, and would be lost; add --force to drop them"
        )
        .into()),
    }
}

fn state(name: String) -> Result<State, &'static str> {
    STATES.into_iter().find(|state| state.name() == name).ok_or("no such state")
}
