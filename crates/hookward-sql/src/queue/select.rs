//! Counts, lists and changes the events that an operator has selected.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use hookward::EventKey;
use tokio::time::Instant;

use super::summary::{Counts, State, Summary};
use super::{change, query};
use crate::database::steps::{STEP, rest_since};
use crate::database::{Database, Row, Sql, Statement, Value};

const COUNT: Sql = query(
    "count_events",
    "SELECT scope, {shown_state} AS shown, count(*) AS count, {now} - min(due_at) AS oldest_due
     FROM hookward_events WHERE state <> 'dropped' {include: filter} GROUP BY scope, shown ORDER BY scope",
);

const LIST: Sql = query(
    "list_events",
    "SELECT key, scope, {shown_state} AS shown, attempts, last_error, received_at, due_at, event_id, event_type, tenant
     FROM hookward_events WHERE state <> 'dropped' {include: filter} ORDER BY received_at",
);

const NEXT_KEYS: Sql = query(
    "next_keys",
    "SELECT key FROM hookward_events WHERE state <> 'dropped' {include: filter}
     AND key > :after ORDER BY key LIMIT :step",
);

pub(crate) const RETRY_UNHANDLED: Sql = change(
    "retry_unhandled_events",
    "UPDATE hookward_events SET state = 'pending', due_at = {now}, attempts = 0, token = NULL
     WHERE state NOT IN {handled} AND (state <> 'running' OR due_at <= {now}) {include: filter}
     RETURNING key",
);

pub(crate) const RETRY_ANY: Sql = change(
    "retry_events",
    "UPDATE hookward_events SET state = 'pending', due_at = {now}, attempts = 0, token = NULL
     WHERE state NOT IN {bodiless} AND (state <> 'running' OR due_at <= {now}) {include: filter}
     RETURNING key",
);

pub(crate) const DROP_DONE: Sql = change(
    "drop_done_events",
    "UPDATE hookward_events
     SET state = 'dropped', due_at = expires_at, event_id = NULL, event_type = NULL, last_error = NULL
     WHERE state <> 'dropped' AND {shown_state} = 'done' {include: filter}
     RETURNING key",
);

pub(crate) const DROP_UNHANDLED: Sql = change(
    "drop_unhandled_events",
    "DELETE FROM hookward_events WHERE state NOT IN {handled} {include: filter} RETURNING key",
);

const IN_SCOPE: Sql = Sql::clause("AND scope = :scope ");
const IN_STATE: Sql = Sql::clause("AND {shown_state} = :shown ");
const WITH_KEYS: Sql = Sql::clause("AND key {among: SELECT key FROM {rows: key}} ");

/// Which events are meant. The default is all.
#[derive(Clone, Default)]
pub(crate) struct Selection {
    pub scope: Option<String>,
    pub state: Option<State>,
    /// These are sorted and distinct.
    pub keys: Option<Vec<EventKey>>,
}

impl Selection {
    pub async fn counts(&self, database: &Database) -> sqlx::Result<Vec<Counts>> {
        let mut scopes = BTreeMap::<String, Counts>::new();
        let mut add = |row: &dyn Row| {
            let scope = row.text("scope")?;
            let counts = scopes.entry(scope.into()).or_default();
            counts.scope = scope.into();
            let count = row.int("count")?.unsigned_abs();
            match State::read(row.text("shown")?)? {
                State::Pending => {
                    counts.pending += count;
                    counts.oldest_due = counts.oldest_due.max(row.duration("oldest_due")?);
                }
                State::Running => counts.running += count,
                State::Done => counts.done += count,
                State::Dead => counts.dead += count,
            }
            Ok(ControlFlow::Continue(()))
        };
        let statement = self.filter(COUNT, self.keys.as_deref());
        database.dedicated_connection().await?.run(&statement, &mut add).await?;
        Ok(scopes.into_values().collect())
    }

    pub async fn list(
        &self,
        database: &Database,
        mut each: impl FnMut(Summary) -> ControlFlow<()> + Send,
    ) -> sqlx::Result<()> {
        if let Some(keys) = &self.keys {
            let _ = self.among(database, keys).await?.into_iter().try_for_each(each);
            return Ok(());
        }
        let mut pass_on = |row: &dyn Row| Summary::read(row).map(&mut each);
        database.dedicated_connection().await?.stream(&self.filter(LIST, None), &mut pass_on).await
    }

    /// The events with these keys that have the selected scope and state, oldest first.
    pub async fn among(
        &self,
        database: &Database,
        keys: &[EventKey],
    ) -> sqlx::Result<Vec<Summary>> {
        let mut events = database.reads.fetch(self.filter(LIST, Some(keys)), Summary::read).await?;
        events.sort_by_key(|event| event.received_at);
        Ok(events)
    }

    /// Runs `change` on the events in steps, and counts those that it changed. It goes in the order
    /// of their keys, so that it meets no event twice.
    pub async fn apply(&self, database: &Database, change: Sql) -> sqlx::Result<u64> {
        let mut after: Vec<u8> = Vec::new();
        let mut count = 0;
        loop {
            let keys = match &self.keys {
                Some(keys) => {
                    let start = keys.partition_point(|key| key.as_bytes()[..] <= after[..]);
                    keys[start..].iter().take(STEP).copied().collect()
                }
                None => {
                    let next = self.filter(NEXT_KEYS, None).with("after", &after[..]);
                    database.reads.keys(next.with("step", STEP as i64)).await?
                }
            };
            let start = Instant::now();
            count += database.writes.keys(self.filter(change, Some(&keys))).await?.len() as u64;
            let Some(last) = keys.get(STEP - 1) else { return Ok(count) };
            after = last.as_bytes().into();
            rest_since(start).await;
        }
    }

    fn filter<'a>(&'a self, sql: Sql, keys: Option<&'a [EventKey]>) -> Statement<'a> {
        let conditions: [(Sql, &str, Option<Value<'a>>); 3] = [
            (IN_SCOPE, "scope", self.scope.as_deref().map(Value::from)),
            (IN_STATE, "shown", self.state.map(|state| state.name().into())),
            (WITH_KEYS, "key", keys.map(Value::from)),
        ];
        let mut statement = Statement::from(sql);
        let mut clauses = Vec::new();
        for (clause, name, value) in conditions {
            if let Some(value) = value {
                statement = statement.with(name, value);
                clauses.push(clause);
            }
        }
        statement.with("filter", Value::Clauses(clauses))
    }
}
