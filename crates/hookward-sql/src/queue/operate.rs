//! Retries and drops events, for an operator or for a sender that sends a dead one again.

use hookward::EventKey;

use super::history::{self, NewEntry};
use super::{change, query, read};
use crate::database::{Pool, Row, Sql, Statement, Value};
use crate::event::Names;

/// Each event is backdated by its `place`, so that they run in the order given. A trigger starts a
/// done event's next run, and puts an ordered one back in line.
const RETRY: Sql = change(
    "retry_events",
    "WITH retried AS (
         UPDATE hookward_events SET state = 'pending', due_at = {now} - place, attempts = 0, token = NULL
         FROM {rows: chosen, place} WHERE key = chosen AND (true {include: filter}) IS TRUE
         RETURNING key
     ){upgraded: , recorded AS (
         INSERT INTO hookward_history (key, id, at, outcome, operator)
         SELECT key, :id, {now}, :outcome, CASE WHEN length(:operator) > 0 THEN :operator END FROM retried
         ON CONFLICT DO NOTHING
     )}
     SELECT key FROM retried",
)
.on_sqlite(&[
    "{upgraded: INSERT OR IGNORE INTO hookward_history (key, id, at, outcome, operator)
     SELECT key, :id, {now}, :outcome, CASE WHEN length(:operator) > 0 THEN :operator END
     FROM {rows: chosen} CROSS JOIN hookward_events
     WHERE key = chosen AND (true {include: filter}) IS TRUE}",
    "UPDATE hookward_events SET state = 'pending', due_at = {now} - place, attempts = 0, token = NULL
     FROM {rows: chosen, place} WHERE key = chosen AND (true {include: filter}) IS TRUE
     RETURNING key",
]);

const DROP_DONE: Sql = change(
    "drop_done_events",
    "UPDATE hookward_events
     SET state = 'dropped', due_at = expires_at, event_id = NULL, event_type = NULL, last_error = NULL
         {upgraded: , event_subtype = NULL, order_key = NULL}
     WHERE key {among: SELECT chosen FROM {rows: chosen}} AND (true {include: filter}) IS TRUE
     RETURNING key",
);

const DROP_UNHANDLED: Sql = change(
    "drop_unhandled_events",
    "DELETE FROM hookward_events
     WHERE key {among: SELECT chosen FROM {rows: chosen}} AND (true {include: filter}) IS TRUE
     RETURNING key",
);

const DEAD: Sql = query(
    "dead_events",
    "SELECT key, event_id, event_type, due_at FROM hookward_events
     WHERE key {among: SELECT key FROM {rows: key}} AND state = 'dead'",
);

const IS_DONE: Sql = Sql::clause("AND state IN ('done', 'erased') ");
const IS_UNHANDLED: Sql = Sql::clause("AND state NOT IN {handled} ");
const CAN_RUN_AGAIN: Sql = Sql::clause(
    "AND state NOT IN {bodiless} AND (state <> 'running' OR due_at <= {now})
     AND (state <> 'pending' OR due_at < {parked}) ",
);

/// An intake must not wait for a row that a frozen handler has locked.
const IS_DEAD_AND_FREE: Sql = Sql::clause(
    "AND key {among: SELECT key FROM hookward_events WHERE key {among: SELECT chosen FROM {rows: chosen}}
                     AND state = 'dead' {skip_locked}} ",
);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Operation {
    Retry { takes_done: bool },
    Revive,
    DropDone,
    DropUnhandled,
}

impl Operation {
    /// What an event must be for this to apply to it.
    pub fn conditions(self) -> Vec<Sql> {
        match self {
            Self::Retry { takes_done: true } => vec![CAN_RUN_AGAIN],
            Self::Retry { takes_done: false } => vec![CAN_RUN_AGAIN, IS_UNHANDLED],
            Self::Revive => vec![IS_DEAD_AND_FREE],
            Self::DropDone => vec![IS_DONE],
            Self::DropUnhandled => vec![IS_UNHANDLED],
        }
    }

    /// The statement still needs its `filter`. The `id` and the `operator`, if that is not empty, are
    /// for the history.
    pub fn statement<'a>(
        self,
        oldest_first: &'a [EventKey],
        id: &'a [u8; 16],
        operator: &'a str,
    ) -> Statement<'a> {
        let retry = |outcome: &'static str| {
            let places = Value::Ints((0..oldest_first.len() as i64).rev().collect());
            let statement = RETRY.with("place", places).with("id", &id[..]);
            statement.with("outcome", outcome.as_bytes()).with("operator", operator.as_bytes())
        };
        let statement = match self {
            Self::Retry { .. } => retry("retried"),
            Self::Revive => retry("revived"),
            Self::DropDone => DROP_DONE.into(),
            Self::DropUnhandled => DROP_UNHANDLED.into(),
        };
        statement.with("chosen", oldest_first)
    }
}

/// A dead event that its sender has sent again.
pub(crate) struct Resent {
    pub names: Names,
    pub is_revived: bool,
}

/// Finds the dead events among `keys`, and revives those that `may_revive` allows.
pub(crate) async fn note_resends(
    pool: &Pool,
    keys: &[EventKey],
    may_revive: impl Fn(EventKey) -> bool,
) -> sqlx::Result<Vec<Resent>> {
    let read = |row: &dyn Row| Ok((read::names(row)?, row.int("due_at")?));
    let dead = pool.fetch(DEAD.with("key", keys), read).await?;
    if dead.is_empty() {
        return Ok(Vec::new());
    }
    let chosen: Vec<EventKey> =
        dead.iter().map(|(names, _)| names.key).filter(|&key| may_revive(key)).collect();
    let id = crate::unique_id();
    let filter = Value::Clauses(Operation::Revive.conditions());
    let revived =
        pool.keys(Operation::Revive.statement(&chosen, &id, "").with("filter", filter)).await?;

    // The time of death is the entry's id, so that replays cannot crowd out the rest of the history.
    let entry = |(names, died_at): &(Names, i64)| NewEntry {
        id: died_at.to_be_bytes(),
        ..NewEntry::new(names.key, "resent_while_dead")
    };
    let left = dead.iter().filter(|(names, _)| !revived.contains(&names.key));
    history::record(pool, &left.map(entry).collect::<Vec<_>>()).await?;
    Ok(dead
        .into_iter()
        .map(|(names, _)| Resent { is_revived: revived.contains(&names.key), names })
        .collect())
}
