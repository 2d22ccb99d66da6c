//! Reads whole events.

use std::sync::Arc;
use std::time::Duration;

use hookward::EventKey;

use super::query;
use crate::database::{Pool, Row, Sql};
use crate::event::{Event, EventData, Names, request};

const BODY_LENGTH: Sql = query(
    "body_length",
    "SELECT CAST(coalesce((SELECT length(content) FROM {body_row}), 0) AS bigint) AS length
     FROM hookward_events WHERE key = :key",
);

const READ: Sql = query(
    "read_event",
    "SELECT {event_columns}, (SELECT content FROM {body_row}) AS content FROM hookward_events WHERE key = :key",
);

pub(crate) async fn body_length(pool: &Pool, key: EventKey) -> sqlx::Result<u32> {
    let lengths = pool.fetch(BODY_LENGTH.with("key", &key), |row| row.count("length")).await?;
    Ok(lengths.first().copied().unwrap_or(0))
}

pub(crate) async fn by_key(
    pool: &Pool,
    key: EventKey,
    keep_body: Duration,
) -> sqlx::Result<Option<Event>> {
    Ok(pool.fetch(READ.with("key", &key), |row| event(row, keep_body)).await?.pop().flatten())
}

/// There is no event if the row has no `content`.
pub(super) fn event(row: &dyn Row, keep_body: Duration) -> sqlx::Result<Option<Event>> {
    let Some(content) = row.blob("content")? else { return Ok(None) };
    let opening = row.blob("opening")?.unwrap_or_default();
    let closing = row.blob("closing")?.unwrap_or_default();
    let Some(request) = request::parse([opening, content, closing].concat().into()) else {
        return Ok(None);
    };
    Ok(Some(Event(Arc::new(EventData {
        key: row.key("key")?,
        attempt: row.count("attempts")?,
        received_at: row.time("received_at")?,
        id: row.stored_text("event_id")?,
        event_type: row.stored_text("event_type")?,
        event_subtype: row.stored_text("event_subtype")?,
        sender: row.stored_text("sender")?,
        tenant: row.stored_text("tenant")?,
        order_key: row.stored_text("order_key")?,
        is_superseded: row.flag("is_superseded")?,
        run: run(row)?,
        request,
        keep_body,
        is_committed: false.into(),
        remarks: Default::default(),
    }))))
}

pub(super) fn run(row: &dyn Row) -> sqlx::Result<Option<u32>> {
    row.flag("run")?.then(|| row.count("run")).transpose()
}

pub(super) fn names(row: &dyn Row) -> sqlx::Result<Names> {
    Ok(Names::new(row.key("key")?, row.blob("event_id")?, row.blob("event_type")?))
}
