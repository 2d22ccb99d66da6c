//! Lets the events of one order group run one at a time, in the order of their arrival.
//!
//! An intake stores each one *parked*: pending, with a distant `due_at` and a positive
//! `order_position`. So a claim never sees it, not even an earlier release's. The group is noted
//! in `hookward_promotions` whenever one of its events arrives, ends or is deleted. A worker
//! takes those notes, and *promotes* the first event of each group that has none promoted: it makes
//! the event due, and its position negative.
//!
//! A note is committed with the change that it stands for, so no group is ever stranded. Neither
//! an intake nor a handler's commit takes a lock on the group, so a frozen one holds up no other.

use super::change;
use super::lease::Leases;
use crate::database::steps::STEP;
use crate::database::{Row, Sql};

/// On Postgres, two workers could each promote an event that the other cannot see. So a worker goes
/// on only if it can raise the scope's count of `promotions` from the value in its own snapshot.
/// A note stays if its event is locked. The commit need not wait for the disk, as a crash that
/// undoes it brings the notes back.
const PROMOTE: Sql = change(
    "promote_events",
    "WITH turn AS (
         INSERT INTO hookward_scopes AS own (scope) VALUES (:scope)
         ON CONFLICT (scope) DO UPDATE SET promotions = own.promotions + 1
         WHERE own.promotions = (SELECT promotions FROM hookward_scopes WHERE scope = :scope)
         RETURNING set_config('synchronous_commit', 'off', true)
     ), noted AS MATERIALIZED (
         SELECT ctid AS place, order_group FROM hookward_promotions
         WHERE scope = :scope AND EXISTS (SELECT FROM turn) LIMIT :step
     ), next AS MATERIALIZED (
         SELECT groups.order_group, first.key FROM (SELECT DISTINCT order_group FROM noted) AS groups,
         LATERAL (SELECT key FROM hookward_events WHERE order_group = groups.order_group
                  AND {is_parked} ORDER BY order_position LIMIT 1) AS first
         WHERE (SELECT 1 FROM hookward_events WHERE order_group = groups.order_group AND {has_turn} LIMIT 1) IS NULL
     ), promoted AS (
         UPDATE hookward_events SET order_position = -order_position, due_at = received_at
         WHERE key {among: SELECT key FROM hookward_events WHERE key {among: SELECT key FROM next}
                           AND ({is_parked}) IS TRUE {skip_locked}}
         RETURNING order_group, received_at
     ), cleared AS (
         DELETE FROM hookward_promotions
         WHERE ctid {among: SELECT place FROM noted WHERE order_group <> ALL(ARRAY(
                            SELECT order_group FROM next EXCEPT SELECT order_group FROM promoted))}
         RETURNING 1
     )
     SELECT (SELECT min(received_at) FROM promoted) AS earliest,
            CASE WHEN EXISTS (SELECT FROM turn) AND (SELECT count(*) FROM cleared) = (SELECT count(*) FROM noted)
                 THEN (SELECT count(*) FROM noted) END AS notes",
)
.on_sqlite(&[
    "UPDATE hookward_events SET order_position = -order_position, due_at = received_at
     WHERE id IN (SELECT (SELECT id FROM hookward_events WHERE order_group = noted.order_group
                          AND {is_parked} ORDER BY order_position LIMIT 1)
                  FROM (SELECT order_group FROM hookward_promotions WHERE scope = :scope
                        ORDER BY rowid LIMIT :step) AS noted
                  WHERE NOT EXISTS (SELECT 1 FROM hookward_events WHERE order_group = noted.order_group AND {has_turn}))
     RETURNING received_at AS earliest, 0 AS notes",
    "DELETE FROM hookward_promotions
     WHERE rowid IN (SELECT rowid FROM hookward_promotions WHERE scope = :scope ORDER BY rowid LIMIT :step)",
    "SELECT NULL AS earliest, changes() AS notes",
]);

/// Setting the state sets off the trigger.
const RELEASE_HELD: Sql = change(
    "release_held_keys",
    "UPDATE hookward_events SET state = 'dead', order_position = -order_position
     WHERE key {among: SELECT key FROM hookward_events WHERE scope = :scope AND {holds_key} {skip_locked}}",
);

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Promoted {
    /// When the earliest of them is due, on the database's clock.
    pub earliest: Option<i64>,
    pub has_more: bool,
    /// A lock or another worker was in the way.
    pub was_blocked: bool,
}

impl Leases {
    pub async fn promote(&self) -> sqlx::Result<Promoted> {
        let statement = PROMOTE.with("scope", &*self.scope).with("step", STEP as i64);
        let read = |row: &dyn Row| Ok((row.optional_int("earliest")?, row.optional_int("notes")?));
        let rows = self.pool.fetch(statement, read).await?;
        let notes = rows.last().and_then(|(_, notes)| *notes);
        Ok(Promoted {
            earliest: rows.iter().filter_map(|(earliest, _)| *earliest).min(),
            has_more: notes.is_none_or(|count| count == STEP as i64),
            was_blocked: notes.is_none(),
        })
    }

    /// Lets every key that a dead event holds go on.
    pub async fn release_held(&self) -> sqlx::Result<()> {
        self.pool.keys(RELEASE_HELD.with("scope", &*self.scope)).await.map(drop)
    }
}
