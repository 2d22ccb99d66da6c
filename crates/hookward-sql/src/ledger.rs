//! What catching up keeps in the database: each source's place, and what its sender's list showed.
//!
//! This is only for `hookward-catch-up`, and may change in any release.

#![expect(missing_debug_implementations, reason = "it is no public interface")]

use std::collections::{BTreeMap, HashSet};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use hookward::EventKey;
use hookward::store::StoreError;

use crate::database::steps::STEP;
use crate::database::{Database, Pool, Row, Sql, Statement, Value, error, since_1970};
use crate::quarantine::table;
use crate::queue::history::{self, NewEntry};
use crate::queue::known;

const REGISTER: Sql = Sql::write(
    "register_source",
    "INSERT INTO hookward_sources (source, first_run_at) SELECT :source, {now}
     WHERE {set_durable_commit} AND NOT EXISTS (SELECT 1 FROM hookward_sources WHERE source = :source)
     ON CONFLICT DO NOTHING",
);

const PLACE: Sql = Sql::read(
    "source_place",
    "SELECT {now} AS now, coalesce(max(first_run_at), {now}) AS first_run_at, max(scanned_until) AS scanned_until,
            coalesce(max(started_at), 0) AS started_at
     FROM hookward_sources WHERE source = :source",
);

const TAKE: Sql = Sql::write(
    "take_source",
    "UPDATE hookward_sources SET holder = :holder, held_until = {now} + :lease, started_at = {now}
     WHERE source = :source AND (holder = :holder OR held_until <= {now}) RETURNING source",
);

const HOLD: Sql = Sql::write(
    "hold_source",
    "UPDATE hookward_sources SET held_until = {now} + :lease WHERE source = :source AND holder = :holder RETURNING source",
);

const ADVANCE: Sql = Sql::write(
    "advance_source",
    "UPDATE hookward_sources SET scanned_until = :until WHERE source = :source AND holder = :holder RETURNING source",
);

const NOTE_RESULT: Sql = Sql::write(
    "note_source_result",
    "UPDATE hookward_sources SET last_error = CASE WHEN length(:error) > 0 THEN substr(:error, 1, 2048) END
     WHERE source = :source AND holder = :holder",
);

/// A row that is closed stays so, whichever of an event's attempts is listed first.
const NOTE: Sql = Sql::write(
    "note_missed",
    "INSERT INTO hookward_missed AS old (source, id, occurred_at, is_open, tries, due_at, seen_at, expires_at, handle, body)
     SELECT :source, id, occurred_at, is_open, 0, 0, :seen_at,
            CASE WHEN is_open = 1 THEN occurred_at + :reach ELSE {now} + :closed_life END, handle, body
     FROM {rows: id, occurred_at, is_open, handle, body} WHERE {set_durable_commit} ORDER BY id
     ON CONFLICT (source, id) DO UPDATE
     SET is_open = excluded.is_open, seen_at = excluded.seen_at, occurred_at = {least}(old.occurred_at, excluded.occurred_at),
         body = excluded.body
     WHERE old.is_open = 1",
);

const DUE: Sql = Sql::read(
    "due_missed",
    "SELECT id, occurred_at, tries, handle, body FROM hookward_missed
     WHERE source = :source AND is_open = 1 AND (occurred_at, id) > (:from, :from_id)
     AND tries <= :max_tries AND due_at <= :due_at AND seen_at >= :seen_at AND expires_at + 0 > {now}
     ORDER BY occurred_at, id LIMIT :count",
);

const CLOSE: Sql = Sql::write(
    "close_missed",
    "UPDATE hookward_missed SET is_open = 0, body = NULL, expires_at = {now} + :closed_life
     WHERE source = :source AND id {among: SELECT id FROM {rows: id}}",
);

const ASKED: Sql = Sql::write(
    "asked_for_missed",
    "UPDATE hookward_missed SET tries = tries + 1, due_at = {now} + :wait WHERE source = :source AND id = :id",
);

const FORGET: Sql = Sql::write(
    "forget_missed",
    "DELETE FROM hookward_missed WHERE source = :source AND (is_open = 0 OR tries > :max_tries)",
);

