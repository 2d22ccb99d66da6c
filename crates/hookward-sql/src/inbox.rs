//! Events that have been acknowledged, and wait to be handled.
//!
//! Each is a row of `hookward_events`, whose `state` says what its `due_at` means:
//!
//! | State | `due_at` is when |
//! | --- | --- |
//! | `pending` | it may run |
//! | `suspect` | it may run, alone, as a process died while running it |
//! | `running` | its lease ends |
//! | `dead` | it died |
//! | `done` | its body is to be erased |
//! | `erased`, `dropped` | its key is to be forgotten |

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex, OnceLock, Weak};

use hookward::inbox::{Arrival, Sink};
use hookward::store::StoreError;
use tokio::runtime::Handle;
use tokio::sync::watch;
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
pub struct Inbox(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub database: Database,
    pub scope: String,
    /// Changes whenever this process makes an event due.
    pub arrivals: Arc<watch::Sender<()>>,
    writer: Writer,
    runtime: Handle,
    /// Dropping the set stops the task.
    housekeeping: OnceLock<JoinSet<()>>,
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
        Worker::new(self.clone(), handler)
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
        let arrivals = arrivals(&scope);
        Ok(Self(Arc::new(Shared {
            writer: Writer::start(database.dedicated_pool(), scope.clone(), arrivals.clone()),
            runtime: Handle::current(),
            housekeeping: OnceLock::new(),
            database,
            scope,
            arrivals,
        })))
    }

    /// Not before it is put to use, so that merely looking at an inbox changes nothing.
    pub(crate) fn start_maintenance(&self) {
        self.0.housekeeping.get_or_init(|| {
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

/// One signal for each scope in the process, however many times its inbox was opened.
pub(crate) fn arrivals(scope: &str) -> Arc<watch::Sender<()>> {
    static SIGNALS: Mutex<BTreeMap<String, Weak<watch::Sender<()>>>> = Mutex::new(BTreeMap::new());
    let mut signals = crate::lock(&SIGNALS);
    signals.retain(|_, signal| signal.strong_count() > 0);
    signals.get(scope).and_then(Weak::upgrade).unwrap_or_else(|| {
        let signal = Arc::default();
        signals.insert(scope.into(), Arc::downgrade(&signal));
        signal
    })
}
