//! Writes, reads and deletes the rows of the quarantine's tables.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use hookward::EventKey;
use hookward::inbox::NewEvent;
use hookward::recovery::{Entry, Held, Reason};

use crate::database::{Fragments, Pool, Row, Sql, Value, micros, since_1970, steps};
use crate::event::request;

/// A row goes in only if its source has used no more than the `spare` amounts so far.
const INSERT: Sql = Sql::write(
    "quarantine_insert",
    "INSERT INTO hookward_quarantine
         (id, source, reason, cause, scope, received_at, expires_at, bytes, sender, tenant,
          event_id, event_type, event_subtype, item_start, item_end, sealed, content)
     SELECT id, source, reason, cause, scope, received_at, {now} + life, bytes, sender, tenant,
            event_id, event_type, event_subtype, item_start, item_end, sealed, content
     FROM {rows: id, source, reason, cause, scope, received_at, life, bytes, sender, tenant, event_id,
                 event_type, event_subtype, item_start, item_end, sealed, content, spare_bytes, spare_entries}
     WHERE {set_durable_commit} AND spare_bytes >= 0 AND spare_entries >= 0
     AND (SELECT 1 FROM hookward_quarantine_use AS used WHERE used.source = input.source AND used.reason = input.reason
          AND (used.bytes > spare_bytes OR used.entries > spare_entries)) IS NULL
     ORDER BY id ON CONFLICT DO NOTHING RETURNING id AS key",
);

const USED: Sql = Sql::read(
    "quarantine_used",
    "SELECT bytes, entries FROM hookward_quarantine_use WHERE source = :source AND reason = :reason",
);

pub(super) const FRAGMENTS: Fragments = &[(
    "summary_columns",
    "id, source, reason, cause, scope, received_at, expires_at, bytes, sender, tenant,
     event_id, event_type, event_subtype",
)];

const PAGE: Sql = Sql::read(
    "quarantine_page",
    "SELECT {summary_columns} FROM hookward_quarantine
     WHERE (received_at, id) > (:from, :from_id) AND received_at <= :until AND expires_at + 0 > {now} {include: filter}
     ORDER BY received_at, id LIMIT :step",
)
.using(FRAGMENTS);

pub(super) const OF_SOURCE: Sql = Sql::clause("AND source = :source ");
pub(super) const FOR_REASON: Sql = Sql::clause("AND reason = :reason ");
const WITH_ID: Sql = Sql::clause("AND id = :id ");

const NEWEST: Sql =
    Sql::read("quarantine_newest", "SELECT max(received_at) AS newest FROM hookward_quarantine");

const READ: Sql = Sql::read(
    "quarantine_read",
    "SELECT id, reason, scope, sender, tenant, event_id, event_type, event_subtype, item_start, item_end, sealed, content
     FROM hookward_quarantine WHERE id {among: SELECT id FROM {rows: id}}",
);

const WITH_EVENT_ID: Sql = Sql::read(
    "quarantine_ignored_ids",
    "SELECT input.event_id FROM {rows: event_id}
     WHERE (SELECT 1 FROM hookward_quarantine AS own WHERE substr(own.event_id, 1, 200) = input.event_id
            AND reason = 'ignored' AND source || '' = :source LIMIT 1) IS NOT NULL",
);

const DELETE: Sql = Sql::write(
    "quarantine_delete",
    "DELETE FROM hookward_quarantine WHERE id {among: SELECT id FROM {rows: id}} RETURNING id AS key",
);

const EXPIRE: Sql = Sql::write(
    "quarantine_expire",
    "DELETE FROM hookward_quarantine
     WHERE id {among: SELECT id FROM hookward_quarantine WHERE expires_at <= {now}
                      ORDER BY expires_at LIMIT :step {skip_locked}}
     RETURNING id",
);

/// One delivery that did not become an event.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct QuarantineEntry {
    /// Names the entry. A conflict also runs under it, once it is released.
    pub id: EventKey,
    /// The intake's name: its inbox's scope, or what `fan_out` was given.
    pub source: String,
    /// Why it is here.
    pub reason: Reason,
    /// For a refused request, the [label](hookward::Cause::label) of its refusal. Otherwise
    /// `no_route`, `body_differs`, or `partly_signed_body` where a stranger may have made the change.
    pub cause: String,
    /// For a conflict, the inbox that has the other body.
    pub scope: Option<String>,
    /// The scheme's name.
    pub sender: String,
    /// The tenant of an authentic one.
    pub tenant: Option<String>,
    /// The sender's id for the event. That of a refused request is **unproved**.
    pub event_id: Option<String>,
    /// Its type, likewise.
    pub event_type: Option<String>,
    /// What refines the type, likewise.
    pub event_subtype: Option<String>,
    /// When it came, on the intake's clock.
    pub received_at: SystemTime,
    /// When it is erased.
    pub expires_at: SystemTime,
    pub(crate) bytes: i64,
}

