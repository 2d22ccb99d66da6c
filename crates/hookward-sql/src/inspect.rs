//! What the console reads of a database. This is only for `hookward-console`, and may change in any
//! release.

#![expect(missing_debug_implementations, reason = "it is no public interface")]

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use hookward::EventKey;
use hookward::recovery::Reason;
use hookward::store::StoreError;
use tokio::time::Instant;

use crate::admin::Admin;
use crate::database::{Database, Row, Sql, error, since_1970};
use crate::quarantine::browse;
pub use crate::quarantine::browse::EntryFilter;
use crate::quarantine::table::QuarantineEntry;
use crate::queue::operate::Operation;
pub use crate::queue::sample::{Arrivals, Group, Overview};
use crate::queue::search::Search;
use crate::queue::summary::{State, Summary};
use crate::queue::{sample, scopes};

const NOW: Sql = Sql::read("now", "SELECT {now} AS now");

/// A source that no longer catches up has nobody to clear its error.
const FAILING_SOURCES: Sql = Sql::read(
    "failing_sources",
    "SELECT source, last_error FROM hookward_sources
     WHERE last_error IS NOT NULL AND started_at > {now} - :life ORDER BY source",
);

const ERROR_LIFE: Duration = Duration::from_secs(24 * 3600);

/// One may be busy with a chart and another with a search of bodies.
const READERS: usize = 3;

/// It has connections of its own, so that no intake or worker waits behind a page.
#[derive(Clone)]
pub struct Inspector(Database);

pub struct Page {
    pub events: Vec<Summary>,
    /// Where the next page starts, if there may be one.
    pub next: Option<(SystemTime, EventKey)>,
}

impl Inspector {
    pub fn new(admin: &Admin) -> Self {
        Self(admin.database.with_own_pools(READERS))
    }

    /// It selects every event of the database.
    pub fn admin(&self) -> Admin {
        Admin::new(self.0.clone())
    }

    /// The time on the database's clock. It fails unless the tables have been upgraded.
    pub async fn now(&self) -> Result<SystemTime, StoreError> {
        self.0.require_upgrade("the console").await?;
        let found = self.0.reads.fetch(NOW.into(), |row| row.time("now")).await;
        found.and_then(|mut rows| rows.pop().ok_or(sqlx::Error::RowNotFound)).map_err(error)
    }

    pub async fn scopes(&self) -> Result<BTreeSet<String>, StoreError> {
        let registered = scopes::registered(&self.0.reads).await.map_err(error)?;
        let with_events = scopes::with_events(&self.0.reads).await.map_err(error)?;
        Ok(registered.into_iter().map(|scope| scope.name).chain(with_events).collect())
    }

    pub async fn overview(&self, cap: u32) -> Result<BTreeMap<String, Overview>, StoreError> {
        sample::overview(&self.0.reads, cap).await.map_err(error)
    }

    /// Groups the `cap` events of this state that died last, or are due last.
    pub async fn failures(
        &self,
        scope: &str,
        state: State,
        cap: u32,
    ) -> Result<Vec<Group>, StoreError> {
        sample::failures(&self.0.reads, scope, state, cap).await.map_err(error)
    }

    /// This reads an entry of an index for each event that it counts.
    pub async fn arrivals(
        &self,
        scope: &str,
        starts: &[SystemTime],
        width: Duration,
    ) -> Result<Vec<Arrivals>, StoreError> {
        sample::arrivals(&self.0.reads, scope, starts, width).await.map_err(error)
    }

    /// Each source whose last run of catching up failed, with the error.
    pub async fn failing_sources(&self) -> Result<Vec<(String, String)>, StoreError> {
        let read = |row: &dyn Row| {
            Ok((row.text("source")?.into(), row.stored_text("last_error")?.unwrap_or_default()))
        };
        self.0.reads.fetch(FAILING_SOURCES.with("life", ERROR_LIFE), read).await.map_err(error)
    }

    /// How many entries the quarantine has of each source and reason.
    pub async fn entry_counts(&self) -> Result<Vec<(String, Reason, u64)>, StoreError> {
        browse::sums(&self.0.reads).await.map_err(error)
    }

    /// The newest entries that fit.
    pub async fn entries(
        &self,
        filter: &EntryFilter,
        count: usize,
    ) -> Result<Vec<QuarantineEntry>, StoreError> {
        browse::page(&self.0.reads, filter, count).await.map_err(error)
    }
}

/// Selects only the events whose last error is this text, or starts with it.
pub fn with_error(mut admin: Admin, text: &str, is_prefix: bool) -> Admin {
    admin.selection.error = Some((text.into(), is_prefix));
    admin
}

/// Selects only the events that were there at this time, and that nobody has retried since.
pub fn as_seen_at(mut admin: Admin, time: SystemTime) -> Admin {
    let time = since_1970(time);
    admin.selection.seen_at = Some(time);
    admin.selection.until =
        Some(admin.selection.until.unwrap_or(i64::MAX).min(time.saturating_add(1)));
    admin
}

/// Up to `size` of the selected events. It ends early once it has searched for `patience`.
pub async fn page(admin: Admin, size: usize, patience: Duration) -> Result<Page, StoreError> {
    page_where(admin, Vec::new(), size, patience).await
}

/// A [`page`] of those that a retry would take.
pub async fn page_to_retry(
    admin: Admin,
    size: usize,
    patience: Duration,
) -> Result<Page, StoreError> {
    page_where(admin, Operation::Retry { takes_done: true }.conditions(), size, patience).await
}

async fn page_where(
    admin: Admin,
    conditions: Vec<Sql>,
    size: usize,
    patience: Duration,
) -> Result<Page, StoreError> {
    let (admin, start) = (admin.limit(size as u64 + 1), Instant::now());
    admin.check().await?;
    let mut search =
        Search::start(&admin.database, &admin.selection, conditions).await.map_err(error)?;
    let mut events: Vec<Summary> = Vec::new();
    while let Some(found) = search.next_page().await.map_err(error)? {
        events.extend(found);
        if events.len() > size {
            events.truncate(size);
            return Ok(Page {
                next: events.last().map(|last| (last.received_at, last.key)),
                events,
            });
        } else if start.elapsed() >= patience {
            let time =
                UNIX_EPOCH + Duration::from_micros(search.position.received_at.unsigned_abs());
            return Ok(Page { next: search.position.key.map(|key| (time, key)), events });
        }
    }
    Ok(Page { events, next: None })
}
