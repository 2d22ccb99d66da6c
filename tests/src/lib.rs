//! Real servers, clients and processes for the suites. Everything binds to loopback.

pub mod client;
pub mod database;
pub mod fake;
pub mod fault;
pub mod keys;
pub mod logs;
#[cfg(doctest)]
mod manual;
pub mod nat;
pub mod pgbouncer;
pub mod postgres;
pub mod presets;
pub mod probe;
pub mod process;
pub mod redis;
pub mod relay;
pub mod retries;
pub mod server;
pub mod vectors;

pub use hookward_properties::sender;

pub use crate::process::{PATIENCE, eventually};
