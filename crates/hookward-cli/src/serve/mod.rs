//! Serves one endpoint until it is told to stop.

mod forward;
mod front;
mod metrics;
mod print;
pub mod server;
pub mod settings;
pub mod signals;

use std::future::ready;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::middleware::map_request;
use hookward::store::StoreError;
use hookward::{Receiver, ReceiverBuilder};
use hookward_sql::{Inbox, Worker};
use hookward_tower::{IntakeService, WebhookLayer};
use tokio::sync::{mpsc, oneshot};

use self::server::Server;
use self::settings::{InboxSettings, Records, Settings, WorkerSettings};
use self::signals::Stop;
use crate::Failure;
use crate::support::client::Client;
use crate::support::store::Store;
use crate::support::{Optional, output};

/// The time that requests get to be stored and answered once every handler has finished.
const LAST_REPLIES: Duration = Duration::from_secs(5);

/// How long an inbox's event waits for the application, unless the settings say.
const TIMEOUT: Duration = Duration::from_secs(600);

/// What goes on beside the server, until it has been told to stop and has finished.
type Work = Pin<Box<dyn Future<Output = Result<(), StoreError>>>>;

/// Where new events go.
enum Destination {
    Application(Arc<Client>),
    /// The channel stops the process once standard output is closed.
    Output(mpsc::UnboundedSender<Stop>),
}

/// Says whether it stopped cleanly, and because it was asked to.
pub async fn run(settings: Settings) -> Result<bool, Failure> {
    if let Some(address) = settings.metrics {
        metrics::serve(address)?;
    }
    let (stop, mut stops) = mpsc::unbounded_channel();
    let destination = match &settings.forward {
        Some(url) => Destination::Application(Client::new(url.clone(), settings.keep_path)?.into()),
        None => Destination::Output(stop.clone()),
    };
    let (stop_work, work_stopped) = oneshot::channel();
    let (app, mut work) = match &settings.records {
        Records::Inbox(inbox) => with_inbox(&settings, inbox, destination, work_stopped).await?,
        _ => in_place(&settings, destination, work_stopped).await?,
    };
    let app = front::wrap(&settings, app);
    signals::watch(&stop)?;
    signals::reload_on_hangup(settings.reload, settings.verifier)?;

    let server = Server::bind(settings.bind, server::connection_limit())?;
    let (stop_server, server_stopped) = oneshot::channel::<()>();
    let serve = async {
        output::note(&format!("listening on http://{}", server.address));
        (tokio::spawn(server.serve(app, server_stopped)), stops.recv().await == Some(Stop::Signal))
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
        _ = finish => Ok(is_asked),
        () = signals::second(&mut stops) => Ok(false),
    }
}

async fn in_place(
    settings: &Settings,
    destination: Destination,
    stopped: oneshot::Receiver<()>,
) -> Result<(Router, Work), Failure> {
    let mut receiver = receiver(settings)
        .optional(settings.concurrency, ReceiverBuilder::max_handlers)
        .optional(settings.timeout, ReceiverBuilder::run_limit);
    if let Records::Store { url, scope } = &settings.records {
        receiver = Store::open(url).await?.keep_records_of(receiver, scope);
    }
    let receiver = receiver.build()?;
    let app = match destination {
        Destination::Application(client) => {
            Router::new().fallback(forward::handle).with_state(client)
        }
        Destination::Output(stop) => Router::new().fallback(print::handle).with_state(stop),
    };
    let scheme = settings.verifier.scheme().clone();
    let strip = move |request| ready(front::without_credential(&scheme, request));
    let app = app.layer(map_request(strip)).layer(WebhookLayer::new(receiver.clone()));
    let work = async move {
        let _ = stopped.await;
        receiver.shutdown().await;
        Ok(())
    };
    Ok((app, Box::pin(work)))
}

async fn with_inbox(
    settings: &Settings,
    InboxSettings { url, scope, order_by, version_by, worker }: &InboxSettings,
    destination: Destination,
    stopped: oneshot::Receiver<()>,
) -> Result<(Router, Work), Failure> {
    let mut inbox = Inbox::open(url, scope).await?;
    if !order_by.is_empty() {
        inbox = inbox.order_by(order_by)?;
    }
    if let Some(pointer) = version_by {
        inbox = inbox.version_by(pointer)?;
    }
    let intake = receiver(settings).intake(inbox.clone())?;
    let app = Router::new().fallback_service(IntakeService::new(intake));
    let Some(limits) = worker else {
        return Ok((app, Box::pin(async { stopped.await.or(Ok(())) })));
    };
    let worker = match destination {
        Destination::Application(client) => {
            let timeout = settings.timeout.unwrap_or(TIMEOUT);
            let worker = inbox.worker(move |event| forward::stored::handle(client, timeout, event));
            worker.run_limit(timeout + forward::stored::ENDLESS_BODY * 2)
        }
        Destination::Output(stop) => {
            tracing::warn!(
                scope,
                "there is no --forward, so events are PRINTED AND MARKED DONE, the backlog too; to run them again, use \
                 `hookward inbox retry --outcome printed`"
            );
            inbox.worker(move |event| print::handle_stored(stop, event))
        }
    };
    Ok((app, Box::pin(limited(worker, settings, limits).run_until(stopped))))
}

fn limited(worker: Worker, settings: &Settings, limits: &WorkerSettings) -> Worker {
    let worker = worker
        .only_sender(settings.verifier.scheme().name())
        .optional(settings.concurrency, Worker::concurrency)
        .optional(limits.max_attempts, Worker::max_attempts)
        .optional(limits.backoff, Worker::backoff)
        .optional(limits.max_backoff, Worker::max_backoff)
        .optional(limits.rate, Worker::rate)
        .optional(limits.lease, Worker::lease)
        .optional(limits.keep_bodies, Worker::keep_bodies);
    if limits.skips_dead { worker.skip_dead() } else { worker }
}

fn receiver(settings: &Settings) -> ReceiverBuilder {
    let mut receiver = Receiver::builder(settings.verifier.clone())
        .optional(settings.max_body, ReceiverBuilder::body_limit)
        .optional(settings.retention, ReceiverBuilder::retention);
    if settings.confirm_subscriptions {
        receiver = receiver.confirm_subscriptions();
    }
    if !settings.event_types.is_empty() {
        receiver = receiver.event_types(&settings.event_types);
    }
    receiver
}
