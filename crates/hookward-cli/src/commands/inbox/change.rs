//! Retries and drops events. On a terminal it asks first, and shows how far it has got.

use std::collections::HashSet;
use std::io::{self, IsTerminal, Write};
use std::ops::ControlFlow;
use std::time::Instant;

use clap::Args;
use hookward::EventKey;
use hookward_sql::{Admin, Counts, State};
use serde_json::json;

use super::filter::{CHOOSERS, Filter};
use crate::Failure;
use crate::support::options;
use crate::support::output::{self, Output};

#[derive(Args)]
pub struct Choice {
    /// The events, unless flags say which
    #[arg(value_name = "EVENT_KEY", required_unless_present_any = CHOOSERS, value_parser = event_key)]
    keys: Vec<EventKey>,
    /// Only count them
    #[arg(long)]
    dry_run: bool,
    /// Do not ask first on a terminal
    #[arg(long, short)]
    yes: bool,
    #[command(flatten)]
    filter: Filter,
}

impl Choice {
    pub async fn retry(&self, output: Output) -> Result<bool, Failure> {
        let admin = self.open().await?;
        let mut question = "Retry";
        if self.keys.is_empty() && self.filter.spares_done_events() {
            output::note("events that are done are left alone, unless you add --state done");
        } else if !self.filter.held && self.filter.state.is_none_or(|state| state == State::Done) {
            question = "A done event runs again, and writes again. Retry";
        }
        let count = self.act(admin, question, async |admin| Ok(admin.retry().await?)).await?;
        self.report("retried", count, "unknown, running, waiting for their turn or erased", output)
    }

    pub async fn remove(&self, force: bool, output: Output) -> Result<bool, Failure> {
        let mut admin = self.open().await?;
        if self.filter.limit.is_some() {
            // There are two passes, and the limit is for both together.
            admin = admin.clone().keys(keys_of(&admin).await?);
        }
        let unhandled = |counts: &Counts| counts.pending + counts.running + counts.dead;
        if !force && let count @ 1.. = admin.counts().await?.iter().map(unhandled).sum::<u64>() {
            return Err(format!(
                "{count} of these events are not done, and would be lost; add --force to drop them"
            )
            .into());
        }
        let remove = async |admin: &Admin| {
            let lost = if force { admin.drop_unhandled().await? } else { 0 };
            Ok(lost + admin.drop_done().await?)
        };
        let count = self.act(admin, "Drop", remove).await?;
        self.report("dropped", count, "unknown", output)
    }

    async fn open(&self) -> Result<Admin, Failure> {
        let admin = self.filter.open().await?;
        Ok(if self.keys.is_empty() { admin } else { admin.keys(self.keys.iter().copied()) })
    }

    async fn act(
        &self,
        admin: Admin,
        question: &str,
        action: impl AsyncFn(&Admin) -> Result<u64, Failure>,
    ) -> Result<u64, Failure> {
        if self.dry_run {
            return action(&admin.dry_run()).await;
        }
        let is_watched =
            io::stdin().is_terminal() && io::stdout().is_terminal() && io::stderr().is_terminal();
        if is_watched && !self.yes && self.keys.is_empty() {
            let count = action(&admin.clone().dry_run()).await?;
            if count > 1 && !confirm(&format!("{question} {count} events?"))? {
                return Err("nothing was changed".into());
            }
        }
        action(&with_progress(admin)).await
    }

    fn report(
        &self,
        verb: &str,
        count: u64,
        excuse: &str,
        output: Output,
    ) -> Result<bool, Failure> {
        if self.dry_run {
            output.print(
                &json!({ verb: count, "dry_run": true }),
                &[format!("would have {verb} {count}")],
            )?;
        } else {
            output.print(&json!({ verb: count }), &[format!("{verb} {count}")])?;
        }
        let named = HashSet::<&EventKey>::from_iter(&self.keys)
            .len()
            .max(self.filter.names_an_event().into()) as u64;
        if count < named {
            output::note(&format!(
                "{} of those named could not be {verb}: {excuse}",
                named - count
            ));
        }
        Ok(count >= named)
    }
}

/// On a terminal, work that has taken a second shows its count.
pub fn with_progress(admin: Admin) -> Admin {
    let start = Instant::now();
    admin.on_progress(move |count| {
        if start.elapsed().as_secs() > 0 && io::stderr().is_terminal() {
            // The next line is written over this one.
            let _ = write!(io::stderr(), "{count}…\r");
        }
    })
}

pub async fn keys_of(admin: &Admin) -> Result<Vec<EventKey>, Failure> {
    let mut keys = Vec::new();
    let keep = |event: hookward_sql::Summary| {
        keys.push(event.key);
        ControlFlow::Continue(())
    };
    admin.list(keep).await?;
    Ok(keys)
}

pub fn event_key(text: &str) -> Result<EventKey, String> {
    options::event_key(text).map_err(|error| format!("{error}; for the sender's id, use --id"))
}

fn confirm(question: &str) -> io::Result<bool> {
    write!(io::stderr(), "{question} [y/N] ")?;
    let mut answer = String::new();
    io::stdin().read_line(&mut answer)?;
    Ok(matches!(answer.trim().to_ascii_lowercase().as_str(), "y" | "yes"))
}
