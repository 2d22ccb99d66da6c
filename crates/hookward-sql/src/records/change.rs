//! The statements that claim, renew, complete and release records, for one caller or several.

use std::time::Duration;

use hookward::EventKey;
use hookward::store::Owner;

use crate::database::{Sql, Statement, Value};

// Rows are taken in the order of their keys, so that two batches cannot deadlock.
const CLAIM: Sql = Sql::write(
    "claim_records",
    "INSERT INTO hookward_keys AS old (key, owner, expires_at)
     SELECT key, owner, {now} + :lease FROM {rows: key, owner} WHERE {set_durable_commit} ORDER BY key
     ON CONFLICT (key) DO UPDATE SET owner = excluded.owner, expires_at = excluded.expires_at
     WHERE old.expires_at <= {now} OR old.owner = excluded.owner
     RETURNING key",
);

// Only on SQLite do callers share a statement, so on Postgres all of its keys have one owner.
const RENEW: Sql = Sql::write(
    "renew_records",
    "UPDATE hookward_keys SET expires_at = {now} + :lease
     WHERE key {among: SELECT key FROM hookward_keys WHERE key {among: SELECT key FROM {rows: key}}
                       AND owner = (:owner)[1] AND expires_at > {now} AND {set_durable_commit}
                       ORDER BY key {locked}}
     RETURNING key",
)
.on_sqlite(&["UPDATE hookward_keys SET expires_at = {now} + :lease
              WHERE (key, owner) IN (SELECT key, owner FROM {rows: key, owner}) AND expires_at > {now}
              RETURNING key"]);

const RELEASE: Sql = Sql::write(
    "release_records",
    "DELETE FROM hookward_keys
     WHERE key {among: SELECT key FROM hookward_keys WHERE key {among: SELECT key FROM {rows: key}}
                       AND owner = (:owner)[1] AND {set_durable_commit} ORDER BY key {locked}}",
)
.on_sqlite(&[
    "DELETE FROM hookward_keys WHERE (key, owner) IN (SELECT key, owner FROM {rows: key, owner})",
]);

const COMPLETE: Sql = Sql::write(
    "complete_records",
    "INSERT INTO hookward_keys (key, owner, expires_at)
     SELECT key, NULL, {now} + :retention FROM {rows: key} WHERE {set_durable_commit} ORDER BY key
     ON CONFLICT (key) DO UPDATE SET owner = NULL, expires_at = excluded.expires_at",
);

/// The exactly-once fence: a key that is done already is not returned.
const COMPLETE_ONCE: Sql = Sql::write(
    "complete_records_once",
    "INSERT INTO hookward_keys AS old (key, owner, expires_at)
     SELECT key, NULL, {now} + :retention FROM {rows: key} WHERE {set_durable_commit} ORDER BY key
     ON CONFLICT (key) DO UPDATE SET owner = NULL, expires_at = excluded.expires_at
     WHERE old.owner IS NOT NULL OR old.expires_at <= {now}
     RETURNING key",
);

/// What to do to some records. Callers with equal changes can share a statement.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Change {
    Claim { lease: Duration },
    Renew { lease: Duration },
    Release,
    Complete { retention: Duration },
}

impl Change {
    /// A claim or a renewal returns the keys that it holds. `owners` has one for each key.
    pub fn statement<'a>(self, keys: &'a [EventKey], owners: &'a [Owner]) -> Statement<'a> {
        let owned = |sql: Sql| {
            let owners =
                Value::Blobs(owners.iter().map(|owner| Some(&owner.as_bytes()[..])).collect());
            sql.with("key", keys).with("owner", owners)
        };
        match self {
            Self::Claim { lease } => owned(CLAIM).with("lease", lease),
            Self::Renew { lease } => owned(RENEW).with("lease", lease),
            Self::Release => owned(RELEASE),
            Self::Complete { retention } => COMPLETE.with("key", keys).with("retention", retention),
        }
    }
}

/// Marks keys done, and returns those that were not done before.
pub(crate) fn complete_once(keys: &[EventKey], retention: Duration) -> Statement<'_> {
    COMPLETE_ONCE.with("key", keys).with("retention", retention)
}
