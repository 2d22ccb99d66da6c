//! Keeps one worker running for each route, through reloads.

use std::collections::HashMap;
use std::sync::Arc;

use arc_swap::ArcSwap;
use hookward::store::StoreError;
use hookward_sql::{Event, Failure, Inbox, Worker};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;

use super::forward::{Application, stored};
use super::print;
use super::signals::Stop;
use crate::config::settings::{Limits, Route};
use crate::support::Optional;

/// Where new events go.
#[derive(Clone)]
pub enum Destination {
    Application(Arc<Application>),
    /// The channel stops the process once standard output is closed.
    Output(mpsc::UnboundedSender<Stop>),
}

/// What one route's worker is to do.
pub struct Assignment {
    inbox: Inbox,
    scope: String,
    sender: String,
    limits: Limits,
    destination: Arc<ArcSwap<Destination>>,
}

#[derive(Default)]
pub struct Workers {
    /// By scope. Dropping the sender stops the worker.
    running: HashMap<String, (Assignment, oneshot::Sender<()>)>,
    tasks: JoinSet<()>,
}

impl Workers {
    /// A worker whose limits are the same goes on, so that none of its attempts is cut short.
    pub fn assign(&mut self, assignments: Vec<Assignment>) {
        while self.tasks.try_join_next().is_some() {}
        let mut earlier = std::mem::take(&mut self.running);
        for new in assignments {
            let scope = new.scope.clone();
            let running = match earlier.remove(&scope) {
                Some((old, stop)) if old.sender == new.sender && old.limits == new.limits => {
                    old.destination.store(new.destination.load_full());
                    (old, stop)
                }
                _ => self.start(new),
            };
            self.running.insert(scope, running);
        }
    }

    /// Waits until running events have finished, or have been handed back.
    pub async fn stop(&mut self) {
        self.running.clear();
        while self.tasks.join_next().await.is_some() {}
    }

    fn start(&mut self, assignment: Assignment) -> (Assignment, oneshot::Sender<()>) {
        let scope = assignment.scope.clone();
        if let Destination::Output(_) = **assignment.destination.load() {
            tracing::warn!(
                scope,
                "there is no --forward, so events are PRINTED AND MARKED DONE, the backlog too; to run them again, use \
                 `hookward inbox retry --outcome printed`"
            );
        }
        let (stop, stopped) = oneshot::channel();
        let worker = assignment.worker();
        self.tasks.spawn(async move {
            if let Err(error) = worker.run_until(stopped).await {
                tracing::error!(scope, error = ?error.to_string(), "a worker could not start");
            }
        });
        (assignment, stop)
    }
}

impl Assignment {
    pub fn new(inbox: Inbox, sender: &str, route: &Route, destination: Destination) -> Self {
        Self {
            inbox,
            scope: route.name.clone(),
            sender: sender.into(),
            limits: route.limits.clone(),
            destination: ArcSwap::from_pointee(destination).into(),
        }
    }

    /// A worker that is stopped from the start checks its settings, and takes no event.
    pub async fn check(&self) -> Result<(), StoreError> {
        self.worker().run_until(std::future::ready(())).await
    }

    fn worker(&self) -> Worker {
        let Self { limits, .. } = self;
        let destination = self.destination.clone();
        let run_limit = limits.timeout.unwrap_or(stored::TIMEOUT) + stored::ENDLESS_BODY * 2;
        let worker = (self.inbox.worker(move |event| handle(destination.load_full(), event)))
            .only_sender(&self.sender)
            .run_limit(run_limit)
            .optional(limits.concurrency, Worker::concurrency)
            .optional(limits.max_attempts, Worker::max_attempts)
            .optional(limits.backoff, Worker::backoff)
            .optional(limits.max_backoff, Worker::max_backoff)
            .optional(limits.rate, Worker::rate)
            .optional(limits.lease, Worker::lease)
            .optional(limits.keep_bodies, Worker::keep_bodies);
        if limits.skips_dead { worker.skip_dead() } else { worker }
    }
}

async fn handle(destination: Arc<Destination>, event: Event) -> Result<(), Failure> {
    match &*destination {
        Destination::Application(application) => stored::handle(application, event).await,
        Destination::Output(stop) => print::handle_stored(stop.clone(), event).await,
    }
}
