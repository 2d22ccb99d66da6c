use std::net::SocketAddr;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::{ArgGroup, Args};
use hookward::{Scheme, VerifierBuilder};

use crate::Failure;
use crate::config::settings::{Fixed, Forward, Limits, Route, Settings, Source};
use crate::config::words::{self, path, size};
use crate::serve::{self, Role};
use crate::support::options::{self, Endpoint, Freshness};
use crate::support::{Optional, input, logs};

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
    bind: SocketAddr,
    /// Pass each new event to this URL, whose status settles it; user:password@ is sent as Basic
    #[arg(long, value_name = "URL", env = "HOOKWARD_FORWARD_URL", hide_env_values = true)]
    forward: Option<String>,
    /// Add each request's own path to that URL
    #[arg(long, requires = "forward")]
    keep_path: bool,
    /// How long the application has to answer [default: 600]
    #[arg(long, value_name = "SECONDS", value_parser = timeout)]
    timeout: Option<Duration>,
    /// Inflate a gzip body before verifying it, for a sender that signs first
    #[arg(long)]
    decompress: bool,
    /// Answer GET and HEAD on this path with 200
    #[arg(long, value_name = "PATH", value_parser = path)]
    health_path: Option<String>,
    /// Serve Prometheus metrics at /metrics on this address
    #[arg(long, value_name = "ADDRESS:PORT")]
    metrics: Option<SocketAddr>,
    /// The most events that are passed on at once; the senders of others are told to retry
    #[arg(long, value_name = "N", conflicts_with = "concurrency")]
    max_handlers: Option<usize>,
    /// The largest body, such as 500000, 512KiB or 40MiB [default: the sender's; 5MiB for most]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    max_body: Option<usize>,
    /// How long a handled event is remembered [default: longer than the sender retries]
    #[arg(long, value_name = "SECONDS", value_parser = options::seconds)]
    retention: Option<Duration>,
    /// Keep records in redis://…, sqlite:PATH or postgres://…; give a URL with a password in the variable
    #[arg(
        long,
        value_name = "URL",
        env = "HOOKWARD_STORE_URL",
        hide_env_values = true,
        requires = "scope"
    )]
    store: Option<String>,
    /// The same as --store
    #[arg(
        long,
        value_name = "URL",
        env = "HOOKWARD_REDIS_URL",
        hide_env_values = true,
        requires = "scope"
    )]
    redis: Option<String>,
    /// Store events in sqlite:PATH or postgres://…, answer at once, and retry from there
    #[arg(
        long,
        value_name = "URL",
        env = "HOOKWARD_INBOX_URL",
        hide_env_values = true,
        requires = "scope"
    )]
    inbox: Option<String>,
    /// The name under which receivers share records or an inbox
    #[arg(long, value_name = "NAME", requires = "records")]
    scope: Option<String>,
    /// The URL as the sender has it; schemes that do not sign it ignore it
    #[arg(long)]
    url: Option<String>,
    /// In place of --url: what comes before each request's own path and query
    #[arg(long, value_name = "URL", conflicts_with = "url")]
    origin: Option<String>,
    /// Pass on only these types, such as 'invoice.*', a,b or pull_request.opened (repeatable)
    #[arg(long, value_name = "TYPE")]
    event_type: Vec<String>,
    /// Confirm Amazon SNS subscriptions to the topics in --setting
    #[arg(long)]
    confirm_subscriptions: bool,
    /// A variable that holds the verify token for Meta's handshake
    #[arg(long, value_name = "VAR")]
    verify_token_env: Option<String>,
    /// A file that holds that token
    #[arg(long, value_name = "FILE", conflicts_with = "verify_token_env")]
    verify_token_file: Option<PathBuf>,
    #[command(flatten)]
    freshness: Freshness,
    #[command(flatten)]
    endpoint: Endpoint,
    #[command(flatten)]
    working: Working,
}

