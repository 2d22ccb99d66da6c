use std::collections::BTreeSet;
use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use hookward::EventKey;
use hookward::store::StoreError;

use crate::database::{Database, IfMissing, Tables, error, failed, is_locked, since_1970};
use crate::event::Event;
use crate::event::pattern::TypePattern;
#[cfg(feature = "recovery")]
use crate::export::{self, Imported};
#[cfg(feature = "recovery")]
use crate::quarantine::Quarantined;
use crate::queue::history::{self, HistoryEntry};
use crate::queue::operate::Operation;
use crate::queue::search::{Position, Search};
use crate::queue::select::Selection;
use crate::queue::summary::{Counts, State, Summary};
use crate::queue::{self, KEEP_BODIES, backfill, scopes};

/// An operator's view of a database's inboxes: find, retry and drop events, and pause their workers.
///
/// Each call applies to the events that are selected, which at first are all. Long work goes in short
/// steps, and dropping its future stops it.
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
    pub(crate) database: Database,
    pub(crate) selection: Selection,
    is_dry_run: bool,
    progress: Arc<dyn Fn(u64) + Send + Sync>,
}

impl Admin {
    /// Opens the database at `sqlite:PATH` or `postgres://…`, and makes it if need be. It upgrades
    /// nothing: [`migrate`](Self::migrate) does.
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
        self.selection.scope = Some(scope.into());
        self
    }

    /// Selects only the events in this state.
    pub fn state(mut self, state: State) -> Self {
        self.selection.state = Some(state);
        self
    }

    /// Selects only the events with these keys.
    pub fn keys(mut self, keys: impl IntoIterator<Item = EventKey>) -> Self {
        let keys: BTreeSet<EventKey> = keys.into_iter().collect();
        self.selection.keys = Some(keys.into_iter().collect());
        self
    }

    /// Selects only the events to which their sender gave this id.
    pub fn event_id(mut self, id: impl Into<String>) -> Self {
        self.selection.event_id = Some(id.into());
        self
    }

    /// Selects only the events of this type, or `type.subtype`. It may end in `*`.
    pub fn event_type(mut self, pattern: impl Into<String>) -> Self {
        self.selection.event_type = Some(pattern.into());
        self
    }

    /// Selects only this tenant's events.
    pub fn tenant(mut self, tenant: impl Into<String>) -> Self {
        self.selection.tenant = Some(tenant.into());
        self
    }

    /// Selects only the events with this [order key](Summary::order_key).
    pub fn order_key(mut self, key: impl Into<String>) -> Self {
        let mut key: String = key.into();
        key.truncate(key.floor_char_boundary(crate::order::SHOWN_BYTES));
        self.selection.order_key = Some(key);
        self
    }

    /// Selects only the dead events that [hold their order keys](Summary::holds_key).
    pub fn holding_keys(mut self) -> Self {
        self.selection.holds_key = true;
        self
    }

    /// Selects only the events that were stored at this time or later.
    pub fn since(mut self, time: SystemTime) -> Self {
        self.selection.since = Some(since_1970(time));
        self
    }

    /// Selects only the events that were stored before this time.
    pub fn until(mut self, time: SystemTime) -> Self {
        self.selection.until = Some(since_1970(time));
        self
    }

    /// Selects only the events whose body, or item of a batch, has exactly this text in it. No index
    /// helps with that, so select by time or type too, or read [newest first](Self::newest_first).
    pub fn containing(mut self, text: impl Into<String>) -> Self {
        self.selection.text = Some(text.into());
        self
    }

    /// Selects only the events whose latest entry in the history has this
    /// [outcome](HistoryEntry::outcome). No index helps with that either.
    pub fn outcome(mut self, outcome: impl Into<String>) -> Self {
        self.selection.outcome = Some(outcome.into());
        self
    }

    /// Goes from the newest event to the oldest. Retries still run oldest first.
    pub fn newest_first(mut self) -> Self {
        self.selection.is_newest_first = true;
        self
    }

    /// Stops after this many events.
    pub fn limit(mut self, count: u64) -> Self {
        self.selection.limit = Some(count);
        self
    }

    /// Starts after the event with this time and key, which was the last of the page before.
    pub fn after(mut self, received_at: SystemTime, key: EventKey) -> Self {
        self.selection.after =
            Some(Position { received_at: since_1970(received_at), key: Some(key) });
        self
    }

    /// Names the person who retries or releases events, in their [history](HistoryEntry::operator).
    /// Up to 200 bytes are kept.
    pub fn operator(mut self, name: &str) -> Self {
        self.selection.operator = name[..name.floor_char_boundary(200)].into();
        self
    }

    /// Makes a retry or a drop only count the events that it would change.
    pub fn dry_run(mut self) -> Self {
        self.is_dry_run = true;
        self
    }

    /// Calls `report` after each step of a retry, a drop, a migration, an export or an import, with the events so far.
    pub fn on_progress(mut self, report: impl Fn(u64) + Send + Sync + 'static) -> Self {
        self.progress = Arc::new(report);
        self
    }

    /// Counts the events of each inbox that has any, or is paused.
    ///
    /// # Errors
    /// If the selection makes no sense, or the database fails.
    pub async fn counts(&self) -> Result<Vec<Counts>, StoreError> {
        self.check().await?;
        let mut all = self.selection.counts(&self.database).await.map_err(error)?;
        for scope in scopes::registered(&self.database.reads).await.map_err(error)? {
            let is_selected = self.selection.scope.as_ref().is_none_or(|own| *own == scope.name);
            if is_selected && (scope.is_paused || all.contains_key(&scope.name)) {
                let counts = all.entry(scope.name.clone()).or_default();
                counts.scope = scope.name;
                counts.is_paused = scope.is_paused;
                counts.has_outage = scope.has_outage;
                counts.lacks_worker = !scope.has_worker && counts.oldest_due >= scopes::OVERDUE;
            }
        }
        Ok(all.into_values().collect())
    }

    /// Passes each event to `each`, oldest first, until that breaks off. Memory stays bounded
    /// however many there are, and no transaction is open while `each` runs.
    ///
    /// # Errors
    /// If the selection makes no sense, or the database fails.
    pub async fn list(
        &self,
        mut each: impl FnMut(Summary) -> ControlFlow<()> + Send,
    ) -> Result<(), StoreError> {
        self.check().await?;
        let mut search =
            Search::start(&self.database, &self.selection, Vec::new()).await.map_err(error)?;
        while let Some(page) = search.next_page().await.map_err(error)?
            && page.into_iter().try_for_each(&mut each).is_continue()
        {}
        Ok(())
    }

    /// The event with this key, with its request, if it is selected and has not been erased.
    ///
    /// # Errors
    /// If the selection makes no sense, or the database fails.
    pub async fn event(&self, key: EventKey) -> Result<Option<Event>, StoreError> {
        if !self.selects(key).await? {
            return Ok(None);
        }
        queue::read::by_key(&self.database.reads, key, KEEP_BODIES).await.map_err(error)
    }

    /// The latest 50 things that happened to the event with this key, oldest first, if it is selected.
    /// One whose first attempt succeeded has none, and they are erased with its body.
    ///
    /// # Errors
    /// If the tables have not been upgraded, or the database fails.
    pub async fn history(&self, key: EventKey) -> Result<Vec<HistoryEntry>, StoreError> {
        self.database.require_upgrade("the history").await?;
        if !self.selects(key).await? {
            return Ok(Vec::new());
        }
        history::read(&self.database.reads, key).await.map_err(error)
    }

    /// Makes the events due at once, oldest first, with all their attempts, and says how many they were.
    ///
    /// It leaves out those that are running or wait for their turn, and done ones whose body has been
    /// erased. Other done events **run again**, as a new [run](Event::run), if they were selected by
    /// state, key, id or outcome.
    ///
    /// # Errors
    /// If the database fails. Some may have been retried by then.
    pub async fn retry(&self) -> Result<u64, StoreError> {
        let Selection { state, keys, event_id, outcome, .. } = &self.selection;
        let are_named = keys.is_some() || event_id.is_some() || outcome.is_some();
        self.apply(Operation::Retry {
            takes_done: state.map_or(are_named, |state| state == State::Done),
        })
        .await
    }

    /// Erases the events that are done, and says how many they were. Their keys go on stopping
    /// repeats until they expire.
    ///
    /// # Errors
    /// If the database fails. Some may have been dropped by then.
    pub async fn drop_done(&self) -> Result<u64, StoreError> {
        self.apply(Operation::DropDone).await
    }

    /// Deletes the events that are **not done, which loses them**, and says how many they were.
    /// Their keys go too, so that a resend from the sender runs.
    ///
    /// # Errors
    /// If the database fails. Some may have been dropped by then.
    pub async fn drop_unhandled(&self) -> Result<u64, StoreError> {
        self.apply(Operation::DropUnhandled).await
    }

    /// Keeps every worker of the selected scope from taking events, until [`resume`](Self::resume).
    /// Handlers that are running finish, and intake goes on.
    ///
    /// # Errors
    /// If no scope is selected or none has that name, the tables have not been upgraded, or the
    /// database fails.
    pub async fn pause(&self) -> Result<(), StoreError> {
        self.set_paused(true).await
    }

    /// Ends a [pause](Self::pause).
    ///
    /// # Errors
    /// As [`pause`](Self::pause).
    pub async fn resume(&self) -> Result<(), StoreError> {
        self.set_paused(false).await
    }

    /// Upgrades the tables, and then indexes the events that they had. Other processes may go on, of
    /// earlier releases too. It gives way to any long transaction, and waits until that has ended.
    ///
    /// # Errors
    /// If the role may not change the tables, or the database fails. A second call goes on from there.
    pub async fn migrate(&self) -> Result<(), StoreError> {
        let cannot = |error| failed("cannot upgrade hookward's tables", error);
        match self.database.upgrade(Duration::ZERO).await {
            Err(error) if is_locked(&error) => {
                tracing::warn!(
                    "the upgrade gives way to another transaction, and waits until that has ended"
                );
                self.database.upgrade(Duration::MAX).await.map_err(cannot)?;
            }
            result => result.map_err(cannot)?,
        }
        if self.database.tables() < Tables::Searchable {
            backfill::run(&self.database, &*self.progress).await.map_err(cannot)?;
        }
        Ok(())
    }

    /// The entries of this database's quarantine. The selection of events plays no part in it.
    #[cfg(feature = "recovery")]
    pub fn quarantined(&self) -> Quarantined {
        let operator = Some(self.selection.operator.clone()).filter(|name| !name.is_empty());
        Quarantined::new(self.database.clone(), operator)
    }

    /// Writes a line of JSON for each event, oldest first, and says how many they were. Memory stays
    /// bounded. It is no snapshot: an event that changes meanwhile is written in one of its states.
    ///
    /// `out` is written to on this task, so give it something that does not block for long.
    ///
    /// # Errors
    /// If the selection makes no sense, or the database or `out` fails. What was written by then
    /// lacks the mark of the last line.
    #[cfg(feature = "recovery")]
    pub async fn export(&self, out: impl std::io::Write + Send) -> Result<u64, StoreError> {
        self.check().await?;
        export::write(&self.database, &self.selection, out, &*self.progress).await
    }

    /// Adds every event of an [export](Self::export) whose key this database lacks, in its own scope
    /// and state. **Nothing is verified,** so trust the file as you do the database.
    ///
    /// # Errors
    /// If a line is malformed or from a newer release, or the last is missing; the error names the
    /// line. Those before it stay imported, and a second call adds the rest.
    #[cfg(feature = "recovery")]
    pub async fn import(
        &self,
        lines: impl std::io::BufRead + Send,
    ) -> Result<Imported, StoreError> {
        self.database.require_upgrade("an import").await?;
        export::read(&self.database, lines, &*self.progress).await
    }

    pub(crate) fn new(database: Database) -> Self {
        Self {
            database,
            selection: Selection::default(),
            is_dry_run: false,
            progress: Arc::new(|_| {}),
        }
    }

    async fn set_paused(&self, is_paused: bool) -> Result<(), StoreError> {
        let Some(scope) = &self.selection.scope else {
            return Err(StoreError::new("name the scope to pause or resume"));
        };
        self.database.require_upgrade("a pause").await?;
        let reads = &self.database.reads;
        let mut known = BTreeSet::from_iter(scopes::with_events(reads).await.map_err(error)?);
        known.extend(
            scopes::registered(reads).await.map_err(error)?.into_iter().map(|scope| scope.name),
        );
        if !known.contains(scope) {
            return Err(StoreError::new(format!(
                "there is no inbox named {scope:?}, only {known:?}"
            )));
        }
        scopes::set_paused(&self.database.writes, scope, is_paused).await.map_err(error)?;
        queue::wake_workers(scope).send_modify(|_| {});
        Ok(())
    }

    async fn apply(&self, operation: Operation) -> Result<u64, StoreError> {
        self.check().await?;
        self.selection
            .apply(&self.database, operation, self.is_dry_run, &*self.progress)
            .await
            .map_err(error)
    }

    async fn selects(&self, key: EventKey) -> Result<bool, StoreError> {
        self.check().await?;
        let found =
            self.selection.among(&self.database.reads, &[key], Vec::new()).await.map_err(error)?;
        Ok(!found.is_empty() && self.selection.keys.as_ref().is_none_or(|keys| keys.contains(&key)))
    }

    pub(crate) async fn check(&self) -> Result<(), StoreError> {
        let Selection { event_type, text, since, until, order_key, outcome, holds_key, .. } =
            &self.selection;
        event_type.as_deref().map_or(Ok(()), TypePattern::check)?;
        if text.as_deref() == Some("") {
            return Err(StoreError::new("the text to search for is empty"));
        } else if since.zip(*until).is_some_and(|(since, until)| since > until) {
            return Err(StoreError::new("the time `since` is later than the time `until`"));
        }
        self.database.refresh_tables().await.map_err(error)?;
        if order_key.is_some() || outcome.is_some() || *holds_key {
            self.database.check_upgraded("a search by order key or outcome")?;
        }
        Ok(())
    }
}

impl fmt::Debug for Admin {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Admin")
            .field("scope", &self.selection.scope)
            .finish_non_exhaustive()
    }
}
