//! The `hookward` command: a thin shell over the library.

mod capture;
mod commands;
mod config;
mod serve;
mod support;

use std::process::ExitCode;
use std::time::Duration;

use clap::{CommandFactory, Parser, Subcommand};
use serde_json::json;

use crate::commands::{
    completions, forget, inbox, init, listen, quarantine, send, senders, setup, sign, verify,
};
use crate::support::config_file::Faults;
use crate::support::options;
use crate::support::output::{self, Output};

/// Wrong usage or configuration, which exits with 2.
type Failure = Box<dyn std::error::Error + Send + Sync>;

/// Verify, sign, send and receive webhooks.
#[derive(Parser)]
#[command(
    name = "hookward",
    version,
    after_help = "\
Secrets come from the environment or a file, never from an argument. A FILE may be - for standard input.
Exit status: 0 accepted or done, 1 refused, 2 wrong usage or configuration.

Examples:
  hookward senders
  hookward verify --sender stripe --secret-env STRIPE_SECRET --request captured.http
  hookward init stripe github > hookward.toml && hookward serve"
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print JSON, for scripts
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    Verify(verify::Verify),
    Sign(sign::Sign),
    Send(send::Send),
    Serve(commands::serve::Serve),
    Init(init::Init),
    Listen(Box<listen::Listen>),
    Setup(setup::Setup),
    #[cfg(feature = "console")]
    Console(commands::console::Console),
    #[command(subcommand)]
    Inbox(inbox::Inbox),
    #[command(subcommand)]
    Quarantine(quarantine::Quarantine),
    #[cfg(feature = "catch-up")]
    CatchUp(commands::catch_up::CatchUp),
    Forget(forget::Forget),
    Senders(senders::Senders),
    Completions(completions::Completions),
}

fn main() -> ExitCode {
    let Arguments { command, json } =
        Arguments::parse_from(options::shield_keys(std::env::args_os().collect()));
    let output = Output { json };
    match run(command, output) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::from(1),
        Err(failure) => {
            match failure.downcast_ref() {
                Some(Faults(all)) => {
                    all.iter().for_each(|one| output::note(&format!("error: {one}")))
                }
                None => output::note(&format!("error: {failure}")),
            }
            // There is nowhere left to report a failure to report.
            let _ = output.print(&json!({ "error": failure.to_string() }), &[]);
            ExitCode::from(2)
        }
    }
}

/// Says whether the request was accepted, or the work done.
fn run(command: Command, output: Output) -> Result<bool, Failure> {
    match command {
        Command::Verify(verify) => verify.run(output),
        Command::Sign(sign) => sign.run(output),
        Command::Send(send) => on_runtime(send.run(output)),
        Command::Serve(serve) => serve.run(output),
        Command::Init(init) => init.run(output),
        Command::Listen(listen) => on_runtime(listen.run()),
        Command::Setup(setup) => on_runtime(setup.run()),
        #[cfg(feature = "console")]
        Command::Console(console) => on_runtime(console.run()),
        Command::Inbox(inbox) => on_runtime(inbox.run(output)),
        Command::Quarantine(quarantine) => on_runtime(quarantine.run(output)),
        #[cfg(feature = "catch-up")]
        Command::CatchUp(catch_up) => on_runtime(catch_up.run(output)),
        Command::Forget(forget) => on_runtime(forget.run(output)),
        Command::Completions(completions) => completions.run(Arguments::command()),
        Command::Senders(senders) => senders.run(output),
    }
}

fn on_runtime<T>(work: impl Future<Output = Result<T, Failure>>) -> Result<T, Failure> {
    // This fails only if a provider is installed already.
    #[cfg(feature = "tls")]
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    let runtime = tokio::runtime::Runtime::new()?;
    let result = runtime.block_on(work);
    // This waits for SQLite to close, but not for ever for a write to a pipe that nobody reads.
    runtime.shutdown_timeout(Duration::from_secs(5));
    result
}
