//! The operator's commands for the quarantine.

mod show;

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Subcommand};
use hookward::EventKey;
use hookward_sql::{Admin, Quarantined, Reason};
use serde_json::json;

use crate::Failure;
use crate::config::settings::Settings;
use crate::serve::intakes::Intakes;
use crate::support::output::{self, Output};
use crate::support::{Optional, config_file, logs, options};

const REASONS: [Reason; 3] = [Reason::Refused, Reason::Ignored, Reason::Conflict];

/// See, release and drop the deliveries that were refused, ignored or in conflict
#[derive(Subcommand)]
#[command(after_help = "\
Examples:
  hookward quarantine list --inbox sqlite:hooks.db
  hookward quarantine release --config hookward.toml --reason ignored")]
pub enum Quarantine {
    /// Print a line for each entry, oldest first
    #[command(
        after_help = "Examples:\n  hookward quarantine list --inbox sqlite:hooks.db --reason refused"
    )]
    List(Place),
    /// Print entries with their requests; with --config, also why a signature fails
    #[command(
        after_help = "Examples:\n  hookward quarantine show --config hookward.toml --source stripe"
    )]
    Show {
        /// Write one entry's request, with its signature, to this new file, for `verify --request`
        #[arg(long, value_name = "FILE")]
        save: Option<PathBuf>,
        #[command(flatten)]
        place: Place,
    },
    /// Delete entries
    #[command(
        after_help = "Examples:\n  hookward quarantine drop --inbox sqlite:hooks.db --reason refused"
    )]
    Drop(Place),
    /// Put entries in the inbox: a refused one if it now verifies, an ignored one if a route now wants it
    #[command(
        after_help = "Examples:\n  hookward quarantine release --config hookward.toml --source stripe --reason ignored"
    )]
    Release {
        /// The settings of `serve`, with today's secrets and routes
        #[arg(long, value_name = "FILE", default_value = "hookward.toml")]
        config: PathBuf,
        #[command(flatten)]
        choice: Choice,
    },
}

#[derive(Args)]
pub struct Place {
    /// sqlite:PATH or postgres://…; give a URL with a password in the variable
    #[arg(
        long,
        value_name = "URL",
        env = "HOOKWARD_INBOX_URL",
        hide_env_values = true,
        required_unless_present = "config"
    )]
    inbox: Option<String>,
    /// The settings of `serve`, which name the inbox too
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    choice: Choice,
}

#[derive(Args)]
#[command(next_help_heading = "Which entries")]
pub struct Choice {
    /// Only these
    #[arg(value_name = "ID", value_parser = entry_id)]
    ids: Vec<EventKey>,
    /// Only this source's
    #[arg(long, value_name = "NAME")]
    source: Option<String>,
    /// Only those that are here for this reason
    #[arg(long, value_parser = PossibleValuesParser::new(REASONS.map(Reason::name)).try_map(reason))]
    reason: Option<Reason>,
}

impl Quarantine {
    /// Says whether every entry that was named could be dealt with.
    pub async fn run(self, output: Output) -> Result<bool, Failure> {
        match self {
            Self::List(place) => show::list(&place.open().await?.0, output).await.map(|()| true),
            Self::Show { save, place } => {
                let (entries, settings) = place.open().await?;
                let count =
                    show::show(&entries, settings.as_ref(), save.as_deref(), output).await?;
                Ok(place.choice.covers_named(count) && count > 0)
            }
            Self::Drop(place) => {
                let Choice { ids, source, reason } = &place.choice;
                if ids.is_empty() && source.is_none() && reason.is_none() {
                    return Err("say which entries to drop: by ID, --source or --reason".into());
                }
                let count = place.open().await?.0.remove().await?;
                output.print(&json!({ "dropped": count }), &[format!("dropped {count}")])?;
                Ok(place.choice.covers_named(count))
            }
            Self::Release { config, choice } => release(&config, &choice, output).await,
        }
    }
}

impl Place {
    async fn open(&self) -> Result<(Quarantined, Option<Settings>), Failure> {
        let settings = self.config.as_deref().map(config_file::read).transpose()?;
        let own = settings.as_ref().and_then(|settings| settings.fixed.inbox.as_deref());
        Ok((self.choice.open(self.inbox.as_deref().or(own)).await?, settings))
    }
}

impl Choice {
    async fn open(&self, url: Option<&str>) -> Result<Quarantined, Failure> {
        let admin =
            Admin::open_existing(url.ok_or("the file names no inbox, so it has no quarantine")?)
                .await?;
        let ids = Some(self.ids.iter().copied()).filter(|_| !self.ids.is_empty());
        Ok((admin.quarantined())
            .optional(self.source.as_ref(), Quarantined::source)
            .optional(self.reason, Quarantined::reason)
            .optional(ids, Quarantined::ids))
    }

    /// Whether `count` entries are all that were named.
    fn covers_named(&self, count: u64) -> bool {
        let missing =
            (HashSet::<&EventKey>::from_iter(&self.ids).len() as u64).saturating_sub(count);
        if missing > 0 {
            output::note(&format!("{missing} of those named could not be found"));
        }
        missing == 0
    }
}

async fn release(config: &Path, choice: &Choice, output: Output) -> Result<bool, Failure> {
    let settings = config_file::read(config)?;
    let sources = settings.sources_named(choice.source.as_deref())?;
    let entries = choice.open(settings.fixed.inbox.as_deref()).await?;
    logs::start(false);
    let (mut stored, mut duplicates, mut ignored) = (0, 0, 0);
    let (mut intakes, mut kept) = (Intakes::default(), BTreeMap::<&str, u64>::new());
    for source in sources.into_iter().filter(|source| !source.runs_in_place) {
        let released = entries
            .release(&intakes.open(&settings, source, source.receiver()).await?.intake)
            .await?;
        stored += released.stored;
        duplicates += released.duplicates;
        ignored += released.ignored;
        released
            .kept
            .into_iter()
            .for_each(|(cause, count)| *kept.entry(cause).or_default() += count);
    }
    let mut lines = vec![format!("released {stored}")];
    lines.extend(
        (duplicates > 0)
            .then(|| format!("  {duplicates} had come again since, and do not run twice")),
    );
    lines.extend((ignored > 0).then(|| format!("  {ignored} verified, and no route wants them")));
    lines.extend(
        kept.iter().map(|(cause, count)| format!("  {count} stay in the quarantine: {cause}")),
    );
    output.print(
        &json!({ "released": stored, "duplicates": duplicates, "ignored": ignored, "kept": kept }),
        &lines,
    )?;
    let (settled, left) = (stored + duplicates + ignored, kept.values().sum::<u64>());
    // Forgeries always stay, so that alone is no failure.
    Ok(choice.covers_named(settled + left) && (left == 0 || settled > 0 && choice.ids.is_empty()))
}

fn entry_id(text: &str) -> Result<EventKey, &'static str> {
    options::event_key(text)
        .map_err(|_| "an entry's id is the 22 characters that start its line in `quarantine list`")
}

fn reason(name: String) -> Result<Reason, &'static str> {
    REASONS.into_iter().find(|reason| reason.name() == name).ok_or("no such reason")
}
