//! Moves events to a file, and back.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};

use clap::Args;
use hookward::EventKey;
use hookward_sql::{Admin, Imported};
use serde_json::json;

use super::change::{event_key, with_progress};
use super::filter::{Filter, Location};
use crate::Failure;
use crate::support::output::{self, Output};

#[derive(Args)]
pub struct Export {
    /// The events [default: all that the flags allow]
    #[arg(value_name = "EVENT_KEY", value_parser = event_key)]
    keys: Vec<EventKey>,
    /// Write to this new file, which only you can read [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    filter: Filter,
}

#[derive(Args)]
pub struct Import {
    /// What `inbox export` wrote
    file: PathBuf,
    #[command(flatten)]
    location: Location,
}

impl Export {
    pub async fn run(self) -> Result<(), Failure> {
        let admin = self.filter.open().await?;
        let admin = with_progress(if self.keys.is_empty() { admin } else { admin.keys(self.keys) });
        let count = match self.output.filter(|path| path.as_os_str() != "-") {
            Some(path) => {
                let file = output::private_file(&path)?;
                let count = admin.export(&file).await?;
                file.sync_all().map(|()| count)?
            }
            None => admin.export(io::stdout()).await?,
        };
        output::note(&format!("exported {count}"));
        Ok(())
    }
}

impl Import {
    pub async fn run(self, output: Output) -> Result<(), Failure> {
        let (_, Imported { added, known, .. }) = import(&self.file, self.location.url()).await?;
        let line = format!("imported {added}; {known} were there already");
        Ok(output.print(&json!({ "imported": added, "known": known }), &[line])?)
    }
}

/// The database is made only once the file has opened.
pub async fn import(path: &Path, url: &str) -> Result<(Admin, Imported), Failure> {
    let at = |error: &dyn std::fmt::Display| format!("{}: {error}", path.display());
    let lines: Box<dyn BufRead + Send> = if path.as_os_str() == "-" {
        Box::new(BufReader::new(io::stdin()))
    } else {
        Box::new(BufReader::new(File::open(path).map_err(|error| at(&error))?))
    };
    let admin = Admin::open(url).await?;
    let imported = with_progress(admin.clone()).import(lines).await.map_err(|error| at(&error))?;
    Ok((admin, imported))
}
