//! Puts the intake, workers, maintenance and the operator's view behind one handle.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use hookward::inbox::{Arrival, NewEvent, Receipt, Sink};
use hookward::store::StoreError;
use tokio::task::JoinSet;

use crate::admin::Admin;
use crate::database::{Database, IfMissing, Pool, error, try_writing};
use crate::event::Event;
use crate::intake::{Part, Stored, Writer};
#[cfg(feature = "recovery")]
use crate::ledger::Ledger;
use crate::maintenance::{self, OpenScopes};
use crate::order::{Order, check_pointer};
#[cfg(feature = "recovery")]
use crate::quarantine::Quarantine;
use crate::queue::insert::Incoming;
use crate::queue::{Wake, scopes, wake_workers};
use crate::worker::watch::Watch;
use crate::{Failure, Worker, lock, records};

/// How long opening goes on trying to upgrade busy tables. Maintenance then takes that over.
const UPGRADE_PATIENCE: Duration = Duration::from_secs(3);

/// Each call of a worker serves many events, so a few connections do for any number of workers.
const WORKER_CONNECTIONS: usize = 2;

/// One endpoint's durable queue of events. Cloning it is cheap.
///
/// Give a clone to [`ReceiverBuilder::intake`](hookward::ReceiverBuilder::intake), and run a
/// [`worker`](Self::worker) in this process or another. Its background tasks run on the tokio
/// runtime that opened it.
#[derive(Clone)]
pub struct Inbox {
    shared: Arc<Shared>,
    scope: Arc<str>,
    wake: Arc<Wake>,
    order: Option<Order>,
}

/// What all the scopes of one handle have in common.
pub(crate) struct Shared {
    database: Database,
    writer: Writer,
    workers_pool: Arc<Pool>,
    watch: Arc<Watch>,
    scopes: OpenScopes,
    /// Its tasks start only if a quarantine is asked for.
    #[cfg(feature = "recovery")]
    quarantine: std::sync::OnceLock<Quarantine>,
    /// Dropping the set stops the task.
    _maintenance: JoinSet<()>,
}

impl Inbox {
    /// Opens the inbox named `scope` at `sqlite:PATH` or `postgres://…`. The file and the tables
    /// are made or upgraded if need be. For an inbox on a pool of yours, see the stores' `inbox`.
    ///
    /// # Errors
    /// If the database cannot be reached or written, or its tables are from a newer release.
    pub async fn open(url: impl AsRef<str>, scope: impl Into<String>) -> Result<Self, StoreError> {
        let database = Database::open(url.as_ref(), IfMissing::Create).await?;
        database.check_writable().await?;
        let scope = scope.into();
        Self::new(Shared::start(database, &scope).await?, scope).await
    }

    /// Another inbox in the same database, with no order. The two share their connections, commits
    /// and housekeeping, so a process needs no more connections for many scopes than for one.
    ///
    /// # Errors
    /// If the scope is blank, or the database fails.
    pub async fn with_scope(&self, scope: impl Into<String>) -> Result<Self, StoreError> {
        Self::new(self.shared.clone(), scope.into()).await
    }

