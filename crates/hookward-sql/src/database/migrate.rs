//! Makes the tables, and upgrades them beside running processes. The user's own migrations are left
//! alone.
//!
//! The row in `hookward_version` says which is the oldest release that may open the tables. A step
//! that only adds leaves it at 1, and is recorded in `hookward_migrations`.
//!
//! | Table | Holds |
//! | --- | --- |
//! | `hookward_keys` | a store's records: claimed by `owner`, or done if that is null, until `expires_at` |
//! | `hookward_events` | an inbox's events, in the states of `queue/mod.rs`; a done one stops repeats until `expires_at` |
//! | `hookward_bodies` | each event's request, in the form of `event/request.rs` |
//! | `hookward_envelopes` | a batch's `opening` and `closing`; each of its bodies is then only the item between |
//! | `hookward_history` | what has happened to each event; `operator` is who retried or released it |
//! | `hookward_scopes` | each scope's pause, outage and rate |
//! | `hookward_search` | a copy of what events are searched by, for its indexes |
//! | `hookward_promotions` | the order groups whose next event may be able to run |
//! | `hookward_quarantine`, `hookward_quarantine_use` | the quarantine, and its size for each source and reason |
//! | `hookward_sources`, `hookward_missed` | how far each source has caught up, and what its sender's list showed |
//!
//! Times and durations are in microseconds, and keys are an event key's 16 bytes. Ids, types, tenants
//! and errors are UTF-8 in binary columns, since Postgres refuses a NUL in text. Triggers do what
//! must follow a change, whoever makes it: they erase a body and its history, keep `hookward_search`
//! in step, count runs, and pass a key's turn on.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::time::Duration;

use hookward::store::StoreError;
use tokio::time::{Instant, sleep};

use super::driver::{Connection, Row, fetch};
use super::statement::Sql;
use super::{Database, IfMissing, error, failed, is_locked, steps};

const HAS_TABLE: Sql = Sql::read(
    "has_table",
    "SELECT 1 FROM pg_class WHERE relname = :name AND pg_table_is_visible(oid)
     AND (relname = 'hookward_version' OR has_table_privilege(oid, 'SELECT'))",
)
.on_sqlite(&["SELECT 1 FROM sqlite_master WHERE name = :name"]);

pub(crate) const VERSION: Sql = Sql::read("version", "SELECT version FROM hookward_version");

pub(crate) const STEPS: Sql = Sql::read(
    "steps_done",
    "SELECT coalesce(max(step), 1) AS done, count(resume_after) AS copying FROM hookward_migrations",
);

/// Each try can hold up intake for the steps' `lock_timeout`, so the tries are this far apart.
const RETRY_PAUSE: Duration = Duration::from_secs(1);

/// How far the tables have been upgraded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Tables {
    /// A step is missing, so only what step 1 made is used.
    Original,
    /// Every step has run, and older events are still being copied to `hookward_search`.
    Upgraded,
    Searchable,
}

/// What this process last saw of the tables. Another may upgrade them at any time.
#[derive(Clone, Default)]
pub(super) struct KnownTables(Arc<AtomicU8>);

impl KnownTables {
    pub fn get(&self) -> Tables {
        [Tables::Original, Tables::Upgraded, Tables::Searchable][usize::from(self.0.load(Relaxed))]
    }

    pub fn set(&self, tables: Tables) {
        self.0.fetch_max(tables as u8, Relaxed);
    }
}

#[derive(Clone, Copy)]
struct Progress {
    steps: usize,
    is_copying: bool,
}

impl Progress {
    fn read(row: &dyn Row) -> sqlx::Result<Self> {
        Ok(Self { steps: row.count("done")? as usize, is_copying: row.int("copying")? > 0 })
    }

    fn tables(self, migrations: &[&str]) -> Tables {
        match self {
            _ if self.steps < migrations.len() => Tables::Original,
            Self { is_copying: true, .. } => Tables::Upgraded,
            Self { is_copying: false, .. } => Tables::Searchable,
        }
    }
}

impl Database {
    pub fn tables(&self) -> Tables {
        self.tables.get()
    }