#[derive(Args)]
#[command(next_help_heading = "With an inbox")]
struct Working {
    /// How many attempts an event gets before it is dead [default: 20]
    #[arg(long, value_name = "N", requires = "inbox")]
    max_attempts: Option<NonZeroU32>,
    /// The delay after the first failure; each later one is twice as long [default: 10]
    #[arg(long, value_name = "SECONDS", requires = "inbox", value_parser = options::seconds)]
    backoff: Option<Duration>,
    /// The delay at which doubling stops, and the longest Retry-After [default: 8 hours]
    #[arg(long, value_name = "SECONDS", requires = "inbox", value_parser = options::seconds)]
    max_backoff: Option<Duration>,
    /// The most events that all of the scope's workers pass on in a second, together
    #[arg(long, value_name = "PER_SECOND", requires = "inbox", allow_negative_numbers = true, value_parser = rate)]
    rate: Option<f64>,
    /// Pass on events with the same value at this JSON pointer one at a time, in order (repeatable: the first found counts)
    #[arg(long, value_name = "POINTER", requires = "inbox")]
    order_by: Vec<String>,
    /// Where the sender's own version or time is; an event that comes late gets hookward-superseded: true
    #[arg(long, value_name = "POINTER", requires = "order_by")]
    version_by: Option<String>,
    /// Let an order key go on when one of its events has died
    #[arg(long, requires = "inbox")]
    skip_dead: bool,
    /// Keep what is refused, ignored or in conflict, for `hookward quarantine`
    #[arg(long, requires = "inbox")]
    quarantine: bool,
    /// Only store events, and leave them to another process
    #[arg(long, requires = "inbox")]
    no_worker: bool,
    /// How long an event waits for a process that died [default: 15]
    #[arg(long, value_name = "SECONDS", requires = "inbox", value_parser = options::seconds)]
    lease: Option<Duration>,
    /// The most events that are passed on at once [default: 8]
    #[arg(long, value_name = "N", requires = "inbox")]
    concurrency: Option<usize>,
    /// How long a handled event's body is kept [default: 7 days]
    #[arg(long, value_name = "SECONDS", requires = "inbox", value_parser = options::seconds)]
    keep_bodies: Option<Duration>,
}

impl Listen {
    pub async fn run(self) -> Result<bool, Failure> {
        logs::start(false);
        // The scheme is read once, as it may come from standard input.
        let scheme = self.endpoint.sender.scheme()?;
        let settings = self.settings(&scheme)?;
        serve::run(Role::Listener, settings, Arc::new(move || self.settings(&scheme))).await
    }

    fn settings(&self, scheme: &Scheme) -> Result<Settings, Failure> {
        let verifier = self.endpoint.verifier(scheme.clone(), &self.freshness)?;
        let token = input::secrets(&self.verify_token_env, &self.verify_token_file)?.pop();
        let verifier = verifier
            .optional(self.url.as_ref(), VerifierBuilder::public_url)
            .optional(self.origin.as_ref(), VerifierBuilder::public_origin)
            .optional(token, VerifierBuilder::verify_token);
        let name = self.scope.as_deref().unwrap_or(scheme.name());
        let source = Source {
            name: name.into(),
            path: String::new(),
            takes_subpaths: true,
            verifier: verifier.build()?,
            decompress: self.decompress,
            confirm_subscriptions: self.confirm_subscriptions,
            max_body: self.max_body,
            retention: self.retention,
            quarantine: self.working.quarantine.then(Default::default),
            catch_up: None,
            runs_in_place: self.inbox.is_none(),
            routes: vec![self.route(name)?],
        };
        let fixed = Fixed {
            bind: self.bind,
            reuse_port: false,
            admin: self.metrics,
            inbox: self.inbox.clone(),
            store: self.store.clone().or(self.redis.clone()),
            logs_json: false,
        };
        Ok(Settings {
            fixed,
            access: Default::default(),
            certificate: None,
            health_path: self.health_path.clone(),
            stop_delay: Duration::ZERO,
            sources: vec![source],
        })
    }

    fn route(&self, name: &str) -> Result<Route, Failure> {
        let Self { working, keep_path, .. } = self;
        let url = self.forward.as_deref().map(words::http_url).transpose()?;
        let forward =
            |url| Forward { url, keeps_path: *keep_path, signing: None, gives_up_on: Vec::new() };
        Ok(Route {
            name: name.into(),
            types: self.event_type.clone(),
            fields: Vec::new(),
            forward: url.map(forward),
            order_by: working.order_by.clone(),
            version_by: working.version_by.clone(),
            lacks_worker: working.no_worker,
            limits: Limits {
                concurrency: working.concurrency.or(self.max_handlers),
                timeout: self.timeout,
                max_attempts: working.max_attempts.map(NonZeroU32::get),
                backoff: working.backoff,
                max_backoff: working.max_backoff,
                rate: working.rate,
                skips_dead: working.skip_dead,
                lease: working.lease,
                keep_bodies: working.keep_bodies,
            },
        })
    }
}

fn timeout(text: &str) -> Result<Duration, &'static str> {
    let is_usable = |time: &Duration| !time.is_zero() && time.as_secs() <= 86_400;
    options::seconds(text)
        .ok()
        .filter(is_usable)
        .ok_or("use a number of seconds above 0, up to a day")
}

fn rate(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|rate: &f64| rate.is_finite() && *rate > 0.0)
        .ok_or("use a number above 0, such as 50 or 0.5")
}
