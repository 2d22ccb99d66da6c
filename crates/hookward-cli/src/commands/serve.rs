use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use serde_json::json;

use crate::config::settings::Settings;
use crate::serve::{self, Role};
use crate::support::output::Output;
use crate::support::{config_file, logs};
use crate::{Failure, on_runtime};

/// Receive from every sender in a file, and forward each new event to its apps
#[derive(Args)]
#[command(after_help = "\
SIGHUP reads the file again. SIGINT or SIGTERM stops it once the running events have finished;
a second one stops it at once.

Examples:
  hookward init stripe github > hookward.toml
  hookward serve --check
  hookward serve --config /etc/hookward/hookward.toml")]
pub struct Serve {
    /// The settings; `hookward init` prints a file to start from
    #[arg(long, value_name = "FILE", default_value = "hookward.toml")]
    config: PathBuf,
    /// List what is wrong with the file, and neither open nor change anything
    #[arg(long)]
    check: bool,
    /// Only store events, and leave them to another process
    #[arg(long)]
    no_worker: bool,
    /// Only forward what other processes have stored
    #[arg(long, conflicts_with = "no_worker")]
    no_intake: bool,
}

impl Serve {
    pub fn run(self, output: Output) -> Result<bool, Failure> {
        let settings = self.read()?;
        if self.check {
            let (sources, routes) = (settings.sources.len(), settings.routes().count());
            let line =
                format!("{} is good: sources {sources}, routes {routes}", self.config.display());
            output.print(&json!({ "sources": sources, "routes": routes }), &[line])?;
            return Ok(true);
        }
        logs::start(settings.fixed.logs_json || output.json);
        let role = if self.no_intake { Role::Workers } else { Role::Gateway };
        on_runtime(serve::run(role, settings, Arc::new(move || self.read())))
    }

    fn read(&self) -> Result<Settings, Failure> {
        let mut settings = config_file::read(&self.config)?;
        for route in settings.sources.iter_mut().flat_map(|source| &mut source.routes) {
            route.lacks_worker |= self.no_worker;
        }
        Ok(settings)
    }
}
