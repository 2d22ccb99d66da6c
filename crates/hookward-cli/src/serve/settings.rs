//! What one endpoint is to do, however that was written down.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use hookward::Verifier;

use crate::Failure;

/// Reads the secrets again into the verifier, and says how many there are.
pub type Reload = Arc<dyn Fn(&Verifier) -> Result<usize, Failure> + Send + Sync>;

/// A limit that is `None` has the library's default.
pub struct Settings {
    pub bind: SocketAddr,
    pub metrics: Option<SocketAddr>,
    pub health_path: Option<String>,
    pub decompress: bool,
    pub verifier: Verifier,
    pub reload: Reload,
    /// With none, every type is passed on.
    pub event_types: Vec<String>,
    pub confirm_subscriptions: bool,
    pub max_body: Option<usize>,
    pub retention: Option<Duration>,
    /// The most events that are passed on at once.
    pub concurrency: Option<usize>,
    /// The application's URL. With none, events are printed.
    pub forward: Option<http::Uri>,
    pub keep_path: bool,
    /// How long the application has to answer.
    pub timeout: Option<Duration>,
    pub records: Records,
}

pub enum Records {
    Memory,
    Store { url: String, scope: String },
    Inbox(InboxSettings),
}

pub struct InboxSettings {
    pub url: String,
    pub scope: String,
    /// With none, no order is kept.
    pub order_by: Vec<String>,
    pub version_by: Option<String>,
    /// With none, this process only stores events.
    pub worker: Option<WorkerSettings>,
}

pub struct WorkerSettings {
    pub max_attempts: Option<u32>,
    pub backoff: Option<Duration>,
    pub max_backoff: Option<Duration>,
    pub rate: Option<f64>,
    pub skips_dead: bool,
    pub lease: Option<Duration>,
    pub keep_bodies: Option<Duration>,
}
