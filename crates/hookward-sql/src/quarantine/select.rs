//! Lists, drops and releases the entries that an operator has selected.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::ControlFlow;
use std::time::SystemTime;

use bytes::Bytes;
use futures_util::future::join_all;
use hookward::recovery::{self, Entry, Outcome, Reason};
use hookward::store::StoreError;
use hookward::{EventKey, Finding, Intake, Verifier};
use http::Request;
use tokio::time::Instant;

use super::table::{self, Filter, QuarantineEntry};
use crate::database::steps::{STEP, rest_since};
use crate::database::{Database, error, since_1970};
use crate::queue::history::{self, NewEntry};

/// A release reads about this much at a time.
const RELEASE_BYTES: i64 = 4 << 20;

/// An operator's view of a [quarantine](super::Quarantine). Each call applies to the entries that
/// are selected, which at first are all.
#[derive(Clone)]
#[must_use]
pub struct Quarantined {
    database: Database,
    source: Option<String>,
    reason: Option<Reason>,
    ids: Option<BTreeSet<EventKey>>,
    since: i64,
    operator: Option<String>,
}

/// What came of a [release](Quarantined::release).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Released {
    /// Entries that are now in the inbox.
    pub stored: u64,
    /// Entries whose events it had already.
    pub duplicates: u64,
    /// Refused requests that have verified, and that no route wants.
    pub ignored: u64,
    /// Entries that stay in the quarantine, by today's cause.
    pub kept: BTreeMap<&'static str, u64>,
    /// Those of them that could not be checked just now, as when a key cannot be downloaded.
    pub undecided: u64,
}

/// Goes through the entries that were there when it started.
struct Pages<'a> {
    selection: &'a Quarantined,
    filter: Filter<'a>,
    /// There is none after the last page.
    from: Option<(i64, Option<EventKey>)>,
}

impl Quarantined {
    /// Selects only the entries of this intake.
    pub fn source(mut self, name: impl Into<String>) -> Self {
        self.source = Some(name.into());
        self
    }

    /// Selects only the entries that are here for this reason.
    pub fn reason(mut self, reason: Reason) -> Self {
        self.reason = Some(reason);
        self
    }

    /// Selects only the entries with these ids.
    pub fn ids(mut self, ids: impl IntoIterator<Item = EventKey>) -> Self {
        self.ids = Some(ids.into_iter().collect());
        self
    }

    /// Selects only the entries that came at this time or later.
    pub fn since(mut self, time: SystemTime) -> Self {
        self.since = since_1970(time);
        self
    }

    /// Passes each entry to `each`, oldest first, until that breaks off.
    ///
    /// # Errors
    /// If the tables have not been upgraded, or the database fails.
    pub async fn list(
        &self,
        mut each: impl FnMut(QuarantineEntry) -> ControlFlow<()> + Send,
    ) -> Result<(), StoreError> {
        let mut pages = self.pages().await?;
        while let Some(page) = pages.next().await?
            && page.into_iter().try_for_each(&mut each).is_continue()
        {}
        Ok(())
    }

    /// An entry's request, fit to be shown. A refused one lacks its signature, and its query and
    /// body too if the signature is in either.
    ///
    /// # Errors
    /// As [`list`](Self::list).
    pub async fn request(&self, id: EventKey) -> Result<Option<Request<Bytes>>, StoreError> {
        Ok(self.entry(id).await?.map(|entry| entry.request))
    }

    /// The same with its signature. That may be a correct one, so **keep it as you would a secret**.
    ///
    /// # Errors
    /// As [`list`](Self::list).
    pub async fn signed_request(&self, id: EventKey) -> Result<Option<Request<Bytes>>, StoreError> {
        Ok(self.entry(id).await?.as_ref().map(Entry::whole_request))
    }

    /// [Explains](Verifier::explain) a refused request, as at its time of arrival.
    ///
    /// # Errors
    /// As [`list`](Self::list).
    pub async fn explain(
        &self,
        id: EventKey,
        verifier: &Verifier,
    ) -> Result<Vec<Finding>, StoreError> {
        let (Some(entry), verifier) = (self.entry(id).await?, verifier.clone()) else {
            return Ok(Vec::new());
        };
        tokio::task::spawn_blocking(move || entry.explain(&verifier)).await.map_err(StoreError::new)
    }

    /// Deletes the entries, and says how many they were.
    ///
    /// # Errors
    /// As [`list`](Self::list). Some may have been deleted by then.
    pub async fn remove(&self) -> Result<u64, StoreError> {
        let (mut pages, mut count) = (self.pages().await?, 0);
        while let Some(page) = pages.next().await? {
            let start = Instant::now();
            let ids: Vec<EventKey> = page.iter().map(|entry| entry.id).collect();
            count += table::delete(&self.database.writes, &ids).await.map_err(error)?;
            rest_since(start).await;
        }
        Ok(count)
    }

