//! Erases old bodies and forgets expired keys. Nothing here touches an event that is not done.

use std::time::Duration;

use hookward::EventKey;

use super::{change, query};
use crate::database::steps::{self, STEP};
use crate::database::{Database, Pool, Sql};

const ERASE: Sql = change(
    "erase_bodies",
    "UPDATE hookward_events SET state = 'erased', due_at = expires_at
     WHERE key {among: SELECT key FROM hookward_events
                       WHERE scope = :scope AND state = 'done' AND due_at <= {now}
                       ORDER BY due_at LIMIT :step {skip_locked}}
     RETURNING key",
);

const FORGET: Sql = change(
    "forget_events",
    "DELETE FROM hookward_events
     WHERE key {among: SELECT key FROM hookward_events
                       WHERE scope = :scope AND state = :state AND due_at <= {now}
                       ORDER BY due_at LIMIT :step {skip_locked}}
     RETURNING key",
);

const NEXT_ENVELOPES: Sql = query(
    "next_envelopes",
    "SELECT id AS key FROM hookward_envelopes WHERE id > :after ORDER BY id LIMIT :step",
);

pub(crate) const ERASE_ENVELOPES: Sql = change(
    "erase_envelopes",
    "DELETE FROM hookward_envelopes WHERE id {among: SELECT id FROM {rows: id}}
     AND (SELECT 1 FROM hookward_events WHERE envelope = hookward_envelopes.id
          AND state NOT IN {bodiless} LIMIT 1) IS NULL",
);

const SCOPES: Sql = query(
    "scopes_to_expire",
    "{all_scopes} SELECT scope FROM found
     WHERE (SELECT 1 FROM hookward_events WHERE scope = found.scope AND state IN {handled} AND due_at <= {now} LIMIT 1)
     IS NOT NULL",
);

/// The scopes that have something to erase or forget, whether or not they are still in use.
pub(crate) async fn scopes(pool: &Pool) -> sqlx::Result<Vec<String>> {
    pool.fetch(SCOPES.into(), |row| row.text("scope").map(Into::into)).await
}

/// Each of its three statements is repeated for `at_most` this long.
pub(crate) async fn expire(pool: &Pool, scope: &str, at_most: Duration) -> sqlx::Result<()> {
    steps::repeat(pool, || ERASE.with("scope", scope), at_most).await?;
    for state in ["erased", "dropped"] {
        steps::repeat(pool, || FORGET.with("scope", scope).with("state", state), at_most).await?;
    }
    Ok(())
}

/// Erases the unused among the next few envelopes, and says where to go on, if there are more. They
/// are not erased with their last event, as two that are erased together would each leave that to
/// the other.
pub(crate) async fn erase_envelopes(
    database: &Database,
    after: Option<EventKey>,
) -> sqlx::Result<Option<EventKey>> {
    let after: &[u8] = after.as_ref().map_or(&[], |id| id.as_bytes());
    let ids =
        database.reads.keys(NEXT_ENVELOPES.with("after", after).with("step", STEP as i64)).await?;
    database.writes.keys(ERASE_ENVELOPES.with("id", &ids[..])).await?;
    Ok(ids.get(STEP - 1).copied())
}
