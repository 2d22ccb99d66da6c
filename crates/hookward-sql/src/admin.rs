use std::collections::BTreeSet;
use std::fmt;
use std::ops::ControlFlow;

use hookward::EventKey;
use hookward::store::StoreError;

use crate::database::{Database, IfMissing, error};
use crate::event::Event;
use crate::queue::select::{self, Selection};
use crate::queue::summary::{Counts, State, Summary};
use crate::queue::{self, KEEP_BODIES};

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
    selection: Selection,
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

    /// Counts the events of each inbox that has any.
    ///
    /// # Errors
    /// If the database fails.
    pub async fn counts(&self) -> Result<Vec<Counts>, StoreError> {
        self.selection.counts(&self.database).await.map_err(error)
    }

    /// Passes each event to `each`, oldest first, until that breaks off. Memory stays bounded
    /// however many there are.
    ///
    /// # Errors
    /// If the database fails.
    pub async fn list(
        &self,
        each: impl FnMut(Summary) -> ControlFlow<()> + Send,
    ) -> Result<(), StoreError> {
        self.selection.list(&self.database, each).await.map_err(error)
    }

    /// The event with this key, with its request, if it is selected and has not been erased.
    ///
    /// # Errors
    /// If the database fails.
    pub async fn event(&self, key: EventKey) -> Result<Option<Event>, StoreError> {
        if self.selection.keys.as_ref().is_some_and(|keys| !keys.contains(&key))
            || self.selection.among(&self.database, &[key]).await.map_err(error)?.is_empty()
        {
            return Ok(None);
        }
        queue::read::by_key(&self.database.reads, key, KEEP_BODIES).await.map_err(error)
    }

    /// Makes the events due at once, with all their attempts, and says how many they were.
    ///
    /// It leaves out those that are running, and done ones whose body has been erased. Other done
    /// events **run again**, if they were selected by state or by key.
    ///
    /// # Errors
    /// If the database fails. Some may have been retried by then.
    pub async fn retry(&self) -> Result<u64, StoreError> {
        let Selection { scope, state, keys } = &self.selection;
        let takes_done = state.map_or(keys.is_some(), |state| state == State::Done);
        let retry = if takes_done { select::RETRY_ANY } else { select::RETRY_UNHANDLED };
        let count = self.selection.apply(&self.database, retry).await.map_err(error)?;
        if let Some(scope) = scope {
            queue::wake_workers(scope).send_replace(());
        }
        Ok(count)
    }

    /// Erases the events that are done, and says how many they were. Their keys go on stopping
    /// repeats until they expire.
    ///
    /// # Errors
    /// If the database fails. Some may have been dropped by then.
    pub async fn drop_done(&self) -> Result<u64, StoreError> {
        self.selection.apply(&self.database, select::DROP_DONE).await.map_err(error)
    }

    /// Deletes the events that are **not done, which loses them**, and says how many they were.
    /// Their keys go too, so that a resend from the sender runs.
    ///
    /// # Errors
    /// If the database fails. Some may have been dropped by then.
    pub async fn drop_unhandled(&self) -> Result<u64, StoreError> {
        self.selection.apply(&self.database, select::DROP_UNHANDLED).await.map_err(error)
    }

    pub(crate) fn new(database: Database) -> Self {
        Self { database, selection: Selection::default() }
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