const EXPIRE: Sql = Sql::write(
    "expire_missed",
    "DELETE FROM hookward_missed
     WHERE {row_id} {among: SELECT {row_id} FROM hookward_missed WHERE expires_at <= {now}
                            ORDER BY expires_at LIMIT :step {skip_locked}}
     RETURNING source, CASE WHEN is_open = 1 AND tries = 0 THEN is_open END AS is_lost",
);

/// A closed row has only to outlast the scans that list its event again.
const CLOSED_LIFE: Duration = Duration::from_secs(24 * 3600);

const DUE_STEP: i64 = 200;

/// One source's rows, for one run at a time.
pub struct Ledger {
    database: Database,
    source: String,
    holder: [u8; 16],
}

/// These are on the database's clock.
pub struct Place {
    pub now: SystemTime,
    pub first_run_at: SystemTime,
    pub started_at: SystemTime,
    pub scanned_until: Option<SystemTime>,
}

/// One event of a sender's list. With neither a handle nor a body, it needs nothing.
#[derive(Clone)]
pub struct Missed {
    pub id: String,
    pub occurred_at: SystemTime,
    pub tries: u32,
    pub handle: Option<String>,
    pub body: Option<Bytes>,
}

/// Which open rows are to be worked on.
#[derive(Clone, Copy)]
pub struct Due {
    pub max_tries: u32,
    pub due_at: SystemTime,
    pub seen_at: SystemTime,
}

impl Ledger {
    pub(crate) fn new(database: Database, source: &str) -> Self {
        Self { database, source: source.into(), holder: crate::unique_id() }
    }

    /// Notes the source's first run, if this is it.
    pub async fn register(&self) -> Result<(), StoreError> {
        self.change(REGISTER.into()).await.map(drop)
    }

    pub async fn place(&self) -> Result<Place, StoreError> {
        let read = |row: &dyn Row| {
            Ok(Place {
                now: row.time("now")?,
                first_run_at: row.time("first_run_at")?,
                started_at: row.time("started_at")?,
                scanned_until: row
                    .flag("scanned_until")?
                    .then(|| row.time("scanned_until"))
                    .transpose()?,
            })
        };
        let found = self.database.reads.fetch(PLACE.with("source", &*self.source), read).await;
        found.and_then(|mut rows| rows.pop().ok_or(sqlx::Error::RowNotFound)).map_err(error)
    }

    /// Starts a run, unless another holds the source.
    pub async fn take(&self, lease: Duration) -> Result<bool, StoreError> {
        self.change(TAKE.with("holder", &self.holder[..]).with("lease", lease)).await
    }

    /// Says whether the source is still ours. With no lease, it gives the source back.
    pub async fn hold(&self, lease: Duration) -> Result<bool, StoreError> {
        self.change(HOLD.with("holder", &self.holder[..]).with("lease", lease)).await
    }

    pub async fn advance(&self, until: SystemTime) -> Result<bool, StoreError> {
        self.change(ADVANCE.with("holder", &self.holder[..]).with("until", since_1970(until))).await
    }

    /// Keeps a run's error, or that it had none, for the console.
    pub async fn note_result(&self, error: Option<&str>) -> Result<(), StoreError> {
        let statement = NOTE_RESULT.with("error", error.unwrap_or_default().as_bytes());
        self.change(statement.with("holder", &self.holder[..])).await.map(drop)
    }

    /// The ids must be distinct. An open row is given up `reach` after its event.
    pub async fn note(
        &self,
        rows: &[Missed],
        seen_at: SystemTime,
        reach: Duration,
    ) -> Result<(), StoreError> {
        let is_open = |row: &Missed| i64::from(row.handle.is_some() || row.body.is_some());
        let handles = rows.iter().map(|row| row.handle.as_deref().map(str::as_bytes));
        let statement = NOTE
            .with("id", Value::Blobs(rows.iter().map(|row| Some(row.id.as_bytes())).collect()))
            .with(
                "occurred_at",
                Value::Ints(rows.iter().map(|row| since_1970(row.occurred_at)).collect()),
            )
            .with("is_open", Value::Ints(rows.iter().map(is_open).collect()))
            .with("handle", Value::Blobs(handles.collect()))
            .with("body", Value::Blobs(rows.iter().map(|row| row.body.as_deref()).collect()))
            .with("seen_at", since_1970(seen_at))
            .with("reach", reach)
            .with("closed_life", CLOSED_LIFE);
        self.change(statement).await.map(drop)
    }