    /// Looks again at tables that were not fully upgraded.
    pub async fn refresh_tables(&self) -> sqlx::Result<Tables> {
        let has_steps = HAS_TABLE.with("name", "hookward_migrations");
        if self.tables() < Tables::Searchable
            && !self.reads.fetch(has_steps, |_| Ok(())).await?.is_empty()
        {
            for progress in self.reads.fetch(STEPS.into(), Progress::read).await? {
                self.tables.set(progress.tables(self.driver.migrations()));
            }
        }
        Ok(self.tables())
    }

    /// Fails unless the tables have all that `feature` needs.
    pub async fn require_upgrade(&self, feature: &str) -> Result<(), StoreError> {
        if self.tables() == Tables::Original {
            self.refresh_tables().await.map_err(error)?;
        }
        self.check_upgraded(feature)
    }

    /// As [`require_upgrade`](Self::require_upgrade), by what was last seen.
    pub fn check_upgraded(&self, feature: &str) -> Result<(), StoreError> {
        if self.tables() > Tables::Original {
            return Ok(());
        }
        Err(StoreError::new(format!(
            "{feature} needs steps 2 to {} of hookward's tables: run `hookward inbox migrate` as \
             their owner, and let this role use the new ones",
            self.driver.migrations().len()
        )))
    }

    /// Runs each missing step in a transaction of its own. A step gives way to any transaction that
    /// is in its way, and is tried again until `patience` is over.
    pub async fn upgrade(&self, patience: Duration) -> sqlx::Result<()> {
        let start = Instant::now();
        while self.tables() == Tables::Original {
            match self.run_next_step().await {
                Err(error) if is_locked(&error) && start.elapsed() < patience => {
                    sleep(RETRY_PAUSE).await
                }
                result => result?,
            }
        }
        Ok(())
    }

    async fn run_next_step(&self) -> sqlx::Result<()> {
        let migrations = self.driver.migrations();
        let mut connection = self.driver.connect().await?;
        connection.begin_upgrade().await?;
        let start = Instant::now();
        let progress = progress(&mut *connection).await?;
        let next = migrations.get(progress.steps..=progress.steps).unwrap_or_default();
        connection.finish_upgrade(next).await?;
        self.tables.set(progress.tables(migrations));
        steps::rest_since(start).await;
        Ok(())
    }
}

/// Processes that start together take turns.
pub(super) async fn open(
    connection: &mut dyn Connection,
    migrations: &'static [&'static str],
    if_missing: IfMissing,
) -> Result<Tables, StoreError> {
    let cannot_read = |error| failed("cannot read hookward's tables", error);
    if !has_table(connection, "hookward_version").await.map_err(cannot_read)? {
        if if_missing == IfMissing::Refuse {
            return Err(StoreError::new(
                "the database has none of hookward's tables; check its URL",
            ));
        }
        let created = create(connection, migrations).await;
        if created.map_err(|error| failed("cannot create hookward's tables", error))? {
            return Ok(Tables::Searchable);
        }
    }
    let versions = fetch(connection, &VERSION.into(), |row| row.int("version")).await;
    match versions.map_err(cannot_read)?[..] {
        [1] => Ok(progress(connection).await.map_err(cannot_read)?.tables(migrations)),
        [version @ (2..)] => Err(StoreError::new(format!(
            "hookward's tables are from a newer release: they are at version {version}, and this \
             release reads up to version 1"
        ))),
        _ => Err(StoreError::new("the table hookward_version must have one row, with the version")),
    }
}

/// Says whether it was this process that made them.
async fn create(
    connection: &mut dyn Connection,
    migrations: &'static [&'static str],
) -> sqlx::Result<bool> {
    connection.begin_upgrade().await?;
    let is_first = !has_table(connection, "hookward_version").await?;
    connection.finish_upgrade(if is_first { migrations } else { &[] }).await?;
    Ok(is_first)
}

async fn progress(connection: &mut dyn Connection) -> sqlx::Result<Progress> {
    if !has_table(connection, "hookward_migrations").await? {
        return Ok(Progress { steps: 1, is_copying: false });
    }
    fetch(connection, &STEPS.into(), Progress::read).await?.pop().ok_or(sqlx::Error::RowNotFound)
}

async fn has_table(connection: &mut dyn Connection, name: &str) -> sqlx::Result<bool> {
    Ok(!fetch(connection, &HAS_TABLE.with("name", name), |_| Ok(())).await?.is_empty())
}
