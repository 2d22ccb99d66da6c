use clap::Args;
use hookward::Scheme;
use hookward::scheme::{Handshake, KeySource, Synchronous};
use serde_json::json;

use crate::Failure;
use crate::config::words;
use crate::support::output::Output;

const TOP: &str = r#"# Check this file with `hookward serve --check`, and run it with `hookward serve`.
bind = "127.0.0.1:8080"    # for a proxy on this host; "0.0.0.0:8080" takes all comers
inbox = "sqlite:hooks.db"  # beside this file; for Postgres, write { env = "DATABASE_URL" }

# [admin]                  # serves the console, /healthz, /readyz and /metrics
# bind = "127.0.0.1:8081""#;

/// Print a file for `serve` to start from
#[derive(Args)]
#[command(after_help = "Examples:\n  hookward init stripe github > hookward.toml")]
pub struct Init {
    /// Presets; `hookward senders` lists them
    #[arg(value_name = "SENDER", required = true)]
    senders: Vec<String>,
}

impl Init {
    pub fn run(self, output: Output) -> Result<bool, Failure> {
        let mut lines: Vec<String> = TOP.lines().map(String::from).collect();
        let mut seen: Vec<String> = Vec::new();
        for name in &self.senders {
            let scheme = words::preset(name)?;
            if !seen.iter().any(|other| other == scheme.name()) {
                seen.push(scheme.name().into());
                lines.extend(source(&scheme));
                lines.extend(route(&scheme));
            }
        }
        output.print(&json!({ "toml": lines.join("\n") + "\n" }), &lines)?;
        Ok(true)
    }
}

fn source(scheme: &Scheme) -> Vec<String> {
    let name = scheme.name();
    let mut lines = vec![
        String::new(),
        format!("[sources.{name}]  # served at /{name}"),
        format!("sender = \"{name}\""),
    ];
    if needs_secret(scheme) {
        let secret = variable(scheme, "SECRET");
        lines.push(format!("secrets = [{secret}]  # or {{ file = \"{name}.secret\" }}"));
    }
    if scheme.signs_url() {
        lines.push(format!(
            "url = \"https://example.com/{name}\"  # change this to what the sender calls"
        ));
    }
    if scheme.handshake() == Some(Handshake::Meta) {
        lines.push(format!("# verify_token = {}  # for the handshake", variable(scheme, "TOKEN")));
    }
    // An empty value is an error, where an example would refuse every delivery.
    for setting in scheme.settings() {
        let mark = if setting.is_required() { "" } else { "# " };
        lines.push(format!("{mark}settings.{} = \"\"  # fill in your account's", setting.name()));
    }
    let endpoint = match name {
        "github" => "repos/OWNER/REPO/hooks/ID",
        "paddle" => "ntfset_…",
        "spatialflow" => "WEBHOOK_ID",
        "stripe" => "we_…",
        _ => return lines,
    };
    let token = variable(scheme, "TOKEN");
    lines.push(format!(
        "# catch_up = {{ token = {token}, endpoint = \"{endpoint}\" }}  # gets back what was missed"
    ));
    lines
}

fn route(scheme: &Scheme) -> Vec<String> {
    let name = scheme.name();
    let mut lines = vec![
        String::new(),
        format!("[routes.{name}]  # its events are kept under this name"),
        format!("source = \"{name}\""),
        format!("forward = \"http://127.0.0.1:3000/{name}\"  # your app"),
    ];
    match scheme.synchronous() {
        Synchronous::Always => {
            lines.push("in_place = true  # the sender acts on your app's reply".into());
        }
        Synchronous::Forms => {
            lines.push("# in_place = true  # if the sender is to act on your app's reply".into());
        }
        _ => {}
    }
    if scheme.has_event_types() {
        lines.push("# types = [\"*\"]  # only these types".into());
    }
    lines.push(format!(
        "# sign = {{ as = \"standard-webhooks\", secret = {{ env = \"APP_SECRET\" }} }}  # or as = \"{name}\", with its secret"
    ));
    lines
}

fn needs_secret(scheme: &Scheme) -> bool {
    matches!(scheme.key_source(), None | Some(KeySource::Function))
}

fn variable(scheme: &Scheme, suffix: &str) -> String {
    format!("{{ env = \"{}_{suffix}\" }}", scheme.name().to_uppercase().replace('-', "_"))
}
