//! Puts the intake, workers, maintenance and the operator's view of one scope behind one handle.

use std::fmt;
use std::sync::{Arc, OnceLock};

use hookward::inbox::{Arrival, Sink};
use hookward::store::StoreError;
use tokio::runtime::Handle;
use tokio::task::JoinSet;

use crate::admin::Admin;
use crate::database::{Database, IfMissing};
use crate::event::Event;
use crate::intake::Writer;
use crate::{Failure, Worker};

/// One endpoint's durable queue of events. Cloning it is cheap.
///
/// Give a clone to [`ReceiverBuilder::intake`](hookward::ReceiverBuilder::intake), and run a
/// [`worker`](Self::worker) in this process or another. Its background tasks run on the tokio
/// runtime that opened it.
#[derive(Clone)]
pub struct Inbox(Arc<Shared>);

struct Shared {
    database: Database,
    scope: String,
    writer: Writer,
    runtime: Handle,
    /// Dropping the set stops the task.
    maintenance: OnceLock<JoinSet<()>>,
}

impl Inbox {
    /// Opens the inbox named `scope` at `sqlite:PATH` or `postgres://…`. The file and the tables
    /// are made if need be. For an inbox on a pool of yours, see the stores' `inbox`.
    ///
    /// # Errors
    /// If the database cannot be reached or written, or its tables are from a newer release.
    pub async fn open(url: impl AsRef<str>, scope: impl Into<String>) -> Result<Self, StoreError> {
        let database = Database::open(url.as_ref(), IfMissing::Create).await?;
        database.check_writable().await?;
        Self::new(database, scope.into()).await
    }

    /// A worker that passes this inbox's events to `handler`.
    ///
    /// `Ok` marks the event done. After an error or a panic it is due again later; a [`Failure`]
    /// can say otherwise. As in axum, the handler is cloned for each event, with what it captures.
    pub fn worker<H, F, E>(&self, handler: H) -> Worker
    where
        H: FnOnce(Event) -> F + Clone + Send + Sync + 'static,
        F: Future<Output = Result<(), E>> + Send + 'static,
        E: Into<Failure>,
    {
        let inbox = self.clone();
        Worker::new(self.0.database.clone(), self.0.scope.clone(), handler, move || {
            inbox.start_maintenance()
        })
    }

    /// Counts, lists, retries and drops this inbox's events.
    pub fn admin(&self) -> Admin {
        Admin::new(self.0.database.clone()).scope(&self.0.scope)
    }

    pub(crate) async fn new(database: Database, scope: String) -> Result<Self, StoreError> {
        if scope.trim().is_empty() || scope.len() > 200 || scope.contains(char::is_control) {
            return Err(StoreError::new(
                "an inbox's scope must be a name of up to 200 bytes, on one line",
            ));
        }
        database.check_durable().await?;
        Ok(Self::start(database, scope))
    }

    pub(crate) fn start(database: Database, scope: String) -> Self {
        Self(Arc::new(Shared {
            writer: Writer::start(database.dedicated_pool(), scope.clone()),
            runtime: Handle::current(),
            maintenance: OnceLock::new(),
            database,
            scope,
        }))
    }

    /// Maintenance starts with the first event or worker, so that looking at an inbox changes nothing.
    fn start_maintenance(&self) {
        self.0.maintenance.get_or_init(|| {
            let mut task = JoinSet::new();
            task.spawn_on(
                crate::maintenance::run(self.0.database.clone(), self.0.scope.clone()),
                &self.0.runtime,
            );
            task
        });
    }
}

impl Sink for Inbox {
    fn scope(&self) -> &str {
        &self.0.scope
    }

    async fn put(&self, arrival: Arrival) -> Result<usize, StoreError> {
        self.start_maintenance();
        self.0.writer.put(arrival).await
    }
}

impl fmt::Debug for Inbox {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Inbox").field("scope", &self.0.scope).finish_non_exhaustive()
    }
}
