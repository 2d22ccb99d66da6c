//! The signals that stop a server, and the one that reloads its settings.

use std::io;

#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::mpsc;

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

/// SIGHUP, where the system has it.
pub struct Hangups(#[cfg(unix)] Signal);

impl Hangups {
    pub fn watch() -> io::Result<Self> {
        Ok(Self(
            #[cfg(unix)]
            signal(SignalKind::hangup())?,
        ))
    }

    pub async fn next(&mut self) {
        #[cfg(unix)]
        if self.0.recv().await.is_some() {
            return;
        }
        std::future::pending().await
    }
}
