//! Reads the secrets again on SIGHUP.

use std::io;

use hookward::Verifier;

use crate::options::Endpoint;

#[cfg(unix)]
pub fn on_hangup(endpoint: Endpoint, verifier: Verifier) -> io::Result<()> {
    use tokio::signal::unix::{SignalKind, signal};

    let mut hangups = signal(SignalKind::hangup())?;
    tokio::spawn(async move {
        while hangups.recv().await.is_some() {
            let (endpoint, verifier) = (endpoint.clone(), verifier.clone());
            let outcome = tokio::task::spawn_blocking(move || reload(&endpoint, &verifier)).await;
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
pub fn on_hangup(_: Endpoint, _: Verifier) -> io::Result<()> {
    Ok(())
}

#[cfg(unix)]
fn reload(endpoint: &Endpoint, verifier: &Verifier) -> Result<usize, crate::Failure> {
    let (secrets, credentials) = (endpoint.secrets()?, endpoint.credentials()?);
    // Tried on a verifier of its own first, so that both are replaced or neither is.
    let trial =
        endpoint.with_secrets(verifier.scheme().clone(), secrets.clone(), credentials.clone());
    trial.public_url("https://example.com/").build()?;
    let count = secrets.len();
    if count > 0 {
        verifier.replace_secrets(secrets)?;
    }
    verifier.replace_credentials(credentials)?;
    Ok(count)
}
