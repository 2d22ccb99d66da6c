//! Puts settings into effect: all of them at once, or none.

use std::future::ready;
use std::sync::Arc;

use arc_swap::ArcSwap;
use axum::Router;
use axum::middleware::map_request;
use futures_util::future::BoxFuture;
use hookward::{BufferBudget, Intake, MemoryStore, Receiver, ReceiverBuilder};
use hookward_tower::{IntakeService, WebhookLayer};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::JoinSet;
use tower_http::decompression::RequestDecompressionLayer;

use super::forward::{self, Application};
use super::front::{self, Endpoint, Table};
use super::intakes::Intakes;
use super::server::tls::Tls;
use super::signals::Stop;
use super::workers::{Assignment, Destination, Workers};
use super::{print, recovery};
use crate::Failure;
use crate::config::settings::{Route, Settings, Source};
use crate::support::Optional;
use crate::support::store::Store;

/// What outlives a reload.
pub struct Gateway {
    pub table: Arc<ArcSwap<Table>>,
    pub tls: Option<Arc<ArcSwap<Tls>>>,
    pub intakes: Intakes,
    /// Each intake that is in use, with its path.
    pub sources: Vec<(Intake, String)>,
    pub workers: Workers,
    /// Rechecking and catching up. Either may be stopped at any moment.
    pub recovery: JoinSet<()>,
    takes_deliveries: bool,
    store: Option<Store>,
    memory: MemoryStore,
    /// Each task ends once one receiver is out of use and its handlers have finished.
    in_place: JoinSet<()>,
    stop_in_place: watch::Sender<()>,
    stop: mpsc::UnboundedSender<Stop>,
}

/// Settings that have been made ready, and can no longer fail.
#[derive(Default)]
pub struct Prepared {
    table: Table,
    tls: Option<Tls>,
    sources: Vec<(Intake, String)>,
    assignments: Vec<Assignment>,
    recovery: Vec<BoxFuture<'static, ()>>,
    receivers: Vec<(Receiver, oneshot::Receiver<()>)>,
}

impl Gateway {
    /// `stop` is told once standard output is closed.
    pub fn new(takes_deliveries: bool, stop: mpsc::UnboundedSender<Stop>) -> Self {
        Self {
            table: Arc::default(),
            tls: None,
            intakes: Intakes::default(),
            sources: Vec::new(),
            workers: Workers::default(),
            recovery: JoinSet::new(),
            takes_deliveries,
            store: None,
            memory: MemoryStore::default(),
            in_place: JoinSet::new(),
            stop_in_place: watch::Sender::new(()),
            stop,
        }
    }

    /// Changes nothing that a sender or an application could notice.
    pub async fn prepare(&mut self, settings: &Settings) -> Result<Prepared, Failure> {
        let mut prepared = Prepared::default();
        prepared.table.health_path = settings.health_path.clone();
        prepared.tls = settings.certificate.as_ref().map(Tls::load).transpose()?;
        let largest = settings.sources.iter().filter_map(|source| source.max_body).max();
        let budget = BufferBudget::new((largest.unwrap_or(0) + (64 << 20)).max(256 << 20));
        for source in &settings.sources {
            // With a budget each, memory would be bounded only by the number of sources.
            let shared = (settings.sources.len() > 1).then_some(&budget);
            let receiver = source.receiver().optional(shared, ReceiverBuilder::share_budget);
            let (mut app, in_use) = match &source.routes[..] {
                [route] if source.runs_in_place => {
                    let receiver = self.in_place(settings, route, receiver).await?;
                    let (in_use, retired) = oneshot::channel();
                    prepared.receivers.push((receiver.clone(), retired));
                    (self.handler(source, route)?.layer(WebhookLayer::new(receiver)), Some(in_use))
                }
                _ => (self.intake(settings, source, receiver, &mut prepared).await?, None),
            };
            if source.decompress {
                // A 415 for another coding would make some senders drop the event.
                app = app.layer(RequestDecompressionLayer::new().pass_through_unaccepted(true));
            }
            let mut forwards = source.routes.iter().filter_map(|route| route.forward.as_ref());
            let endpoint = Endpoint {
                app: app.with_state(()),
                takes_subpaths: source.takes_subpaths,
                passes_path: forwards.any(|forward| forward.keeps_path),
                _in_use: in_use,
            };
            prepared.table.endpoints.insert(source.path.clone(), endpoint);
        }
        Ok(prepared)
    }

