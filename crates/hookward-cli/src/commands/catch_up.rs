use std::path::PathBuf;
use std::time::SystemTime;

use clap::Args;
use hookward_catch_up::Report;
use hookward_sql::Admin;
use serde_json::json;

use crate::Failure;
use crate::serve::intakes::Intakes;
use crate::support::output::{self, Output};
use crate::support::time::{self, date};
use crate::support::{catch_up, config_file, logs};

/// Get missed events from the senders' APIs, once; `serve` does so by itself
#[derive(Args)]
#[command(after_help = "\
It stores events and runs none. Keep `serve` running, as some senders deliver them to it again.
It exits with 1 if a source failed, or an event is out of reach or was declined.

Examples:
  hookward catch-up --config hookward.toml --dry-run
  hookward catch-up --config hookward.toml --source stripe --since 2d")]
pub struct CatchUp {
    /// The settings of `serve`
    #[arg(long, value_name = "FILE", default_value = "hookward.toml")]
    config: PathBuf,
    /// Only this source [default: each that has a catch_up table]
    #[arg(long, value_name = "NAME")]
    source: Option<String>,
    /// Read from this time on, even before the source first ran: RFC 3339, a date, or an age such as 2h
    #[arg(long, value_name = "TIME", value_parser = time::parse)]
    since: Option<SystemTime>,
    /// Only count what is missing
    #[arg(long)]
    dry_run: bool,
}

impl CatchUp {
    /// Says whether nothing was left behind.
    pub async fn run(self, output: Output) -> Result<bool, Failure> {
        let settings = config_file::read(&self.config)?;
        let sources = settings.sources_named(self.source.as_deref())?;
        if sources.iter().all(|source| source.catch_up.is_none()) {
            let name = self.source.as_deref().unwrap_or("NAME");
            return Err(format!("the file has no [sources.{name}.catch_up]").into());
        } else if self.since.is_some_and(|since| since > SystemTime::now()) {
            return Err("--since: that time has not come yet".into());
        } else if self.dry_run {
            // Opening an inbox would make its database.
            drop(Admin::open_existing(settings.fixed.inbox.as_deref().unwrap_or_default()).await?);
        }
        logs::start(false);
        let (mut intakes, mut is_whole) = (Intakes::default(), true);
        for source in sources {
            let Some(own) = &source.catch_up else { continue };
            let mut catch_up = catch_up::new(source.verifier.scheme(), own)?;
            let opened = intakes.open(&settings, source, source.receiver()).await?;
            let (intake, inbox) = (&opened.intake, &opened.inboxes[0]);
            let result = if self.dry_run {
                catch_up.dry_run(intake, inbox, self.since).await
            } else {
                catch_up.run_once(intake, inbox, self.since).await
            };
            is_whole &= match result {
                Ok(report) => self.print(&source.name, &report, output)?,
                Err(error) => {
                    output::note(&format!("error: {}: {error}", source.name));
                    output.print(
                        &json!({ "source": source.name, "error": error.to_string() }),
                        &[],
                    )?;
                    false
                }
            };
        }
        Ok(is_whole)
    }

    fn print(&self, source: &str, report: &Report, output: Output) -> Result<bool, Failure> {
        let Report { listed, stored, asked, declined, given_up, .. } = *report;
        let since = report.since.map(date).unwrap_or_default();
        let gap = report.gap.as_ref().map(|gap| [gap.start, gap.end].map(date));
        let would = if self.dry_run { "would have " } else { "" };
        let lines = [
            Some(format!(
                "{source}: {listed} listed since {since}; {would}stored {stored}, and asked again for {asked}"
            )),
            (declined > 0).then(|| {
                format!("  the sender declined {declined}, which will be asked for again")
            }),
            (given_up > 0).then(|| format!("  LOST: {given_up} did not come after the last try")),
            gap.as_ref().map(|[from, until]| {
                format!(
                    "  LOST: any that were missed from {from} to {until}, which is beyond reach"
                )
            }),
        ];
        let lines: Vec<String> = lines.into_iter().flatten().collect();
        let value = json!({
            "source": source,
            "since": since,
            "listed": listed,
            "stored": stored,
            "asked": asked,
            "declined": declined,
            "given_up": given_up,
            "gap": gap.map(|[from, until]| json!({ "from": from, "until": until })),
            "dry_run": self.dry_run,
        });
        output.print(&value, &lines)?;
        Ok(lines.len() == 1)
    }
}
