use std::collections::BTreeSet;

use clap::Args;
use hookward::scheme::{Coverage, Setting};
use hookward::{Scheme, senders};
use serde_json::{Value, json};

use crate::Failure;
use crate::config::words;
use crate::support::output::Output;

/// List the presets, or print one as TOML to start a custom scheme from
#[derive(Args)]
#[command(after_help = "\
Examples:
  hookward senders
  hookward senders stripe > acme.toml")]
pub struct Senders {
    /// The preset to print
    name: Option<String>,
}

impl Senders {
    pub fn run(self, output: Output) -> Result<bool, Failure> {
        if let Some(name) = &self.name {
            let toml = words::preset(name)?.to_toml();
            output.print(
                &json!({ "name": name, "toml": toml }),
                &toml.lines().map(Into::into).collect::<Vec<_>>(),
            )?;
            return Ok(true);
        }
        let (values, lines): (Vec<Value>, Vec<String>) =
            senders::all().map(|scheme| describe(&scheme)).unzip();
        output.print(&values.into(), &lines)?;
        Ok(true)
    }
}

pub fn unsigned_body(coverage: Coverage) -> Option<&'static str> {
    match coverage {
        Coverage::Whole => None,
        Coverage::Part => Some("part of the body is not signed"),
        _ => Some("the body is not signed"),
    }
}

fn describe(scheme: &Scheme) -> (Value, String) {
    let algorithms: BTreeSet<String> =
        scheme.algorithms().map(|algorithm| algorithm.to_string()).collect();
    let tolerance = scheme.tolerance().map(|tolerance| tolerance.as_secs());
    let required: Vec<&str> =
        scheme.settings().filter(|setting| setting.is_required()).map(Setting::name).collect();
    let value = json!({
        "name": scheme.name(),
        "algorithms": algorithms,
        "tolerance_seconds": tolerance,
        "coverage": scheme.coverage().label(),
        "stops_replays": scheme.stops_replays(),
        "required_settings": required,
    });
    let mut facts = Vec::from_iter(algorithms);
    if facts.is_empty() {
        facts.push("static credential".into());
    }
    facts.extend(tolerance.map(|seconds| format!("fresh for {seconds} s")));
    facts.extend(unsigned_body(scheme.coverage()).map(String::from));
    facts.extend(required.iter().map(|name| format!("needs {name}")));
    (value, format!("{:<22}{}", scheme.name(), facts.join(", ")))
}
