//! Real servers, clients and processes for the suites. Everything binds to loopback.

pub mod client;
pub mod fault;
pub mod logs;
#[cfg(doctest)]
mod manual;
pub mod probe;
pub mod process;
pub mod redis;
pub mod relay;
pub mod server;
pub mod vectors;

use std::time::{Duration, Instant};

pub use hookward_properties::sender;

/// Long enough for a machine with every core busy. A test that passes never waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Polls until `condition` holds, for things that happen in another process or thread.
pub async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let start = Instant::now();
    while !condition().await {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}
