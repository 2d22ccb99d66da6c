use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::ControlFlow;

use hookward::EventKey;
use hookward::store::StoreError;
use tokio::time::Instant;

use crate::database::steps::{STEP, rest_since};
use crate::database::{Database, IfMissing, Row, Sql, Statement, error};
use crate::event::{Event, event_columns};
use crate::queue::summary::{Counts, State, Summary};

/// The events that an operator asks about, each with the `shown` state of a [`State`].
macro_rules! visible {
    () => {
        "(SELECT *, CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= {now}) THEN 'pending'
                         WHEN state = 'erased' THEN 'done' ELSE state END AS shown
          FROM hookward_events) AS hookward_events
         WHERE state <> 'dropped' {if scope: AND scope = {scope}} {if shown: AND shown = {shown}}
         {if key: AND key {among: SELECT key FROM {rows: key}}} "
    };
}

const COUNT: Sql = Sql::both(concat!(
    "SELECT scope, shown, count(*), {now} - min(due_at) FROM ",
    visible!(),
    "GROUP BY scope, shown ORDER BY scope"
));

const LIST: Sql = Sql::both(concat!(
    "SELECT key, scope, shown, attempts, last_error, received_at, due_at, event_id, event_type, tenant FROM ",
    visible!(),
    "ORDER BY received_at"
));

const READ: Sql = Sql::both(concat!("SELECT ", event_columns!("content"), " FROM ", visible!()));

const NEXT_KEYS: Sql = Sql::both(concat!(
    "SELECT key FROM ",
    visible!(),
    "AND key > {after} ORDER BY key LIMIT {step}"
));