    /// Runs the events that have the same *order key* one at a time, in the order of their arrival.
    /// The key is the string or number at the first of these JSON pointers that has one, in the body
    /// or in a batch's item. An event with none is not ordered.
    ///
    /// Keys are found as events arrive, so it is the intake that needs the inbox which this returns.
    ///
    /// ```no_run
    /// # async fn example() -> Result<(), hookward::store::StoreError> {
    /// let inbox = hookward_sql::Inbox::open("sqlite:hooks.db", "billing").await?;
    /// let inbox = inbox.order_by(["/data/object/subscription", "/data/object/id"])?;
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// # Errors
    /// If a pointer is malformed or there is none, or the tables have not been upgraded.
    pub fn order_by(
        self,
        pointers: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self, StoreError> {
        let pointers: Vec<String> = pointers.into_iter().map(Into::into).collect();
        if pointers.is_empty() {
            return Err(StoreError::new("order_by: give at least one JSON pointer"));
        }
        pointers.iter().try_for_each(|pointer| check_pointer("order_by", pointer))?;
        self.order_with(move |event| {
            pointers.iter().find_map(|pointer| event.field(pointer)).map(Into::into)
        })
    }

    /// As [`order_by`](Self::order_by), with a function that gives the key.
    ///
    /// # Errors
    /// If the tables have not been upgraded.
    pub fn order_with(
        self,
        key_of: impl Fn(&NewEvent) -> Option<String> + Send + Sync + 'static,
    ) -> Result<Self, StoreError> {
        self.shared.database.check_upgraded("order by key")?;
        let version_pointer = self.order.and_then(|order| order.version_pointer);
        Ok(Self { order: Some(Order { key_of: Arc::new(key_of), version_pointer }), ..self })
    }

    /// Where an ordered event has the sender's own version or time: a decimal number, or an RFC 3339
    /// time. [`Event::is_superseded`] then tells a handler of an event that the sender sent late.
    ///
    /// # Errors
    /// If the pointer is malformed, or the inbox has no order yet.
    pub fn version_by(mut self, pointer: &str) -> Result<Self, StoreError> {
        check_pointer("version_by", pointer)?;
        let order = self
            .order
            .as_mut()
            .ok_or_else(|| StoreError::new("version_by: call order_by first"))?;
        order.version_pointer = Some(pointer.into());
        Ok(self)
    }

    /// A worker that passes this inbox's events to `handler`, which may be a set of
    /// [`Handlers`](crate::Handlers).
    ///
    /// `Ok` marks the event done. After an error or a panic it is due again later; a [`Failure`]
    /// can say otherwise. As in axum, the handler is cloned for each event, with what it captures.
    pub fn worker<H, F, E>(&self, handler: H) -> Worker
    where
        H: FnOnce(Event) -> F + Clone + Send + Sync + 'static,
        F: Future<Output = Result<(), E>> + Send + 'static,
        E: Into<Failure>,
    {
        let Shared { database, workers_pool, watch, .. } = &*self.shared;
        Worker::new(
            database.clone(),
            workers_pool.clone(),
            watch.clone(),
            self.scope.to_string(),
            handler,
            self.clone(),
        )
    }

    /// Finds, retries, drops and pauses this inbox's events.
    pub fn admin(&self) -> Admin {
        Admin::new(self.shared.database.clone()).scope(&*self.scope)
    }

    /// A place in this database for the deliveries that do not become events. Give it to
    /// [`ReceiverBuilder::quarantine`](hookward::ReceiverBuilder::quarantine).
    ///
    /// # Errors
    /// If the tables have not been upgraded.
    #[cfg(feature = "recovery")]
    pub async fn quarantine(&self) -> Result<Quarantine, StoreError> {
        let Shared { database, quarantine, .. } = &*self.shared;
        database.require_upgrade("the quarantine").await?;
        Ok(quarantine.get_or_init(|| Quarantine::start(database.clone())).clone())
    }

    #[cfg(feature = "recovery")]
    #[doc(hidden)]
    pub async fn ledger(&self, source: &str) -> Result<Ledger, StoreError> {
        self.shared.database.require_upgrade("catching up").await?;
        Ok(Ledger::new(self.shared.database.clone(), source))
    }

    /// Makes a small commit as the intake would, for a readiness check. It may take as long as the
    /// database does.
    ///
    /// # Errors
    /// If an event could not be stored now.
    pub async fn check_writable(&self) -> Result<(), StoreError> {
        let pool = &self.shared.writer.pool;
        try_writing(pool).await?;
        records::write_expired(pool).await.map_err(error)
    }

    pub(crate) async fn new(shared: Arc<Shared>, scope: String) -> Result<Self, StoreError> {
        check_scope(&scope)?;
        scopes::register(&shared.database.writes, &scope).await.map_err(error)?;
        lock(&shared.scopes).insert(scope.clone());
        Ok(Self { shared, wake: wake_workers(&scope), scope: scope.into(), order: None })
    }

    async fn store(&self, arrival: Arrival) -> Result<Stored, StoreError> {
        Ok(self.shared.writer.put(vec![self.part(arrival)]).await?[0])
    }

    fn part(&self, arrival: Arrival) -> Part {
        let mut placements = Vec::new();
        if let Some(order) = &self.order {
            let tenant = arrival.tenant.as_deref();
            placements
                .extend(arrival.events.iter().map(|event| order.place(&self.scope, tenant, event)));
        }
        let incoming = Incoming { scope: self.scope.clone(), arrival, placements };
        Part { incoming, wake: self.wake.clone() }
    }
}

impl Shared {
    pub async fn start(database: Database, first_scope: &str) -> Result<Arc<Self>, StoreError> {
        check_scope(first_scope)?;
        database.check_durable().await?;
        let retries_upgrade = maintenance::try_upgrade(&database, UPGRADE_PATIENCE).await;
        let scopes = OpenScopes::default();
        lock(&scopes).insert(first_scope.into());
        let mut maintenance = JoinSet::new();
        maintenance.spawn(maintenance::run(database.clone(), scopes.clone(), retries_upgrade));
        Ok(Arc::new(Self {
            writer: Writer::start(database.dedicated_pool(1)),
            workers_pool: database.dedicated_pool(WORKER_CONNECTIONS),
            watch: Watch::new(database.reads.clone()),
            database,
            scopes,
            #[cfg(feature = "recovery")]
            quarantine: Default::default(),
            _maintenance: maintenance,
        }))
    }
}

fn check_scope(scope: &str) -> Result<(), StoreError> {
    if scope.trim().is_empty() || scope.len() > 200 || scope.contains(char::is_control) {
        return Err(StoreError::new(
            "an inbox's scope must be a name of up to 200 bytes, on one line",
        ));
    }
    Ok(())
}

impl Sink for Inbox {
    fn scope(&self) -> &str {
        &self.scope
    }

    async fn put(&self, arrival: Arrival) -> Result<usize, StoreError> {
        self.store(arrival).await.map(|stored| stored.count)
    }

    async fn accept(&self, arrival: Arrival) -> Result<Receipt, StoreError> {
        self.store(arrival).await.map(Stored::receipt)
    }

    /// Inboxes that [share their commits](Inbox::with_scope) get the request in one.
    async fn accept_together(arrivals: Vec<(&Self, Arrival)>) -> Result<Vec<Receipt>, StoreError> {
        let mut receipts = Vec::new();
        let mut arrivals = arrivals.into_iter().peekable();
        while let Some((first, arrival)) = arrivals.next() {
            let mut parts = vec![first.part(arrival)];
            while let Some((next, arrival)) =
                arrivals.next_if(|(next, _)| Arc::ptr_eq(&next.shared, &first.shared))
            {
                parts.push(next.part(arrival));
            }
            receipts.extend(first.shared.writer.put(parts).await?.into_iter().map(Stored::receipt));
        }
        Ok(receipts)
    }
}

impl fmt::Debug for Inbox {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Inbox").field("scope", &self.scope).finish_non_exhaustive()
    }
}