    /// Gives `intake` those of the entries that are its own, oldest first. What the inbox has
    /// already does not run again.
    ///
    /// | Reason | Releasing it |
    /// | --- | --- |
    /// | refused | verifies it with today's secrets, as at its time of arrival. Nothing skips that |
    /// | ignored | routes it again |
    /// | conflict | stores it as an event of its own |
    ///
    /// # Errors
    /// As [`list`](Self::list). Some may have been released by then.
    pub async fn release(&self, intake: &Intake) -> Result<Released, StoreError> {
        let (source, mut released) = (recovery::source(intake), Released::default());
        if self.source.as_ref().is_some_and(|other| other != source) {
            return Ok(released);
        }
        let own = self.clone().source(source);
        let mut pages = own.pages().await?;
        while let Some(page) = pages.next().await? {
            let (mut ids, mut bytes) = (Vec::new(), 0);
            for entry in page {
                ids.push(entry.id);
                bytes += entry.bytes;
                if bytes >= RELEASE_BYTES {
                    self.release_some(intake, &std::mem::take(&mut ids), &mut released).await?;
                    bytes = 0;
                }
            }
            self.release_some(intake, &ids, &mut released).await?;
        }
        Ok(released)
    }

    pub(crate) fn new(database: Database, operator: Option<String>) -> Self {
        Self { database, source: None, reason: None, ids: None, since: 0, operator }
    }

    /// An entry is deleted only after its event has been stored, so a crash between the two does no harm.
    async fn release_some(
        &self,
        intake: &Intake,
        ids: &[EventKey],
        released: &mut Released,
    ) -> Result<(), StoreError> {
        let start = Instant::now();
        let entries = table::read(&self.database.reads, ids).await.map_err(error)?;
        let outcomes = join_all(entries.iter().map(|entry| entry.release(intake))).await;
        let (mut settled, mut notes) = (Vec::new(), Vec::new());
        for (entry, outcome) in entries.iter().zip(outcomes) {
            match outcome? {
                Outcome::Stored(keys) => {
                    notes.extend(keys.into_iter().map(|key| NewEntry {
                        operator: self.operator.clone(),
                        ..NewEntry::new(key, "released")
                    }));
                    released.stored += 1;
                }
                Outcome::Duplicate => released.duplicates += 1,
                Outcome::Ignored => released.ignored += 1,
                ref outcome @ (Outcome::Kept(cause) | Outcome::Undecided(cause)) => {
                    *released.kept.entry(cause).or_default() += 1;
                    released.undecided += u64::from(matches!(outcome, Outcome::Undecided(_)));
                    continue;
                }
            }
            settled.push(entry.id);
        }
        history::record(&self.database.writes, &notes).await.map_err(error)?;
        let count = table::delete(&self.database.writes, &settled).await.map_err(error)?;
        let source = recovery::source(intake).to_owned();
        metrics::counter!("hookward_quarantine_released_total", "source" => source)
            .increment(count);
        rest_since(start).await;
        Ok(())
    }

    async fn entry(&self, id: EventKey) -> Result<Option<Entry>, StoreError> {
        let is_named = self.ids.as_ref().is_none_or(|ids| ids.contains(&id));
        let one = self.clone().ids(is_named.then_some(id));
        let found = one.pages().await?.next().await?.unwrap_or_default();
        let ids: Vec<EventKey> = found.iter().map(|entry| entry.id).collect();
        Ok(table::read(&self.database.reads, &ids).await.map_err(error)?.pop())
    }

    async fn pages(&self) -> Result<Pages<'_>, StoreError> {
        self.database.require_upgrade("the quarantine").await?;
        let newest = table::newest(&self.database.reads).await.map_err(error)?;
        let (source, until) = (self.source.as_deref(), newest.unwrap_or_default());
        let filter = Filter { source, reason: self.reason, id: None, until };
        let from = (until >= self.since && newest.is_some()).then_some((self.since, None));
        Ok(Pages { selection: self, filter, from })
    }
}

impl Pages<'_> {
    async fn next(&mut self) -> Result<Option<Vec<QuarantineEntry>>, StoreError> {
        let Some(from) = self.from.take() else { return Ok(None) };
        let pool = &self.selection.database.reads;
        let Some(ids) = &self.selection.ids else {
            let page = table::page(pool, self.filter, from).await.map_err(error)?;
            self.from =
                page.get(STEP - 1).map(|last| (since_1970(last.received_at), Some(last.id)));
            return Ok(Some(page));
        };
        let mut named = Vec::new();
        for id in ids {
            let filter = Filter { id: Some(id), ..self.filter };
            named.extend(table::page(pool, filter, from).await.map_err(error)?);
        }
        named.sort_by_key(|entry| entry.received_at);
        Ok(Some(named))
    }
}

impl fmt::Debug for Quarantined {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Quarantined").field("source", &self.source).finish_non_exhaustive()
    }
}
