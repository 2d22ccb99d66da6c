//! What makes `listen` stop.

use std::io;

use tokio::sync::mpsc;

/// A reason to stop listening.
#[derive(PartialEq, Eq)]
pub enum Stop {
    Signal,
    OutputClosed,
}

pub async fn second_signal(stops: &mut mpsc::UnboundedReceiver<Stop>) {
    while stops.recv().await == Some(Stop::OutputClosed) {}
}

#[cfg(unix)]
pub fn watch_signals(stop: &mpsc::UnboundedSender<Stop>) -> io::Result<()> {
    use tokio::signal::unix::{SignalKind, signal};
    for kind in [SignalKind::interrupt(), SignalKind::terminate()] {
        let (mut signals, stop) = (signal(kind)?, stop.clone());
        tokio::spawn(async move {
            while signals.recv().await.is_some() && stop.send(Stop::Signal).is_ok() {}
        });
    }
    Ok(())
}

#[cfg(not(unix))]
pub fn watch_signals(stop: &mpsc::UnboundedSender<Stop>) -> io::Result<()> {
    let stop = stop.clone();
    tokio::spawn(async move {
        while tokio::signal::ctrl_c().await.is_ok() && stop.send(Stop::Signal).is_ok() {}
    });
    Ok(())
}
