//! The signals that stop a server, and the one that reloads its secrets.

use std::io;

use hookward::Verifier;
#[cfg(unix)]
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;

use super::settings::Reload;

/// A reason to stop listening.
#[derive(PartialEq, Eq)]
pub enum Stop {
    Signal,
    OutputClosed,
}

pub async fn second(stops: &mut mpsc::UnboundedReceiver<Stop>) {
    while stops.recv().await == Some(Stop::OutputClosed) {}
}

#[cfg(unix)]
pub fn watch(stop: &mpsc::UnboundedSender<Stop>) -> io::Result<()> {
    for kind in [SignalKind::interrupt(), SignalKind::terminate()] {
        let mut signals = signal(kind)?;
        let stop = stop.clone();
        tokio::spawn(async move {
            while signals.recv().await.is_some() && stop.send(Stop::Signal).is_ok() {}
        });
    }
    Ok(())
}

#[cfg(not(unix))]
pub fn watch(stop: &mpsc::UnboundedSender<Stop>) -> io::Result<()> {
    let stop = stop.clone();
    tokio::spawn(async move {
        while tokio::signal::ctrl_c().await.is_ok() && stop.send(Stop::Signal).is_ok() {}
    });
    Ok(())
}

#[cfg(unix)]
pub fn reload_on_hangup(reload: Reload, verifier: Verifier) -> io::Result<()> {
    let mut hangups = signal(SignalKind::hangup())?;
    tokio::spawn(async move {
        while hangups.recv().await.is_some() {
            let reload = reload.clone();
            let verifier = verifier.clone();
            let outcome = tokio::task::spawn_blocking(move || reload(&verifier)).await;
            match outcome.unwrap_or_else(|error| Err(error.into())) {
                Ok(count) => tracing::info!(count, "reloaded the secrets"),
                Err(error) => {
                    tracing::error!(error = ?error.to_string(), "the reload failed, so the old secrets stay")
                }
            }
        }
    });
    Ok(())
}

#[cfg(not(unix))]
pub fn reload_on_hangup(_: Reload, _: Verifier) -> io::Result<()> {
    Ok(())
}
