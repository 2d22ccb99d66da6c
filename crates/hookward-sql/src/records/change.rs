//! The statements that claim, renew, complete and release records, for one caller or several.

use std::time::Duration;

use hookward::EventKey;
use hookward::store::Owner;

use crate::database::{Sql, Statement, Value};

// Rows are taken in the order of their keys, so that two batches cannot deadlock.
const CLAIM: Sql = Sql::both(
    "INSERT INTO hookward_keys AS old (key, owner, expires_at)
     SELECT key, owner, {now} + {lease} FROM {rows: key, owner} WHERE {safeguards} ORDER BY key
     ON CONFLICT (key) DO UPDATE SET owner = excluded.owner, expires_at = excluded.expires_at
     WHERE old.expires_at <= {now} OR old.owner = excluded.owner
     RETURNING key",
);

// Only on SQLite do callers share a statement, so on Postgres all of its keys have one owner.
const RENEW: Sql = Sql {
    sqlite: "UPDATE hookward_keys SET expires_at = {now} + {lease}
             WHERE (key, owner) IN (SELECT key, owner FROM {rows: key, owner}) AND expires_at > {now}
             RETURNING key",
    postgres: "UPDATE hookward_keys SET expires_at = {now} + {lease}
               WHERE key {among: SELECT key FROM hookward_keys WHERE key {among: SELECT key FROM {rows: key}}
                                 AND owner = ({owner})[1] AND expires_at > {now} AND {safeguards}
                                 ORDER BY key {locked}}
               RETURNING key",
};

const RELEASE: Sql = Sql {
    sqlite: "DELETE FROM hookward_keys WHERE (key, owner) IN (SELECT key, owner FROM {rows: key, owner})",
    postgres: "DELETE FROM hookward_keys
               WHERE key {among: SELECT key FROM hookward_keys WHERE key {among: SELECT key FROM {rows: key}}
                                 AND owner = ({owner})[1] AND {safeguards} ORDER BY key {locked}}",
};

/// With `is_fenced`, it passes over keys that are done already.
const COMPLETE: Sql = Sql::both(
    "INSERT INTO hookward_keys AS old (key, owner, expires_at)
     SELECT key, NULL, {now} + {retention} FROM {rows: key} WHERE {safeguards} ORDER BY key
     ON CONFLICT (key) DO UPDATE SET owner = NULL, expires_at = excluded.expires_at
     {if is_fenced: WHERE old.owner IS NOT NULL OR old.expires_at <= {now}}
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
    /// It returns the keys that it changed. `owners` has one for each key, unless it completes.
    pub fn statement<'a>(self, keys: &'a [EventKey], owners: &'a [Owner]) -> Statement<'a> {
        let owned = |sql: Sql| {
            let owners: Value<'a> =
                owners.iter().map(|owner| Some(&owner.as_bytes()[..])).collect();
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
pub(crate) fn mark(keys: &[EventKey], retention: Duration) -> Statement<'_> {
    Change::Complete { retention }.statement(keys, &[]).with("is_fenced", 1)
}