/// A limit, or an amount, for one source and reason.
#[derive(Clone, Copy, Default)]
pub(crate) struct Caps {
    pub bytes: i64,
    pub entries: i64,
}

impl Caps {
    pub const NONE: Self = Self { bytes: i64::MAX, entries: i64::MAX };
}

/// Which entries are meant.
#[derive(Clone, Copy, Default)]
pub(crate) struct Filter<'a> {
    pub source: Option<&'a str>,
    pub reason: Option<Reason>,
    pub id: Option<&'a EventKey>,
    pub until: i64,
}

/// One entry, ready to be written.
pub(crate) struct NewRow<'a> {
    pub held: &'a Held,
    pub event: &'a NewEvent,
    pub caps: Caps,
    pub bytes: i64,
    sealed: &'a [u8],
    content: Vec<u8>,
}

/// What a row of this size counts for. Small rows leave parts of pages unused, and each has its
/// entries in the indexes.
pub(crate) fn charge(size: usize) -> i64 {
    (size + size.min(2048) + 512) as i64
}

impl<'a> NewRow<'a> {
    pub fn all(held: &'a Held, caps: Caps) -> impl Iterator<Item = Self> {
        let opening = request::opening(&held.arrival);
        held.arrival.events.iter().zip(&held.sealed).map(move |(event, sealed)| {
            let content = [&opening[..], &event.bytes, &held.arrival.envelope.1].concat();
            let labels = [&event.id, &event.event_type, &event.event_subtype];
            let labels: usize = labels.into_iter().flatten().map(String::len).sum();
            let bytes = charge(content.len() + sealed.len() + labels);
            Self { held, event, caps, bytes, sealed, content }
        })
    }
}

/// Gives the ids of the rows that are new and had room.
pub(crate) async fn insert<'a>(
    pool: &Pool,
    rows: &'a [NewRow<'a>],
) -> sqlx::Result<HashSet<EventKey>> {
    let mut sums: HashMap<(&str, Reason), Caps> = HashMap::new();
    let mut spare = Vec::new();
    for NewRow { held, caps, bytes, .. } in rows {
        let sum = sums.entry((&held.source, held.reason)).or_default();
        let with_row = Caps { bytes: sum.bytes + bytes, entries: sum.entries + 1 };
        spare.push((caps.bytes - with_row.bytes, caps.entries - with_row.entries));
        // A row that could never fit must not count against those after it.
        *sum = if *bytes > caps.bytes { *sum } else { with_row };
    }
    let blobs = |value: fn(&'a NewRow<'a>) -> Option<&'a [u8]>| {
        Value::Blobs(rows.iter().map(value).collect())
    };
    let texts =
        |value: fn(&'a NewRow<'a>) -> &'a str| Value::Texts(rows.iter().map(value).collect());
    let numbers = |value: fn(&NewRow<'_>) -> i64| Value::Ints(rows.iter().map(value).collect());
    let statement = INSERT
        .with("id", blobs(|row| Some(row.event.key.as_bytes())))
        .with("source", texts(|row| &row.held.source))
        .with("reason", texts(|row| row.held.reason.name()))
        .with("cause", texts(|row| row.held.cause))
        .with("scope", blobs(|row| bytes(&row.held.scope)))
        .with("received_at", numbers(|_| next_time()))
        .with("life", numbers(|row| micros(row.held.arrival.retention)))
        .with("bytes", numbers(|row| row.bytes))
        .with("sender", blobs(|row| Some(row.held.arrival.sender.as_bytes())))
        .with("tenant", blobs(|row| bytes(&row.held.arrival.tenant)))
        .with("event_id", blobs(|row| bytes(&row.event.id)))
        .with("event_type", blobs(|row| bytes(&row.event.event_type)))
        .with("event_subtype", blobs(|row| bytes(&row.event.event_subtype)))
        .with("item_start", numbers(|row| row.held.arrival.envelope.0.len() as i64))
        .with(
            "item_end",
            numbers(|row| (row.held.arrival.envelope.0.len() + row.event.bytes.len()) as i64),
        )
        .with("sealed", blobs(|row| Some(row.sealed)))
        .with("content", blobs(|row| Some(&row.content)))
        .with("spare_bytes", Value::Ints(spare.iter().map(|spare| spare.0).collect()))
        .with("spare_entries", Value::Ints(spare.iter().map(|spare| spare.1).collect()));
    Ok(pool.keys(statement).await?.into_iter().collect())
}

/// No two rows of one process have the same time, so a release keeps their order.
fn next_time() -> i64 {
    static LATEST: AtomicI64 = AtomicI64::new(0);
    LATEST.fetch_max(since_1970(SystemTime::now()), Relaxed);
    LATEST.fetch_add(1, Relaxed)
}

