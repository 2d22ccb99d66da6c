//! What the inbox already has of some events, for the quarantine and for catching up.

use std::collections::{HashMap, HashSet};

use bytes::Bytes;
use hookward::EventKey;
use hookward::recovery::StoredBody;

use super::insert::KNOWN;
use super::query;
use crate::database::{Pool, Row, Sql, Value};
use crate::event::request;

const BODIES: Sql = query(
    "stored_bodies",
    "SELECT key, envelope, (SELECT content FROM {body_row}) AS content FROM hookward_events
     WHERE key {among: SELECT key FROM {rows: key}}",
);

/// `|| ''` keeps both planners to the index of ids.
const WITH_ID: Sql = query(
    "known_ids",
    "SELECT input.event_id FROM {rows: event_id}
     WHERE (SELECT 1 FROM hookward_search WHERE event_id = input.event_id AND scope || '' = :scope LIMIT 1) IS NOT NULL",
);

/// Those of `keys` under which a new event would be taken for a repeat.
pub(crate) async fn keys(pool: &Pool, keys: &[EventKey]) -> sqlx::Result<HashSet<EventKey>> {
    Ok(pool.keys(KNOWN.with("key", keys)).await?.into_iter().collect())
}

/// Those of the sender's `ids` that an event of `scope` has.
pub(crate) async fn ids(pool: &Pool, scope: &str, ids: &[&str]) -> sqlx::Result<Vec<String>> {
    let ids = Value::Blobs(ids.iter().map(|id| Some(id.as_bytes())).collect());
    let read = |row: &dyn Row| Ok(row.stored_text("event_id")?.unwrap_or_default());
    pool.fetch(WITH_ID.with("event_id", ids).with("scope", scope), read).await
}

/// An event whose body has been erased is left out.
pub(crate) async fn bodies(
    pool: &Pool,
    keys: &[EventKey],
) -> sqlx::Result<HashMap<EventKey, StoredBody>> {
    let read = |row: &dyn Row| {
        let (key, content) = (row.key("key")?, row.blob("content")?);
        let body = match row.blob("envelope")? {
            Some(_) => content.map(Bytes::copy_from_slice).map(StoredBody::Item),
            None => content
                .and_then(|whole| Some(&whole[request::end_of_head(whole)? + 2..]))
                .map(|body| StoredBody::Whole(Bytes::copy_from_slice(body))),
        };
        Ok(body.map(|body| (key, body)))
    };
    Ok(pool.fetch(BODIES.with("key", keys), read).await?.into_iter().flatten().collect())
}