    pub fn commit(&mut self, prepared: Prepared) {
        let Prepared { table, tls, sources, assignments, recovery, receivers } = prepared;
        match (&self.tls, tls) {
            (Some(current), Some(tls)) => current.store(tls.into()),
            (_, tls) => self.tls = tls.map(|tls| ArcSwap::from_pointee(tls).into()),
        }
        self.sources = sources;
        self.workers.assign(assignments);
        self.table.store(table.into());
        self.recovery = recovery.into_iter().collect();
        while self.in_place.try_join_next().is_some() {}
        for (receiver, retired) in receivers {
            let mut stopped = self.stop_in_place.subscribe();
            self.in_place.spawn(async move {
                tokio::select! {
                    _ = retired => {}
                    _ = stopped.changed() => {}
                }
                receiver.shutdown().await;
            });
        }
    }

    /// Tells the senders of further deliveries to retry, and waits for those that are running.
    pub async fn stop_in_place(&mut self) {
        self.stop_in_place.send_replace(());
        while self.in_place.join_next().await.is_some() {}
    }

    async fn in_place(
        &mut self,
        settings: &Settings,
        route: &Route,
        receiver: ReceiverBuilder,
    ) -> Result<Receiver, Failure> {
        if let (None, Some(url)) = (&self.store, &settings.fixed.store) {
            self.store = Some(Store::open(url).await?);
        }
        let receiver = receiver
            .optional(route.wanted_types(), ReceiverBuilder::event_types)
            .optional(route.limits.concurrency, ReceiverBuilder::max_handlers)
            .optional(route.limits.timeout, ReceiverBuilder::run_limit);
        let receiver = match &self.store {
            Some(store) => store.keep_records_of(receiver, &route.name),
            None => receiver.dedupe(self.memory.clone(), &route.name),
        };
        Ok(receiver.build()?)
    }

    fn handler(&self, source: &Source, route: &Route) -> Result<Router, Failure> {
        let app = match self.destination(source, route)? {
            Destination::Application(application) => {
                Router::new().fallback(forward::handle).with_state(application)
            }
            Destination::Output(stop) => Router::new().fallback(print::handle).with_state(stop),
        };
        let scheme = source.verifier.scheme().clone();
        Ok(app
            .layer(map_request(move |request| ready(front::without_credential(&scheme, request)))))
    }

    async fn intake(
        &mut self,
        settings: &Settings,
        source: &Source,
        receiver: ReceiverBuilder,
        prepared: &mut Prepared,
    ) -> Result<Router, Failure> {
        let opened = self.intakes.open(settings, source, receiver).await?;
        for (route, inbox) in source.routes.iter().zip(&opened.inboxes) {
            if !route.lacks_worker {
                let sender = source.verifier.scheme().name();
                let destination = self.destination(source, route)?;
                let assignment = Assignment::new(inbox.clone(), sender, route, destination);
                assignment.check().await?;
                prepared.assignments.push(assignment);
            }
        }
        if self.takes_deliveries {
            prepared.recovery.extend(recovery::tasks(source, &opened).await?);
        }
        prepared.sources.push((opened.intake.clone(), source.path.clone()));
        Ok(Router::new().fallback_service(IntakeService::new(opened.intake)))
    }

    fn destination(&self, source: &Source, route: &Route) -> Result<Destination, Failure> {
        Ok(match &route.forward {
            Some(forward) => Destination::Application(
                Application::new(&source.name, &route.name, route.limits.timeout, forward)?.into(),
            ),
            None => Destination::Output(self.stop.clone()),
        })
    }
}
