//! Reads the quarantine for the console: its sums, and its entries from the newest back.

#![expect(missing_debug_implementations, missing_docs, reason = "it is no public interface")]

use std::time::SystemTime;

use hookward::EventKey;
use hookward::recovery::Reason;

use super::table::{self, FOR_REASON, OF_SOURCE, QuarantineEntry};
use crate::database::{Pool, Row, Sql, Value, since_1970};

const SUMS: Sql = Sql::read(
    "quarantine_sums",
    "SELECT source, reason, entries FROM hookward_quarantine_use WHERE entries > 0 ORDER BY source, reason",
);

const PAGE: Sql = Sql::read(
    "quarantine_page_back",
    "SELECT {summary_columns} FROM hookward_quarantine
     WHERE (received_at, id) < (:from, :from_id) AND expires_at + 0 > {now} {include: filter}
     ORDER BY received_at DESC, id DESC LIMIT :count",
)
.using(table::FRAGMENTS);

const WITH_EVENT_ID: Sql = Sql::clause("AND event_id = :event_id ");

/// Which entries are meant.
#[derive(Clone, Default)]
pub struct EntryFilter {
    pub source: Option<String>,
    pub reason: Option<Reason>,
    /// No index helps with this one.
    pub event_id: Option<String>,
    pub before: Option<(SystemTime, EventKey)>,
}

pub(crate) async fn sums(pool: &Pool) -> sqlx::Result<Vec<(String, Reason, u64)>> {
    let read = |row: &dyn Row| {
        Ok((row.text("source")?.into(), table::reason(row)?, row.int("entries")?.unsigned_abs()))
    };
    pool.fetch(SUMS.into(), read).await
}

pub(crate) async fn page(
    pool: &Pool,
    filter: &EntryFilter,
    count: usize,
) -> sqlx::Result<Vec<QuarantineEntry>> {
    let (from, from_id): (i64, &[u8]) = match &filter.before {
        Some((time, id)) => (since_1970(*time), id.as_bytes()),
        None => (i64::MAX, &[]),
    };
    let statement = PAGE.with("from", from).with("from_id", from_id).with("count", count as i64);
    let optional = [
        (OF_SOURCE, "source", filter.source.as_deref().map(Value::from)),
        (FOR_REASON, "reason", filter.reason.map(|reason| reason.name().into())),
        (WITH_EVENT_ID, "event_id", filter.event_id.as_deref().map(|id| id.as_bytes().into())),
    ];
    pool.fetch(statement.with_filter(Vec::new(), optional), table::summary).await
}
