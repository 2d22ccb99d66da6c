//! Sends the log to standard error, as text or as JSON.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use tracing::{Level, Metadata};
use tracing_subscriber::filter::{Targets, filter_fn};
use tracing_subscriber::prelude::*;

use super::output;

static IS_JSON: AtomicBool = AtomicBool::new(false);

pub fn start(is_json: bool) {
    IS_JSON.store(is_json, Relaxed);
    let asked = std::env::var("RUST_LOG").unwrap_or_default();
    let parsed = if asked.trim().is_empty() { Ok(Targets::new()) } else { asked.trim().parse() };
    let is_usable = parsed.is_ok();
    let mut levels: Targets = parsed.unwrap_or_default();
    // A variable that was meant for another program must not silence this one.
    if levels.default_level().is_none() {
        levels = levels.with_default(Level::INFO);
    }
    let lines = tracing_subscriber::fmt::layer().with_writer(io::stderr).with_target(false);
    let lines = lines.log_internal_errors(false);
    let lines = if is_json {
        lines.json().flatten_event(true).with_span_list(false).boxed()
    } else {
        lines.boxed()
    };
    tracing_subscriber::registry().with(lines).with(levels).with(filter_fn(holds_no_secret)).init();
    if !is_usable {
        tracing::warn!("RUST_LOG is ignored; write it as warn, or as info,hookward=debug");
    }
}

/// For what a person or a script waits for, such as the address.
pub fn announce(line: &str) {
    if IS_JSON.load(Relaxed) { tracing::info!("{line}") } else { output::note(line) }
}

/// Other crates' debug lines can hold headers and queries, and sqlx's options module would log a
/// malformed line of .pgpass, password and all.
fn holds_no_secret(line: &Metadata<'_>) -> bool {
    line.target().starts_with("hookward")
        || (*line.level() <= Level::INFO && !line.target().starts_with("sqlx_postgres::options"))
}