// The state is checked on the row itself too, as Postgres checks only that again after a lock.
const RETRY: Sql = Sql::both(concat!(
    "UPDATE hookward_events SET state = 'pending', due_at = {now}, attempts = 0, token = NULL
     WHERE key {among: SELECT key FROM ",
    visible!(),
    "}
     AND state NOT IN ('erased', 'dropped') AND (state <> 'running' OR due_at <= {now})
     AND ({takes_done} = 1 OR state <> 'done')
     RETURNING key"
));

const DROP_DONE: Sql = Sql::both(concat!(
    "UPDATE hookward_events
     SET state = 'dropped', due_at = expires_at, event_id = NULL, event_type = NULL, last_error = NULL
     WHERE key {among: SELECT key FROM ", visible!(), "} AND state IN ('done', 'erased') RETURNING key"
));

const DROP_UNHANDLED: Sql = Sql::both(concat!(
    "DELETE FROM hookward_events
     WHERE key {among: SELECT key FROM ",
    visible!(),
    "} AND state NOT IN ('done', 'erased', 'dropped')
     RETURNING key"
));

/// An operator's view of a database's inboxes: count, list, show, retry and drop events.
///
/// Each call applies to the events that are selected, which at first are all.
///
/// ```no_run
/// use hookward_sql::{Admin, State};
///
/// # async fn example() -> Result<(), hookward::store::StoreError> {
/// let dead = Admin::open_existing("sqlite:hooks.db").await?.scope("github").state(State::Dead);
/// println!("{} are due again", dead.retry().await?);
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
#[must_use]
pub struct Admin {
    database: Database,
    scope: Option<String>,
    state: Option<State>,
    keys: Option<Vec<EventKey>>,
}

impl Admin {
    /// Opens the database at `sqlite:PATH` or `postgres://…`, as [`Inbox::open`](crate::Inbox::open) does.
    ///
    /// # Errors
    /// If it cannot be reached, or its tables are from a newer release.
    pub async fn open(url: impl AsRef<str>) -> Result<Self, StoreError> {
        Database::open(url.as_ref(), IfMissing::Create).await.map(Self::new)
    }

    /// As [`open`](Self::open), but a mistyped URL is an error and not a new, empty database.
    ///
    /// # Errors
    /// As [`open`](Self::open), or if there is no such file or it has none of hookward's tables.
    pub async fn open_existing(url: impl AsRef<str>) -> Result<Self, StoreError> {
        Database::open(url.as_ref(), IfMissing::Refuse).await.map(Self::new)
    }

    /// Selects only the events of this inbox.
    pub fn scope(mut self, scope: impl Into<String>) -> Self {
        self.scope = Some(scope.into());
        self
    }

    /// Selects only the events in this state.
    pub fn state(mut self, state: State) -> Self {
        self.state = Some(state);
        self
    }

    /// Selects only the events with these keys.
    pub fn keys(mut self, keys: impl IntoIterator<Item = EventKey>) -> Self {
        let keys: BTreeSet<EventKey> = keys.into_iter().collect();
        self.keys = Some(keys.into_iter().collect());
        self
    }

    /// Counts the events of each inbox that has any.
    ///
    /// # Errors
    /// If the database fails.
    pub async fn counts(&self) -> Result<Vec<Counts>, StoreError> {
        let mut scopes = BTreeMap::<String, Counts>::new();
        let mut add = |row: &dyn Row| {
            let (scope, count) = (row.text(0)?, row.int(2)?.unsigned_abs());
            let new = || Counts { scope: scope.into(), ..Counts::default() };
            let counts = scopes.entry(scope.into()).or_insert_with(new);
            *match State::read(row.text(1)?)? {
                State::Pending => {
                    counts.oldest_due = counts.oldest_due.max(row.duration(3)?);
                    &mut counts.pending
                }
                State::Running => &mut counts.running,
                State::Done => &mut counts.done,
                State::Dead => &mut counts.dead,
            } += count;
            Ok(ControlFlow::Continue(()))
        };
        let mut connection = self.database.dedicated_connection().await.map_err(error)?;
        connection.run(&self.select(COUNT), &mut add).await.map_err(error)?;
        Ok(scopes.into_values().collect())
    }

    /// Passes each event to `each`, oldest first, until that breaks off. Memory stays bounded
    /// however many there are.
    ///
    /// # Errors
    /// If the database fails.
    pub async fn list(
        &self,
        mut each: impl FnMut(Summary) -> ControlFlow<()> + Send,
    ) -> Result<(), StoreError> {
        if self.keys.is_some() {
            let mut events =
                self.database.reads.fetch(self.select(LIST), Summary::read).await.map_err(error)?;
            events.sort_by_key(|event| event.received_at);
            let _ = events.into_iter().try_for_each(each);
            return Ok(());
        }
        let mut pass_on = |row: &dyn Row| Summary::read(row).map(&mut each);
        let mut connection = self.database.dedicated_connection().await.map_err(error)?;
        connection.stream(&self.filter(LIST), &mut pass_on).await.map_err(error)
    }

    /// The event with this key, with its request, if it is selected and has not been erased.
    ///
    /// # Errors
    /// If the database fails.
    pub async fn event(&self, key: EventKey) -> Result<Option<Event>, StoreError> {
        let keys: Vec<EventKey> = [key]
            .into_iter()
            .filter(|key| self.keys.as_ref().is_none_or(|keys| keys.contains(key)))
            .collect();
        let read = |row: &dyn Row| Event::read(row, crate::worker::KEEP_BODIES);
        let events =
            self.database.reads.fetch(self.filter(READ).with("key", &keys[..]), read).await;
        Ok(events.map_err(error)?.pop().flatten())
    }

    /// Makes the events due at once, with all their attempts, and says how many they were.
    ///
    /// It leaves out those that are running, and done ones whose body has been erased. Other done
    /// events **run again**, if they were selected by state or by key.
    ///
    /// # Errors
    /// If the database fails. Some may have been retried by then.
    pub async fn retry(&self) -> Result<u64, StoreError> {
        let takes_done = self.state.map_or(self.keys.is_some(), |state| state == State::Done);
        let count =
            self.change(|| self.filter(RETRY).with("takes_done", i64::from(takes_done))).await?;
        self.scope.iter().for_each(|scope| crate::inbox::arrivals(scope).send_replace(()));
        Ok(count)
    }

    /// Erases the events that are done, and says how many they were. Their keys go on stopping
    /// repeats until they expire.
    ///
    /// # Errors
    /// If the database fails. Some may have been dropped by then.
    pub async fn drop_done(&self) -> Result<u64, StoreError> {
        self.change(|| self.filter(DROP_DONE)).await
    }

    /// Deletes the events that are **not done, which loses them**, and says how many they were.
    /// Their keys go too, so that a resend from the sender runs.
    ///
    /// # Errors
    /// If the database fails. Some may have been dropped by then.
    pub async fn drop_unhandled(&self) -> Result<u64, StoreError> {
        self.change(|| self.filter(DROP_UNHANDLED)).await
    }

    pub(crate) fn new(database: Database) -> Self {
        Self { database, scope: None, state: None, keys: None }
    }

    /// Goes through the selection in the order of its keys, so that it meets no event twice.
    async fn change<'s>(
        &'s self,
        statement: impl Fn() -> Statement<'s>,
    ) -> Result<u64, StoreError> {
        let (mut after, mut count): (Vec<u8>, usize) = (Vec::new(), 0);
        loop {
            let keys = match &self.keys {
                Some(keys) => {
                    let start = keys.partition_point(|key| key.as_bytes()[..] <= after[..]);
                    keys[start..].iter().take(STEP).copied().collect()
                }
                None => {
                    let next =
                        self.filter(NEXT_KEYS).with("after", &after[..]).with("step", STEP as i64);
                    self.database.reads.keys(next).await.map_err(error)?
                }
            };
            let start = Instant::now();
            count += self
                .database
                .writes
                .keys(statement().with("key", &keys[..]))
                .await
                .map_err(error)?
                .len();
            let Some(last) = keys.get(STEP - 1) else { return Ok(count as u64) };
            after = last.as_bytes().into();
            rest_since(start).await;
        }
    }

    fn select(&self, sql: Sql) -> Statement<'_> {
        self.filter(sql).with_optional("key", self.keys.as_deref())
    }

    fn filter(&self, sql: Sql) -> Statement<'_> {
        let statement = Statement::from(sql).with_optional("scope", self.scope.as_deref());
        statement.with_optional("shown", self.state.map(State::name))
    }
}

impl fmt::Debug for Admin {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Admin").field("scope", &self.scope).finish_non_exhaustive()
    }
}
