//! The operator's commands for an inbox.

mod change;
mod describe;
pub mod filter;
mod replay;
mod transfer;

use std::ops::ControlFlow;

use clap::{Args, Subcommand, ValueEnum};
use hookward::EventKey;
use hookward_sql::{Admin, SqliteStore};
use serde_json::json;

use self::change::Choice;
use self::filter::{CHOOSERS, Filter, Location};
use crate::Failure;
use crate::support::logs;
use crate::support::output::{self, Output};

/// Find, retry, drop and export the events in an inbox, and pause its workers
#[derive(Subcommand)]
#[command(after_help = "\
Examples:
  hookward inbox stats --inbox sqlite:hooks.db
  hookward inbox show --inbox sqlite:hooks.db --id evt_123
  hookward inbox retry --inbox sqlite:hooks.db --scope github --state dead")]
pub enum Inbox {
    /// Count the events in each state
    #[command(after_help = "Examples:\n  hookward inbox stats --inbox sqlite:hooks.db")]
    Stats(Filter),
    /// Print a line for each event, oldest first
    #[command(
        after_help = "Examples:\n  hookward inbox list --inbox sqlite:hooks.db --type 'invoice.*' --since 2h"
    )]
    List(Filter),
    /// Print events with their history and their requests
    #[command(after_help = "Examples:\n  hookward inbox show --inbox sqlite:hooks.db --id evt_123")]
    Show {
        /// The events, unless flags say which
        #[arg(value_name = "EVENT_KEY", required_unless_present_any = CHOOSERS, required_unless_present_any = ["limit"], value_parser = change::event_key)]
        keys: Vec<EventKey>,
        #[command(flatten)]
        filter: Filter,
    },
    /// Make events due at once, with all their attempts; a done one runs again
    #[command(
        after_help = "Examples:\n  hookward inbox retry --inbox sqlite:hooks.db --state dead"
    )]
    Retry(Choice),
    /// Remove events
    #[command(after_help = "Examples:\n  hookward inbox drop --inbox sqlite:hooks.db --state done")]
    Drop {
        /// Also drop events that are not done, which loses them
        #[arg(long)]
        force: bool,
        #[command(flatten)]
        choice: Choice,
    },
    /// Keep an inbox's workers from taking events; intake goes on
    #[command(
        after_help = "Examples:\n  hookward inbox pause --inbox sqlite:hooks.db --scope billing"
    )]
    Pause(Scope),
    /// End a pause
    #[command(
        after_help = "Examples:\n  hookward inbox resume --inbox sqlite:hooks.db --scope billing"
    )]
    Resume(Scope),
    /// Write events as JSON lines, with their exact bytes and their history
    #[command(
        after_help = "Examples:\n  hookward inbox export --inbox sqlite:hooks.db --output events.jsonl"
    )]
    Export(transfer::Export),
    /// Add an export's events, unverified, to this or a new database
    #[command(
        after_help = "Examples:\n  hookward inbox import --inbox postgres://localhost/shop events.jsonl"
    )]
    Import(transfer::Import),
    /// Send stored or exported events to an app, and change nothing
    #[command(
        mut_arg("inbox", |inbox| inbox.required(false).required_unless_present("file")),
        after_help = "Examples:\n  hookward inbox replay --inbox sqlite:hooks.db --id evt_123 --to http://localhost:3000/stripe"
    )]
    Replay(replay::Replay),
    /// Upgrade the tables, while their processes go on
    #[command(
        after_help = "Examples:\n  hookward inbox migrate --inbox postgres://owner@localhost/shop"
    )]
    Migrate(Location),
    /// Print the steps that make and upgrade the tables, and run none of them
    #[command(
        after_help = "Examples:\n  hookward inbox sql postgres | psql hooks\n  hookward inbox sql postgres --from-step 2"
    )]
    Sql {
        database: Database,
        /// Leave out the steps before this one
        #[arg(long, value_name = "N", default_value_t = 1)]
        from_step: usize,
    },
}

#[derive(Args)]
pub struct Scope {
    #[command(flatten)]
    location: Location,
    /// The inbox's name
    #[arg(long, value_name = "NAME")]
    scope: String,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Database {
    Sqlite,
    #[cfg(feature = "postgres")]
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
            Self::Show { filter, keys } => return show(&filter.open().await?, keys, output).await,
            Self::Retry(choice) => return choice.retry(output).await,
            Self::Drop { choice, force } => return choice.remove(force, output).await,
            Self::Pause(Scope { location, scope }) => {
                location.open().await?.scope(&scope).pause().await?;
                output.print(
                    &json!({ "scope": scope, "paused": true }),
                    &[format!("paused {scope}")],
                )?;
            }
            Self::Resume(Scope { location, scope }) => {
                location.open().await?.scope(&scope).resume().await?;
                output.print(
                    &json!({ "scope": scope, "paused": false }),
                    &[format!("resumed {scope}")],
                )?;
            }
            Self::Export(export) => export.run().await?,
            Self::Import(import) => import.run(output).await?,
            Self::Replay(replay) => return replay.run(output).await,
            Self::Migrate(location) => {
                logs::start(false);
                change::with_progress(location.open().await?).migrate().await?;
                output
                    .print(&json!({ "migrated": true }), &["the tables are up to date".into()])?;
            }
            Self::Sql { database, from_step } => print_steps(database, from_step, output)?,
        }
        Ok(true)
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

async fn show(admin: &Admin, mut keys: Vec<EventKey>, output: Output) -> Result<bool, Failure> {
    if keys.is_empty() {
        keys = change::keys_of(admin).await?;
    }
    let mut has_all = !keys.is_empty();
    if !has_all {
        output::note("no event matches");
    }
    for key in keys {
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
        // Tables that have not been upgraded have none, and the rest is still worth showing.
        let history =
            admin.history(key).await.inspect_err(|error| output::note(&error.to_string())).ok();
        let lines = if output.json {
            vec![describe::whole_as_json(&summary, history.as_deref(), event.as_ref())]
        } else {
            describe::whole(&summary, &history.unwrap_or_default(), event.as_ref())
        };
        if let Err(error) = output::write_lines(&lines) {
            return Ok(output::unless_reader_left(Err(error)).map(|()| has_all)?);
        }
    }
    Ok(has_all)
}

fn print_steps(database: Database, from_step: usize, output: Output) -> Result<(), Failure> {
    let all = match database {
        Database::Sqlite => SqliteStore::MIGRATIONS,
        #[cfg(feature = "postgres")]
        Database::Postgres => hookward_sql::PostgresStore::MIGRATIONS,
    };
    let scripts = from_step.checked_sub(1).and_then(|start| all.get(start..));
    let scripts =
        scripts.ok_or_else(|| format!("--from-step: the steps are 1 to {}", all.len()))?;
    let text: String =
        scripts.iter().map(|script| format!("BEGIN;\n{script}COMMIT;\n\n")).collect();
    Ok(output.print(&json!(scripts), &text.lines().map(Into::into).collect::<Vec<String>>())?)
}
