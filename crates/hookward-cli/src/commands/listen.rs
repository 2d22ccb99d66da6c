use std::net::SocketAddr;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgGroup, Args};

use crate::support::options::{self, Endpoint, Freshness};

/// Receive deliveries, and print or forward each new event
#[derive(Args)]
#[command(group(ArgGroup::new("records").args(["store", "redis", "inbox"])))]
#[command(after_help = "\
SIGINT or SIGTERM stops it once the running events have finished; a second one stops it at once.
SIGHUP reads the secret files again.

Examples:
  hookward listen --sender github --secret-env SECRET | jq .event_type
  hookward listen --sender stripe --secret-env SECRET --bind 0.0.0.0:8080 \\
      --forward http://127.0.0.1:3000/stripe --store redis://127.0.0.1 --scope payments
  hookward listen --sender github --secret-env SECRET --inbox sqlite:hooks.db --scope github \\
      --forward http://127.0.0.1:3000/github")]
pub struct Listen {
    /// Where to listen; port 0 picks a free one
    #[arg(long, value_name = "ADDRESS:PORT", default_value = "127.0.0.1:8080")]
    pub(crate) bind: SocketAddr,
    /// Pass each new event to this URL, whose status settles it; user:password@ is sent as Basic
    #[arg(long, value_name = "URL", env = "HOOKWARD_FORWARD_URL", hide_env_values = true)]
    pub(crate) forward: Option<String>,
    /// Add each request's own path to that URL
    #[arg(long, requires = "forward")]
    pub(crate) keep_path: bool,
    /// Inflate a gzip body before verifying it, for a sender that signs first
    #[arg(long)]
    pub(crate) decompress: bool,
    /// Answer GET and HEAD on this path with 200
    #[arg(long, value_name = "PATH", value_parser = path)]
    pub(crate) health_path: Option<String>,
    /// Serve Prometheus metrics at /metrics on this address
    #[arg(long, value_name = "ADDRESS:PORT")]
    pub(crate) metrics: Option<SocketAddr>,
    /// The most events that are passed on at once; the senders of others are told to retry
    #[arg(long, value_name = "N", conflicts_with = "concurrency")]
    pub(crate) max_handlers: Option<usize>,
    /// The largest body, such as 500000, 512KiB or 40MiB [default: the sender's; 5MiB for most]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub(crate) max_body: Option<usize>,
    /// How long a handled event is remembered [default: longer than the sender retries]
    #[arg(long, value_name = "SECONDS", value_parser = options::seconds)]
    pub(crate) retention: Option<Duration>,
    /// Keep records in redis://…, sqlite:PATH or postgres://…; give a URL with a password in the variable
    #[arg(
        long,
        value_name = "URL",
        env = "HOOKWARD_STORE_URL",
        hide_env_values = true,
        requires = "scope"
    )]
    pub(crate) store: Option<String>,
    /// The same as --store
    #[arg(
        long,
        value_name = "URL",
        env = "HOOKWARD_REDIS_URL",
        hide_env_values = true,
        requires = "scope"
    )]
    pub(crate) redis: Option<String>,
    /// Store events in sqlite:PATH or postgres://…, answer at once, and retry from there
    #[arg(
        long,
        value_name = "URL",
        env = "HOOKWARD_INBOX_URL",
        hide_env_values = true,
        requires = "scope"
    )]
    pub(crate) inbox: Option<String>,
    /// The name under which receivers share records or an inbox
    #[arg(long, value_name = "NAME", requires = "records")]
    pub(crate) scope: Option<String>,
    /// The URL as the sender has it; schemes that do not sign it ignore it
    #[arg(long)]
    pub(crate) url: Option<String>,
    /// In place of --url: what comes before each request's own path and query
    #[arg(long, value_name = "URL", conflicts_with = "url")]
    pub(crate) origin: Option<String>,
    /// Pass on only these types, such as 'invoice.*', a,b or pull_request.opened (repeatable)
    #[arg(long, value_name = "TYPE")]
    pub(crate) event_type: Vec<String>,
    /// Confirm Amazon SNS subscriptions to the topics in --setting
    #[arg(long)]
    pub(crate) confirm_subscriptions: bool,
    /// A variable that holds the verify token for Meta's handshake
    #[arg(long, value_name = "VAR")]
    pub(crate) verify_token_env: Option<String>,
    /// A file that holds that token
    #[arg(long, value_name = "FILE", conflicts_with = "verify_token_env")]
    pub(crate) verify_token_file: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) freshness: Freshness,
    #[command(flatten)]
    pub(crate) endpoint: Endpoint,
    #[command(flatten)]
    pub(crate) working: Working,
}

#[derive(Args)]
#[command(next_help_heading = "With an inbox")]
pub(crate) struct Working {
    /// How many attempts an event gets before it is dead [default: 20]
    #[arg(long, value_name = "N", requires = "inbox")]
    pub(crate) max_attempts: Option<NonZeroU32>,
    /// The delay after the first failure; each later one is twice as long [default: 10]
    #[arg(long, value_name = "SECONDS", requires = "inbox", value_parser = options::seconds)]
    pub(crate) backoff: Option<Duration>,
    /// How long an event waits for a process that died [default: 15]
    #[arg(long, value_name = "SECONDS", requires = "inbox", value_parser = options::seconds)]
    pub(crate) lease: Option<Duration>,
    /// The most events that are passed on at once [default: 8]
    #[arg(long, value_name = "N", requires = "inbox")]
    pub(crate) concurrency: Option<usize>,
    /// How long a handled event's body is kept [default: 7 days]
    #[arg(long, value_name = "SECONDS", requires = "inbox", value_parser = options::seconds)]
    pub(crate) keep_bodies: Option<Duration>,
}

fn path(text: &str) -> Result<String, &'static str> {
    let is_path = text.starts_with('/') && !text.contains(['?', '#', ' ']);
    is_path.then(|| text.into()).ok_or("use a path such as /healthz")
}

fn size(text: &str) -> Result<usize, &'static str> {
    let (digits, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let unit: Option<usize> = match unit.trim().to_ascii_lowercase().as_str() {
        "" | "b" => Some(1),
        "kb" => Some(1000),
        "mb" => Some(1_000_000),
        "k" | "kib" => Some(1 << 10),
        "m" | "mib" => Some(1 << 20),
        _ => None,
    };
    let bytes = unit.and_then(|unit| unit.checked_mul(digits.parse().ok()?));
    bytes
        .filter(|bytes| (1..=1 << 30).contains(bytes))
        .ok_or("use a size such as 500000, 512KiB or 40MiB, up to 1024MiB")
}