    /// The next open rows after this time and id, oldest first.
    pub async fn due(
        &self,
        due: Due,
        (from, from_id): (SystemTime, &str),
    ) -> Result<Vec<Missed>, StoreError> {
        let statement = DUE
            .with("source", &*self.source)
            .with("from", since_1970(from))
            .with("from_id", from_id.as_bytes())
            .with("max_tries", i64::from(due.max_tries))
            .with("due_at", since_1970(due.due_at))
            .with("seen_at", since_1970(due.seen_at))
            .with("count", DUE_STEP);
        let read = |row: &dyn Row| {
            Ok(Missed {
                id: row.stored_text("id")?.unwrap_or_default(),
                occurred_at: row.time("occurred_at")?,
                tries: row.count("tries")?,
                handle: row.stored_text("handle")?,
                body: row.blob("body")?.map(Bytes::copy_from_slice),
            })
        };
        self.database.reads.fetch(statement, read).await.map_err(error)
    }

    pub async fn close(&self, ids: &[&str]) -> Result<(), StoreError> {
        let ids = Value::Blobs(ids.iter().map(|id| Some(id.as_bytes())).collect());
        self.change(CLOSE.with("id", ids).with("closed_life", CLOSED_LIFE)).await.map(drop)
    }

    /// Counts a try. The row is due again after `wait`.
    pub async fn note_try(&self, id: &str, wait: Duration) -> Result<(), StoreError> {
        self.change(ASKED.with("id", id.as_bytes()).with("wait", wait)).await.map(drop)
    }

    /// Forgets what is closed or has been given up, so that a scan judges it afresh.
    pub async fn forget(&self, max_tries: u32) -> Result<(), StoreError> {
        self.change(FORGET.with("max_tries", i64::from(max_tries))).await.map(drop)
    }

    pub async fn known_keys(&self, keys: &[EventKey]) -> Result<HashSet<EventKey>, StoreError> {
        known::keys(&self.database.reads, keys).await.map_err(error)
    }

    /// Those of the sender's `ids` that are in one of these inboxes, or that came and were ignored.
    pub async fn known_ids(
        &self,
        scopes: &[&str],
        ids: &[&str],
    ) -> Result<HashSet<String>, StoreError> {
        let pool = &self.database.reads;
        let mut found = table::ignored_ids(pool, &self.source, ids).await.map_err(error)?;
        for scope in scopes {
            found.extend(known::ids(pool, scope, ids).await.map_err(error)?);
        }
        Ok(found.into_iter().collect())
    }

    /// Says in their history where these events came from.
    pub async fn note_fetched(&self, keys: &[EventKey]) -> Result<(), StoreError> {
        let notes: Vec<NewEntry> =
            keys.iter().map(|&key| NewEntry::new(key, "caught_up")).collect();
        history::record(&self.database.writes, &notes).await.map_err(error)
    }

    /// Says whether the statement returned a row.
    async fn change<'a>(&'a self, statement: Statement<'a>) -> Result<bool, StoreError> {
        let rows = self.database.writes.fetch(statement.with("source", &*self.source), |_| Ok(()));
        Ok(!rows.await.map_err(error)?.is_empty())
    }
}

/// Forgets old rows, and reports those whose turn never came.
pub(crate) async fn expire(pool: &Pool) -> sqlx::Result<()> {
    let read = |row: &dyn Row| Ok((row.text("source")?.to_owned(), row.flag("is_lost")?));
    let mut lost: BTreeMap<String, u64> = BTreeMap::new();
    for (source, is_lost) in pool.fetch(EXPIRE.with("step", 10 * STEP as i64), read).await? {
        *lost.entry(source).or_default() += u64::from(is_lost);
    }
    for (source, count) in lost.into_iter().filter(|(_, count)| *count > 0) {
        tracing::error!(
            source,
            count,
            "missed events went out of reach before they were got back, and ARE LOST"
        );
        metrics::counter!("hookward_catch_up_lost_total", "source" => source).increment(count);
    }
    Ok(())
}
