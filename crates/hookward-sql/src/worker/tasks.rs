//! The handlers that a worker has started, and what became of them.

use std::any::Any;
use std::collections::HashMap;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use futures_util::FutureExt;
use hookward::EventKey;
use tokio::task::{Id, JoinError, JoinSet};
use tokio::time::{Instant, timeout};

use super::failure::{Failure, Retry};
use super::large_bodies::LargeBodies;
use super::scheduler::Load;
use super::{Handler, Settings};
use crate::database::{Pool, describe};
use crate::queue::lease::Claimed;
use crate::queue::settle::UnfinishedAttempt;

pub(super) struct Tasks {
    scope: String,
    handler: Handler,
    settings: Settings,
    large_bodies: Arc<LargeBodies>,
    tasks: JoinSet<Ending>,
    held: HashMap<Id, (EventKey, u32)>,
    /// The latest event that was started to run alone.
    suspect: Option<Id>,
    /// The attempts that have ended, and are not in the database yet.
    pub succeeded: Vec<EventKey>,
    pub unfinished: Vec<UnfinishedAttempt>,
}

enum Ending {
    Succeeded,
    /// The handler's own transaction has marked it.
    Committed,
    Failed(&'static str, Failure),
    /// Its body could not be read, so the handler never ran.
    Unread(sqlx::Error),
}

impl Tasks {
    pub fn new(scope: String, handler: Handler, settings: Settings, reads: Arc<Pool>) -> Self {
        let large_bodies = Arc::new(LargeBodies::new(reads, settings.keep_bodies));
        let (tasks, held, succeeded, unfinished) = Default::default();
        Self {
            scope,
            handler,
            settings,
            large_bodies,
            tasks,
            held,
            suspect: None,
            succeeded,
            unfinished,
        }
    }

    pub fn load(&self) -> Load {
        Load {
            running: self.held.len(),
            runs_suspect: self.suspect.is_some_and(|task| self.held.contains_key(&task)),
            has_unsettled: !self.succeeded.is_empty() || !self.unfinished.is_empty(),
        }
    }

    pub fn keys(&self) -> Vec<EventKey> {
        self.held.values().map(|(key, _)| *key).collect()
    }

    pub fn start(&mut self, Claimed { key, attempt, event, .. }: Claimed, is_suspect: bool) {
        let handler = self.handler.clone();
        let limit = self.settings.run_limit;
        let seconds =
            metrics::histogram!("hookward_inbox_handler_seconds", "scope" => self.scope.clone());
        let large_bodies = self.large_bodies.clone();
        let task = self.tasks.spawn(async move {
            let (event, _room) = match event {
                Some(event) => (Some(event), None),
                None => match Box::pin(large_bodies.read(key)).await {
                    Ok(read) => read,
                    Err(error) => return Ending::Unread(error),
                },
            };
            let Some(event) = event else {
                return Ending::Failed("no_body", Failure::never("its stored body is missing"));
            };
            let start = Instant::now();
            let work = AssertUnwindSafe(async { handler(event.clone()).await }).catch_unwind();
            let result = timeout(limit, work).await;
            seconds.record(start.elapsed());
            match result {
                _ if event.0.is_committed.load(SeqCst) => Ending::Committed,
                Ok(Ok(Ok(()))) => Ending::Succeeded,
                Ok(Ok(Err(failure))) => Ending::Failed("handler", failure),
                Ok(Err(panic)) => Ending::Failed("panicked", describe_panic(&*panic).into()),
                Err(_) => Ending::Failed(
                    "run_limit",
                    format!("it passed the run limit of {limit:?}").into(),
                ),
            }
        });
        self.held.insert(task.id(), (key, attempt));
        if is_suspect {
            self.suspect = Some(task.id());
        }
    }

    /// Waits until a handler ends, which is never if none runs. It is safe to cancel.
    pub async fn wait(&mut self) {
        match self.tasks.join_next_with_id().await {
            Some(joined) => self.record(joined),
            None => std::future::pending().await,
        }
    }

    /// Takes note of every handler that has ended.
    pub fn collect(&mut self) {
        while let Some(joined) = self.tasks.try_join_next_with_id() {
            self.record(joined);
        }
    }

    /// Stops the handlers, and waits until each is handed back, or has ended after all.
    pub async fn abort(&mut self) {
        self.tasks.abort_all();
        while !self.held.is_empty() {
            self.wait().await;
        }
    }

    fn record(&mut self, joined: Result<(Id, Ending), JoinError>) {
        let id = joined.as_ref().map_or_else(JoinError::id, |(id, _)| *id);
        let Some((key, attempt)) = self.held.remove(&id) else { return };
        let (cause, failure) = match joined.map(|(_, ending)| ending) {
            Ok(Ending::Failed(cause, failure)) => (cause, failure),
            Ok(Ending::Unread(error)) => {
                tracing::error!(scope = self.scope, %key, error = ?describe(&error), "a body could not be read");
                let delay = Some(self.settings.backoff);
                return self.unfinished.push(UnfinishedAttempt {
                    key,
                    attempt,
                    delay,
                    error: None,
                });
            }
            Ok(success) => {
                self.succeeded.extend(matches!(success, Ending::Succeeded).then_some(key));
                metrics::counter!("hookward_inbox_processed_total", "scope" => self.scope.clone())
                    .increment(1);
                return tracing::debug!(scope = self.scope, %key, attempt, "processed");
            }
            Err(error) if error.is_cancelled() => {
                let delay = Some(std::time::Duration::ZERO);
                return self.unfinished.push(UnfinishedAttempt {
                    key,
                    attempt,
                    delay,
                    error: None,
                });
            }
            Err(_) => ("panicked", "it panicked as it was dropped".into()),
        };
        let delay = match failure.retry {
            Retry::AfterBackoff => self.settings.delay_after(attempt),
            Retry::After(delay) => Some(delay),
            Retry::Never => None,
        };
        metrics::counter!("hookward_inbox_failed_total", "scope" => self.scope.clone(), "cause" => cause).increment(1);
        // The error is quoted, since it may repeat text from the sender.
        tracing::warn!(scope = self.scope, %key, attempt, cause, error = ?failure.message, ?delay, "the handler failed");
        self.unfinished.push(UnfinishedAttempt {
            key,
            attempt,
            delay,
            error: Some(failure.message),
        });
    }
}

fn describe_panic(panic: &(dyn Any + Send)) -> String {
    let text = panic.downcast_ref::<&str>().copied();
    let text = text.or_else(|| panic.downcast_ref::<String>().map(String::as_str));
    format!("it panicked: {}", text.unwrap_or("with no message"))
}
