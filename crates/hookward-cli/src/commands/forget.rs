use clap::{ArgGroup, Args};
use hookward::EventKey;
use serde_json::json;

use crate::Failure;
use crate::support::options;
use crate::support::output::{self, Output};
use crate::support::store::Store;

/// Forget handled events, so that a manual resend runs
#[derive(Args)]
#[command(group(ArgGroup::new("records").args(["store", "redis"]).required(true)))]
#[command(after_help = "\
An event's key is in the log line for its duplicate, and in the hookward-event-key header.
For an event in an inbox, use `hookward inbox retry`. Exits with 1 if a key was not remembered.

Examples:
  hookward forget --store redis://127.0.0.1 15fa_-QUtq1caiEX8eOofw
  hookward forget --store sqlite:records.db 15fa_-QUtq1caiEX8eOofw")]
pub struct Forget {
    /// redis://…, sqlite:PATH or postgres://…; give a URL with a password in the variable
    #[arg(long, value_name = "URL", env = "HOOKWARD_STORE_URL", hide_env_values = true)]
    store: Option<String>,
    /// The same as --store
    #[arg(long, value_name = "URL", env = "HOOKWARD_REDIS_URL", hide_env_values = true)]
    redis: Option<String>,
    /// The events
    #[arg(value_name = "EVENT_KEY", required = true, value_parser = options::event_key)]
    keys: Vec<EventKey>,
}

impl Forget {
    pub async fn run(self, output: Output) -> Result<bool, Failure> {
        let store = Store::open_existing(&self.store.or(self.redis).unwrap_or_default()).await?;
        let mut count = 0;
        for &key in &self.keys {
            if store.forget(key).await? {
                count += 1
            } else {
                output::note(&format!("no handled event has the key {key}"))
            }
        }
        output.print(&json!({ "forgotten": count }), &[format!("forgot {count}")])?;
        Ok(count == self.keys.len())
    }
}
