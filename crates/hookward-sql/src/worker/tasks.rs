//! The handlers that a worker has started.

use std::any::Any;
use std::collections::HashMap;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use futures_util::FutureExt;
use hookward::EventKey;
use tokio::task::{Id, JoinError, JoinSet};
use tokio::time::{Instant, timeout};
use tracing::Instrument;

use super::failure::Failure;
use super::large_bodies::LargeBodies;
use super::scheduler::Load;
use super::{Handler, Settings};
use crate::database::Pool;
use crate::event::{Event, Names, Remarks};
use crate::queue::lease::{Attempt, Claim, Claimed};

pub(super) struct Tasks {
    scope: String,
    handler: Handler,
    run_limit: Duration,
    large_bodies: Arc<LargeBodies>,
    tasks: JoinSet<Ended>,
    held: HashMap<Id, Attempt>,
    /// The latest event that was started to run alone, and the latest probe.
    suspect: Option<Id>,
    probe: Option<Id>,
}

pub(super) struct Ended {
    pub ending: Ending,
    pub duration: Option<Duration>,
    pub remarks: Remarks,
}

pub(super) enum Ending {
    Succeeded,
    /// The handler's own transaction has marked it.
    Committed,
    Failed(&'static str, Failure),
    /// Its body could not be read, so the handler never ran.
    Unread(sqlx::Error),
    /// The worker stopped it, in order to shut down.
    Stopped,
}

impl From<Ending> for Ended {
    fn from(ending: Ending) -> Self {
        Self { ending, duration: None, remarks: Remarks::default() }
    }
}

impl Tasks {
    pub fn new(scope: String, handler: Handler, settings: Settings, reads: Arc<Pool>) -> Self {
        Self {
            scope,
            handler,
            run_limit: settings.run_limit,
            large_bodies: Arc::new(LargeBodies::new(reads, settings.keep_bodies)),
            tasks: JoinSet::new(),
            held: HashMap::new(),
            suspect: None,
            probe: None,
        }
    }

    pub fn load(&self) -> Load {
        let runs = |task: Option<Id>| task.is_some_and(|task| self.held.contains_key(&task));
        Load {
            running: self.held.len(),
            runs_suspect: runs(self.suspect),
            runs_probe: runs(self.probe),
            ..Load::default()
        }
    }

    pub fn keys(&self) -> Vec<EventKey> {
        self.held.values().map(|attempt| attempt.names.key).collect()
    }

    pub fn start(&mut self, Claimed { attempt, event }: Claimed, claim: Claim) {
        let Names { key, id, event_type } = &attempt.names;
        let key = *key;
        let handler = self.handler.clone();
        let limit = self.run_limit;
        let seconds =
            metrics::histogram!("hookward_inbox_handler_seconds", "scope" => self.scope.clone());
        let large_bodies = self.large_bodies.clone();
        let work = async move {
            let (event, _room) = match event {
                Some(event) => (Some(event), None),
                None => match Box::pin(large_bodies.read(key)).await {
                    Ok(read) => read,
                    Err(error) => return Ending::Unread(error).into(),
                },
            };
            let Some(event) = event else {
                return Ending::Failed("no_body", Failure::never("its stored body is missing"))
                    .into();
            };
            let start = Instant::now();
            let ending = run(handler, &event, limit).await;
            seconds.record(start.elapsed());
            let remarks = std::mem::take(&mut *crate::lock(&event.0.remarks));
            Ended { ending, duration: Some(start.elapsed()), remarks }
        };
        // The span names the event on the handler's own log lines.
        let span = tracing::info_span!("event", event_id = ?id, ?event_type);
        let task = self.tasks.spawn(work.instrument(span)).id();
        self.held.insert(task, attempt);
        match claim {
            Claim::Suspect => self.suspect = Some(task),
            Claim::Probe => self.probe = Some(task),
            Claim::Pending { .. } => {}
        }
    }

    /// Waits until a handler ends, which is never if none runs. It is safe to cancel.
    pub async fn wait(&mut self) -> Option<(Attempt, Ended)> {
        match self.tasks.join_next_with_id().await {
            Some(joined) => self.take(joined),
            None => std::future::pending().await,
        }
    }

    /// A handler that has ended already.
    pub fn next_ended(&mut self) -> Option<(Attempt, Ended)> {
        self.tasks.try_join_next_with_id().and_then(|joined| self.take(joined))
    }

    pub fn abort(&mut self) {
        self.tasks.abort_all();
    }

    fn take(&mut self, joined: Result<(Id, Ended), JoinError>) -> Option<(Attempt, Ended)> {
        let (id, ended) = joined.unwrap_or_else(|error| {
            let panicked = || Ending::Failed("panicked", "it panicked as it was dropped".into());
            (error.id(), if error.is_cancelled() { Ending::Stopped } else { panicked() }.into())
        });
        Some((self.held.remove(&id)?, ended))
    }
}

async fn run(handler: Handler, event: &Event, limit: Duration) -> Ending {
    let work = AssertUnwindSafe(async { handler(event.clone()).await }).catch_unwind();
    match timeout(limit, work).await {
        _ if event.0.is_committed.load(SeqCst) => Ending::Committed,
        Ok(Ok(Ok(()))) => Ending::Succeeded,
        Ok(Ok(Err(failure))) => Ending::Failed("handler", failure),
        Ok(Err(panic)) => Ending::Failed("panicked", describe_panic(&*panic).into()),
        Err(_) => {
            Ending::Failed("run_limit", format!("it passed the run limit of {limit:?}").into())
        }
    }
}

fn describe_panic(panic: &(dyn Any + Send)) -> String {
    let text = panic.downcast_ref::<&str>().copied();
    let text = text.or_else(|| panic.downcast_ref::<String>().map(String::as_str));
    format!("it panicked: {}", text.unwrap_or("with no message"))
}