fn bytes(text: &Option<String>) -> Option<&[u8]> {
    text.as_deref().map(str::as_bytes)
}

pub(crate) async fn used(pool: &Pool, source: &str, reason: Reason) -> sqlx::Result<Caps> {
    let read = |row: &dyn Row| Ok(Caps { bytes: row.int("bytes")?, entries: row.int("entries")? });
    let statement = USED.with("source", source).with("reason", reason.name());
    Ok(pool.fetch(statement, read).await?.pop().unwrap_or_default())
}

pub(crate) async fn newest(pool: &Pool) -> sqlx::Result<Option<i64>> {
    Ok(pool.fetch(NEWEST.into(), |row| row.optional_int("newest")).await?.pop().flatten())
}

/// The next entries after a time and an id, oldest first.
pub(crate) async fn page(
    pool: &Pool,
    filter: Filter<'_>,
    (from, from_id): (i64, Option<EventKey>),
) -> sqlx::Result<Vec<QuarantineEntry>> {
    let from_id: &[u8] = from_id.as_ref().map_or(&[], |id| id.as_bytes());
    let statement = PAGE.with("from", from).with("from_id", from_id).with("until", filter.until);
    let optional = [
        (OF_SOURCE, "source", filter.source.map(Value::from)),
        (FOR_REASON, "reason", filter.reason.map(|reason| reason.name().into())),
        (WITH_ID, "id", filter.id.map(Value::from)),
    ];
    let statement = statement.with_filter(Vec::new(), optional).with("step", steps::STEP as i64);
    pool.fetch(statement, summary).await
}

pub(super) fn summary(row: &dyn Row) -> sqlx::Result<QuarantineEntry> {
    Ok(QuarantineEntry {
        id: row.key("id")?,
        source: row.text("source")?.into(),
        reason: reason(row)?,
        cause: row.text("cause")?.into(),
        scope: row.stored_text("scope")?,
        sender: row.stored_text("sender")?.unwrap_or_default(),
        tenant: row.stored_text("tenant")?,
        event_id: row.stored_text("event_id")?,
        event_type: row.stored_text("event_type")?,
        event_subtype: row.stored_text("event_subtype")?,
        received_at: row.time("received_at")?,
        expires_at: row.time("expires_at")?,
        bytes: row.int("bytes")?,
    })
}

/// Whole entries, in the order of `ids`.
pub(crate) async fn read(pool: &Pool, ids: &[EventKey]) -> sqlx::Result<Vec<Entry>> {
    let read = |row: &dyn Row| {
        let content = row.blob("content")?.unwrap_or_default().to_vec();
        let entry = Entry {
            id: row.key("id")?,
            reason: reason(row)?,
            sender: row.stored_text("sender")?.unwrap_or_default(),
            scope: row.stored_text("scope")?,
            tenant: row.stored_text("tenant")?,
            event_id: row.stored_text("event_id")?,
            event_type: row.stored_text("event_type")?,
            event_subtype: row.stored_text("event_subtype")?,
            request: request::parse(content.into()).unwrap_or_default(),
            item: row.count("item_start")? as usize..row.count("item_end")? as usize,
            sealed: row.blob("sealed")?.unwrap_or_default().into(),
        };
        Ok((entry.id, entry))
    };
    let mut found =
        HashMap::<EventKey, Entry>::from_iter(pool.fetch(READ.with("id", ids), read).await?);
    Ok(ids.iter().filter_map(|id| found.remove(id)).collect())
}

/// Those of the sender's `ids` that came to `source`, and were ignored.
pub(crate) async fn ignored_ids(
    pool: &Pool,
    source: &str,
    ids: &[&str],
) -> sqlx::Result<Vec<String>> {
    let ids = Value::Blobs(ids.iter().map(|id| Some(id.as_bytes())).collect());
    let read = |row: &dyn Row| Ok(row.stored_text("event_id")?.unwrap_or_default());
    pool.fetch(WITH_EVENT_ID.with("event_id", ids).with("source", source), read).await
}

pub(crate) async fn delete(pool: &Pool, ids: &[EventKey]) -> sqlx::Result<u64> {
    Ok(pool.keys(DELETE.with("id", ids)).await?.len() as u64)
}

pub(crate) async fn expire(pool: &Pool, at_most: Duration) -> sqlx::Result<()> {
    steps::repeat(pool, || EXPIRE.into(), at_most).await
}

pub(super) fn reason(row: &dyn Row) -> sqlx::Result<Reason> {
    let name = row.text("reason")?;
    let mut all = [Reason::Refused, Reason::Ignored, Reason::Conflict].into_iter();
    all.find(|reason| reason.name() == name)
        .ok_or_else(|| sqlx::Error::Decode("an entry's reason is from a newer release".into()))
}
