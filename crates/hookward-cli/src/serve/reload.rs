//! Reads the secrets again on SIGHUP.

use std::io;
use std::path::PathBuf;

use hookward::Verifier;

use crate::support::options::Endpoint;

#[cfg(unix)]
pub fn on_hangup(
    endpoint: Endpoint,
    token_file: Option<PathBuf>,
    verifier: Verifier,
) -> io::Result<()> {
    use tokio::signal::unix::{SignalKind, signal};

    let mut hangups = signal(SignalKind::hangup())?;
    tokio::spawn(async move {
        while hangups.recv().await.is_some() {
            let (endpoint, token_file, verifier) =
                (endpoint.clone(), token_file.clone(), verifier.clone());
            let outcome =
                tokio::task::spawn_blocking(move || reload(&endpoint, &token_file, &verifier))
                    .await;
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
pub fn on_hangup(_: Endpoint, _: Option<PathBuf>, _: Verifier) -> io::Result<()> {
    Ok(())
}

#[cfg(unix)]
fn reload(
    endpoint: &Endpoint,
    token_file: &Option<PathBuf>,
    verifier: &Verifier,
) -> Result<usize, crate::Failure> {
    let (secrets, credentials) = (endpoint.secrets()?, endpoint.credentials()?);
    let token = crate::support::input::secrets(&None, token_file)?.pop();
    // Try the secrets on a separate verifier first, so that all are replaced or none is.
    let trial =
        endpoint.with_secrets(verifier.scheme().clone(), secrets.clone(), credentials.clone());
    trial.public_url("https://example.com/").build()?;
    let count = secrets.len();
    if count > 0 {
        verifier.replace_secrets(secrets)?;
    }
    verifier.replace_credentials(credentials)?;
    if let Some(token) = token {
        verifier.replace_verify_token(token)?;
    }
    Ok(count)
}
