//! Serves one endpoint until it is told to stop.

mod forward;
mod front;
mod metrics;
mod print;
mod reload;
pub mod server;
pub mod stop;

use std::future::ready;
use std::num::NonZeroU32;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::middleware::map_request;
use hookward::store::StoreError;
use hookward::{Receiver, ReceiverBuilder, Scheme, Verifier, VerifierBuilder};
use hookward_sql::{Inbox, Worker};
use hookward_tower::{IntakeService, WebhookLayer};
use tokio::sync::{mpsc, oneshot};

use self::server::Server;
use self::stop::{Stop, second_signal, watch_signals};
use crate::Failure;
use crate::commands::listen::Listen;
use crate::commands::listen::Working;
use crate::support::client::Client;
use crate::support::store::Store;
use crate::support::{input, options, output};

/// The time that requests get to be stored and answered once every handler has finished.
const LAST_REPLIES: Duration = Duration::from_secs(5);

/// What goes on beside the server, until it has been told to stop and has finished.
type Work = Pin<Box<dyn Future<Output = Result<(), StoreError>>>>;

impl Listen {
    pub async fn run(self) -> Result<bool, Failure> {
        server::start_logging();
        let verifier = self.verifier()?;
        if let Some(address) = self.metrics {
            metrics::serve(address)?;
        }
        let receiver = self.receiver(verifier.clone());
        let (stop, mut stops) = mpsc::unbounded_channel();
        let (stop_work, work_stopped) = oneshot::channel::<()>();
        let closing = async { drop(work_stopped.await) };
        let (app, mut work) = match (&self.inbox, &self.scope) {
            (Some(url), Some(scope)) => {
                self.with_inbox(receiver, url, scope, stop.clone(), closing).await?
            }
            _ => self.in_place(receiver, verifier.scheme().clone(), stop.clone(), closing).await?,
        };
        let app = self.with_front(app);
        watch_signals(&stop)?;
        let token_file = self.verify_token_file.clone();
        reload::on_hangup(self.endpoint.clone(), token_file, verifier)?;

        let server = Server::bind(self.bind, server::connection_limit())?;
        let (stop_server, server_stopped) = oneshot::channel::<()>();
        let serve = async {
            output::note(&format!("listening on http://{}", server.address));
            (
                tokio::spawn(server.serve(app, server_stopped)),
                stops.recv().await == Some(Stop::Signal),
            )
        };
        let (server, is_asked) = tokio::select! {
            // The work comes first, so that a bad setting ends it before anything is served.
            biased;
            ended = &mut work => return Ok(ended.map(|()| false)?),
            stopped = serve => stopped,
        };
        output::note("stopping");
        drop(stop_work);
        // The server goes last, as a sender that is refused may never try again.
        let finish = async {
            let _ = work.await;
            drop(stop_server);
            tokio::time::timeout(LAST_REPLIES, server).await
        };
        tokio::select! {
            _ = finish => {}
            () = second_signal(&mut stops) => return Ok(false),
        }
        Ok(is_asked)
    }

    async fn in_place(
        &self,
        mut receiver: ReceiverBuilder,
        scheme: Scheme,
        stop: mpsc::UnboundedSender<Stop>,
        closing: impl Future<Output = ()> + 'static,
    ) -> Result<(Router, Work), Failure> {
        if let (Some(url), Some(scope)) = (self.store.as_ref().or(self.redis.as_ref()), &self.scope)
        {
            receiver = Store::open(url).await?.keep_records_of(receiver, scope);
        }
        let receiver =
            self.max_handlers.into_iter().fold(receiver, ReceiverBuilder::max_handlers).build()?;
        let app = match self.client()? {
            Some(client) => Router::new().fallback(forward::handle).with_state(client),
            None => Router::new().fallback(print::handle).with_state(stop),
        };
        let strip = move |request| ready(front::without_credential(&scheme, request));
        let app = app.layer(map_request(strip)).layer(WebhookLayer::new(receiver.clone()));
        let work = async move {
            closing.await;
            receiver.shutdown().await;
            Ok(())
        };
        Ok((app, Box::pin(work)))
    }

    async fn with_inbox(
        &self,
        receiver: ReceiverBuilder,
        url: &str,
        scope: &str,
        stop: mpsc::UnboundedSender<Stop>,
        closing: impl Future<Output = ()> + 'static,
    ) -> Result<(Router, Work), Failure> {
        let client = self.client()?;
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
        worker = concurrency.or(self.max_handlers).into_iter().fold(worker, Worker::concurrency);
        worker = keep_bodies.into_iter().fold(worker, Worker::keep_bodies);
        Ok((app, Box::pin(worker.run_until(closing))))
    }

    fn client(&self) -> Result<Option<Arc<Client>>, Failure> {
        self.forward
            .as_ref()
            .map(|url| Ok(Arc::new(Client::new(options::http_url(url)?, self.keep_path)?)))
            .transpose()
    }

    fn verifier(&self) -> Result<Verifier, Failure> {
        let mut verifier = self.endpoint.verifier(&self.freshness)?;
        verifier = self.url.iter().fold(verifier, VerifierBuilder::public_url);
        verifier = self.origin.iter().fold(verifier, VerifierBuilder::public_origin);
        let tokens = input::secrets(&self.verify_token_env, &self.verify_token_file)?;
        verifier = tokens.into_iter().fold(verifier, VerifierBuilder::verify_token);
        Ok(verifier.build()?)
    }

    fn receiver(&self, verifier: Verifier) -> ReceiverBuilder {
        let mut receiver = Receiver::builder(verifier);
        if self.confirm_subscriptions {
            receiver = receiver.confirm_subscriptions();
        }
        if !self.event_type.is_empty() {
            receiver = receiver.event_types(&self.event_type);
        }
        receiver = self.max_body.into_iter().fold(receiver, ReceiverBuilder::body_limit);
        self.retention.into_iter().fold(receiver, ReceiverBuilder::retention)
    }
}
