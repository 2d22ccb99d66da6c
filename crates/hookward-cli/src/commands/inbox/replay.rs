//! Sends events to an app as a worker would, one at a time and oldest first.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use clap::Args;
use hookward::{EventKey, Signer};
use hookward_sql::{Admin, Event, Summary};
use serde_json::json;

use super::change::event_key;
use super::filter::Filter;
use super::transfer;
use crate::Failure;
use crate::config::settings::{Forward, Signing};
use crate::config::words;
use crate::serve::forward::{Application, stored};
use crate::support::output::{self, Output};
use crate::support::{input, options};

#[derive(Args)]
pub struct Replay {
    /// The events [default: all that the flags allow]
    #[arg(value_name = "EVENT_KEY", value_parser = event_key)]
    keys: Vec<EventKey>,
    /// The app's URL
    #[arg(long, value_name = "URL")]
    to: String,
    /// Take the events from this export, and not from an inbox
    #[arg(long, alias = "from", value_name = "FILE")]
    file: Option<PathBuf>,
    /// Add each event's own path to that URL
    #[arg(long)]
    keep_path: bool,
    /// How long the app has to answer
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = options::seconds)]
    timeout: Duration,
    /// Sign each request afresh, as this sender or as standard-webhooks
    #[arg(long, value_name = "SENDER", requires = "secret_env")]
    sign_as: Option<String>,
    /// The name of an environment variable that holds the secret for that
    #[arg(long, value_name = "VAR", requires = "sign_as")]
    secret_env: Option<String>,
    #[command(flatten)]
    filter: Filter,
}

impl Replay {
    /// Says whether the app took every event.
    pub async fn run(self, output: Output) -> Result<bool, Failure> {
        let url = words::http_url(&self.to)?;
        let secret = input::secrets(&self.secret_env, None)?.pop();
        let scheme = self.sign_as.as_deref().map(words::preset).transpose()?;
        let signer = scheme.clone().zip(secret).map(|(scheme, secret)| Signer::new(scheme, secret));
        // An export goes into an inbox of its own, so that every flag works on it too.
        let (admin, _folder) = match &self.file {
            Some(path) => {
                let folder = tempfile::tempdir()?;
                let scratch = format!("sqlite:{}", folder.path().join("replay.db").display());
                (self.filter.apply(transfer::import(path, &scratch).await?.0), Some(folder))
            }
            None => (self.filter.open().await?, None),
        };
        let admin = if self.keys.is_empty() { admin } else { admin.keys(self.keys.clone()) };
        let (mut sent, mut failed, mut erased) = (0, 0, 0);
        for (_, key, scope) in oldest_first(&admin).await? {
            let Some(event) = admin.clone().keys([key]).event(key).await? else {
                erased += 1;
                continue;
            };
            let is_as_sender = scheme.as_ref().map(|scheme| scheme.name()) == event.sender();
            let signing = signer.clone().map(|signer| Signing { signer, is_as_sender, url: None });
            let forward = Forward {
                url: url.clone(),
                keeps_path: self.keep_path,
                signing,
                gives_up_on: Vec::new(),
            };
            let source = event.sender().unwrap_or(&scope);
            let application = Application::new(source, &scope, Some(self.timeout), &forward)?;
            let error =
                match stored::send(&application, stored::request(&application, &event)?).await {
                    Ok(reply) if reply.status().is_success() => None,
                    Ok(reply) => Some(format!("the application answered {}", reply.status())),
                    Err(error) => Some(error),
                };
            *if error.is_some() { &mut failed } else { &mut sent } += 1;
            report(&event, error, output)?;
        }
        output::note(&format!(
            "the app took {sent} and failed {failed}; {erased} had no body any more"
        ));
        Ok(failed == 0 && sent >= HashSet::<&EventKey>::from_iter(&self.keys).len().max(1))
    }
}

async fn oldest_first(admin: &Admin) -> Result<Vec<(SystemTime, EventKey, Arc<str>)>, Failure> {
    let (mut events, mut scopes) = (Vec::new(), HashSet::<Arc<str>>::new());
    let keep = |event: Summary| {
        let scope = scopes.get(&*event.scope).cloned().unwrap_or_else(|| event.scope.into());
        scopes.insert(scope.clone());
        events.push((event.received_at, event.key, scope));
        ControlFlow::Continue(())
    };
    admin.list(keep).await?;
    events.sort();
    Ok(events)
}

fn report(event: &Event, error: Option<String>, output: Output) -> std::io::Result<()> {
    let (key, id) = (event.key().to_string(), event.event_id());
    let line = format!("{key}  {}  {}", id.unwrap_or("-"), error.as_deref().unwrap_or("ok"));
    output.print(&json!({ "event_key": key, "event_id": id, "error": error }), &[line])
}
