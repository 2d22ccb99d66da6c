use std::net::SocketAddr;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::serve::ListenerExt;
use clap::{ArgGroup, Args};
use hookward::store::StoreError;
use hookward::{Receiver, ReceiverBuilder, VerifierBuilder};
use hookward_redis::RedisStore;
use hookward_sql::{Inbox, Worker};
use hookward_tower::{IntakeService, WebhookLayer};
use tokio::sync::{mpsc, watch};

use crate::client::Client;
use crate::options::{self, Endpoint, Freshness};
use crate::stop::{Stop, second_signal, watch_signals};
use crate::{Failure, forward, input, output, print, server};

/// The time that replies get to go out once every handler has finished.
const LAST_REPLIES: Duration = Duration::from_secs(2);

/// Receive deliveries, and print or forward each new event
#[derive(Args)]
#[command(group(ArgGroup::new("records").args(["redis", "inbox"])))]
#[command(after_help = "\
SIGINT or SIGTERM stops it once the running events have finished; a second one stops it at once.

Examples:
  hookward listen --sender github --secret-env SECRET | jq .event_type
  hookward listen --sender stripe --secret-env SECRET --bind 0.0.0.0:8080 \\
      --forward http://127.0.0.1:3000/stripe --redis redis://127.0.0.1 --scope payments
  hookward listen --sender github --secret-env SECRET --inbox sqlite:hooks.db --scope github \\
      --forward http://127.0.0.1:3000/github")]
pub struct Listen {
    /// Where to listen; port 0 picks a free one
    #[arg(long, value_name = "ADDRESS:PORT", default_value = "127.0.0.1:8080")]
    bind: SocketAddr,
    /// Pass each new event to this URL, whose status settles it
    #[arg(long, value_name = "URL")]
    forward: Option<String>,
    /// Keep records in Redis; give a URL with a password in the variable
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
    /// Pass on only events of this type (repeatable)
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

/// What goes on beside the server, until it has been told to stop and has finished.
type Work = Pin<Box<dyn Future<Output = Result<(), StoreError>>>>;

impl Listen {
    pub async fn run(self) -> Result<bool, Failure> {
        server::start_logging();
        let (stop, mut stops) = mpsc::unbounded_channel();
        let (close, closed) = watch::channel(());
        let closing = || {
            let mut closed = closed.clone();
            async move { drop(closed.changed().await) }
        };
        let (app, mut work) = match (&self.inbox, &self.scope) {
            (Some(url), Some(scope)) => {
                self.with_inbox(url, scope, stop.clone(), closing()).await?
            }
            _ => self.in_place(stop.clone(), closing()).await?,
        };
        watch_signals(&stop)?;

        let (listener, address) = server::bind(self.bind).await?;
        let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
        let server = axum::serve(listener, app).with_graceful_shutdown(closing());
        let serve = async {
            output::note(&format!("listening on http://{address}"));
            (tokio::spawn(server.into_future()), stops.recv().await == Some(Stop::Signal))
        };
        let (server, is_asked) = tokio::select! {
            // The work comes first, so that a bad setting ends it before anything is served.
            biased;
            ended = &mut work => return Ok(ended.map(|()| false)?),
            stopped = serve => stopped,
        };
        output::note("stopping");
        drop(close);
        tokio::select! {
            _ = work => drop(tokio::time::timeout(LAST_REPLIES, server).await),
            () = second_signal(&mut stops) => return Ok(false),
        }
        Ok(is_asked)
    }

    async fn in_place(
        &self,
        stop: mpsc::UnboundedSender<Stop>,
        closing: impl Future<Output = ()> + 'static,
    ) -> Result<(Router, Work), Failure> {
        let mut receiver = self.receiver()?;
        if let (Some(url), Some(scope)) = (&self.redis, &self.scope) {
            receiver = receiver.dedupe(RedisStore::connect(url).await?, scope);
        }
        let receiver = receiver.build()?;
        let app = match self.client()? {
            Some(client) => Router::new().fallback(forward::handle).with_state(client),
            None => Router::new().fallback(print::handle).with_state(stop),
        };
        let app = app.layer(WebhookLayer::new(receiver.clone()));
        let work = async move {
            closing.await;
            receiver.shutdown().await;
            Ok(())
        };
        Ok((app, Box::pin(work)))
    }

    async fn with_inbox(
        &self,
        url: &str,
        scope: &str,
        stop: mpsc::UnboundedSender<Stop>,
        closing: impl Future<Output = ()> + 'static,
    ) -> Result<(Router, Work), Failure> {
        let (receiver, client) = (self.receiver()?, self.client()?);
        let inbox = Inbox::open(url, scope).await?;
        let app =
            Router::new().fallback_service(IntakeService::new(receiver.intake(inbox.clone())?));
        let mut worker = match client {
            Some(client) => inbox.worker(move |event| forward::handle_stored(client, event)),
            None => inbox.worker(move |event| print::handle_stored(stop, event)),
        };
        let Working { max_attempts, backoff, lease, concurrency, keep_bodies } = self.working;
        worker = max_attempts.into_iter().map(NonZeroU32::get).fold(worker, Worker::max_attempts);
        worker = backoff.into_iter().fold(worker, Worker::backoff);
        worker = lease.into_iter().fold(worker, Worker::lease);
        worker = concurrency.into_iter().fold(worker, Worker::concurrency);
        worker = keep_bodies.into_iter().fold(worker, Worker::keep_bodies);
        Ok((app, Box::pin(worker.run_until(closing))))
    }

    fn client(&self) -> Result<Option<Arc<Client>>, Failure> {
        self.forward
            .as_ref()
            .map(|url| Ok(Arc::new(Client::new(options::http_url(url)?)?)))
            .transpose()
    }

    fn receiver(&self) -> Result<ReceiverBuilder, Failure> {
        let mut verifier = self.endpoint.verifier(&self.freshness)?;
        verifier = self.url.iter().fold(verifier, VerifierBuilder::public_url);
        verifier = self.origin.iter().fold(verifier, VerifierBuilder::public_origin);
        let tokens = input::secrets(&self.verify_token_env, &self.verify_token_file)?;
        verifier = tokens.into_iter().fold(verifier, VerifierBuilder::verify_token);

        let mut receiver = Receiver::builder(verifier.build()?);
        if self.confirm_subscriptions {
            receiver = receiver.confirm_subscriptions();
        }
        Ok(if self.event_type.is_empty() {
            receiver
        } else {
            receiver.event_types(&self.event_type)
        })
    }
}
