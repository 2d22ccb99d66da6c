//! What the commands that listen have in common.

use std::io;
use std::net::SocketAddr;

use tokio::net::TcpListener;

use crate::Failure;

pub fn start_logging() {
    tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false)
        .init();
}

/// Also returns the address that was taken, which tells the port where 0 was asked for.
pub async fn bind(wanted: SocketAddr) -> Result<(TcpListener, SocketAddr), Failure> {
    let listener = TcpListener::bind(wanted)
        .await
        .map_err(|error| format!("cannot listen on {wanted}: {error}"))?;
    let address = listener.local_addr()?;
    Ok((listener, address))
}
