use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::serve::ListenerExt;
use clap::Args;
use hookward::{Receiver, VerifierBuilder};
use hookward_redis::RedisStore;
use hookward_tower::WebhookLayer;
use tokio::net::TcpListener;
use tokio::sync::{mpsc, oneshot};

use crate::client::Client;
use crate::options::{self, Endpoint, Freshness};
use crate::stop::{Stop, second_signal, watch_signals};
use crate::{Failure, forward, input, output, print};

/// The time that replies get to go out once every handler has finished.
const LAST_REPLIES: Duration = Duration::from_secs(2);

/// Receive deliveries, and print or forward each new event
#[derive(Args)]
#[command(after_help = "\
SIGINT or SIGTERM stops it once the running events have finished; a second one stops it at once.

Examples:
  hookward listen --sender github --secret-env SECRET | jq .event_type
  hookward listen --sender stripe --secret-env SECRET --bind 0.0.0.0:8080 \\
      --forward http://127.0.0.1:3000/stripe --redis redis://127.0.0.1 --scope payments")]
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
    /// The name under which receivers share records in Redis
    #[arg(long, value_name = "NAME", requires = "redis")]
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
}

impl Listen {
    pub async fn run(self) -> Result<bool, Failure> {
        tracing_subscriber::fmt()
            .with_writer(io::stderr)
            .with_target(false)
            .log_internal_errors(false)
            .init();
        let receiver = self.receiver().await?;
        let (stop, mut stops) = mpsc::unbounded_channel();
        watch_signals(&stop)?;
        let app = match &self.forward {
            Some(url) => Router::new()
                .fallback(forward::handle)
                .with_state(Arc::new(Client::new(options::http_url(url)?)?)),
            None => Router::new().fallback(print::handle).with_state(stop),
        };

        let listener = TcpListener::bind(self.bind)
            .await
            .map_err(|error| format!("cannot listen on {}: {error}", self.bind))?;
        output::note(&format!("listening on http://{}", listener.local_addr()?));
        let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
        let (close, closed) = oneshot::channel::<()>();
        let server = axum::serve(listener, app.layer(WebhookLayer::new(receiver.clone())));
        let server =
            tokio::spawn(server.with_graceful_shutdown(async { drop(closed.await) }).into_future());

        let is_asked = stops.recv().await == Some(Stop::Signal);
        output::note("stopping");
        drop(close);
        tokio::select! {
            () = receiver.shutdown() => drop(tokio::time::timeout(LAST_REPLIES, server).await),
            () = second_signal(&mut stops) => return Ok(false),
        }
        Ok(is_asked)
    }

    async fn receiver(&self) -> Result<Receiver, Failure> {
        let mut verifier = self.endpoint.verifier(&self.freshness)?;
        verifier = self.url.iter().fold(verifier, VerifierBuilder::public_url);
        verifier = self.origin.iter().fold(verifier, VerifierBuilder::public_origin);
        let tokens = input::secrets(&self.verify_token_env, &self.verify_token_file)?;
        verifier = tokens.into_iter().fold(verifier, VerifierBuilder::verify_token);

        let mut receiver = Receiver::builder(verifier.build()?);
        if !self.event_type.is_empty() {
            receiver = receiver.event_types(&self.event_type);
        }
        if let (Some(url), Some(scope)) = (&self.redis, &self.scope) {
            receiver = receiver.dedupe(RedisStore::connect(url).await?, scope);
        }
        Ok(receiver.build()?)
    }
}
