//! Counts, lists and changes the events that an operator has selected.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, SystemTime};

use hookward::EventKey;
use tokio::time::Instant;

use super::operate::Operation;
use super::search::{Position, Search};
use super::summary::{Counts, State, Summary};
use super::{query, wake_workers};
use crate::database::steps::{STEP, rest_since};
use crate::database::{Database, Pool, Row, Sql, Statement, Value};
use crate::event::pattern::TypePattern;

const COUNT: Sql = query(
    "count_events",
    "SELECT scope, {shown_state} AS shown, count(*) AS count, count(CASE WHEN {holds_key} THEN 1 END) AS held,
            {now} - min(due_at) AS oldest_due, {now} - min(received_at) AS oldest
     FROM hookward_events WHERE state <> 'dropped' {include: filter} GROUP BY scope, shown",
);

/// `IS TRUE` keeps both planners to the index of keys.
const SUMMARIES: Sql = query(
    "read_summaries",
    "SELECT key, scope, {shown_state} AS shown, attempts, last_error, received_at, due_at, event_id, event_type,
            tenant, {added: sender, event_subtype, run, order_key}, CASE WHEN {holds_key} THEN {yes} END AS holds_key
     FROM hookward_events
     WHERE key {among: SELECT key FROM {rows: key}} AND (state <> 'dropped' {include: filter}) IS TRUE",
);

const IN_SCOPE: Sql = Sql::clause("AND scope = :scope ");
const IN_STATE: Sql = Sql::clause("AND {shown_state} = :shown ");
const WITH_ID: Sql = Sql::clause("AND event_id = :event_id ");
const OF_TENANT: Sql = Sql::clause("AND tenant = :tenant ");
const WITH_ORDER_KEY: Sql = Sql::clause("AND order_key = :order_key ");
const SINCE: Sql = Sql::clause("AND received_at >= :since ");
const UNTIL: Sql = Sql::clause("AND received_at < :until ");
const HOLDS_KEY: Sql = Sql::clause("AND {holds_key} ");

/// For a whole type, one byte more than the pattern's is compared.
const OF_TYPE: Sql = Sql::clause(
    "AND (substr(event_type, 1, CAST(:type_length AS integer)) = :event_type {upgraded:
          OR substr(CAST(event_type || CAST('.' AS {blob}) || event_subtype AS {blob}),
                    1, CAST(:type_length AS integer)) = :event_type}) ",
);

const WITH_OUTCOME: Sql = Sql::clause(
    "AND (SELECT outcome FROM hookward_history WHERE hookward_history.key = hookward_events.key
          ORDER BY at DESC, hookward_history.{row_id} DESC LIMIT 1) = :outcome ",
);

const WITH_ERROR: Sql =
    Sql::clause("AND substr(last_error, 1, CAST(:error_length AS integer)) = :error ");

/// On SQLite a retry adds its own entry before it changes the event, so that one is left out.
const NOT_RETRIED: Sql = Sql::clause(
    "AND (SELECT 1 FROM hookward_history AS own WHERE own.key = hookward_events.key
          AND own.at >= :seen_at AND own.outcome = CAST('retried' AS {blob}) AND own.id <> :own_id LIMIT 1) IS NULL ",
);

/// A whole request has its body after an empty line, and an item of a batch has no head.
const CONTAINING: Sql = Sql::clause(
    "AND (SELECT {find}(substr(content, CASE WHEN envelope IS NULL
                                             THEN {find}(content, CAST(:empty_line AS {blob})) + 2 ELSE 1 END), :text)
          FROM {body_row}) > 0 ",
);

/// Which events are meant. The default is all.
#[derive(Clone, Default)]
pub(crate) struct Selection {
    pub scope: Option<String>,
    pub state: Option<State>,
    /// These are distinct.
    pub keys: Option<Vec<EventKey>>,
    pub event_id: Option<String>,
    pub event_type: Option<String>,
    pub tenant: Option<String>,
    pub order_key: Option<String>,
    pub outcome: Option<String>,
    pub text: Option<String>,
    /// The last error, and whether this is only its start.
    pub error: Option<(String, bool)>,
    /// Leaves out those that have been retried since then, but for the retry with `own_id`.
    pub seen_at: Option<i64>,
    pub own_id: [u8; 16],
    pub since: Option<i64>,
    pub until: Option<i64>,
    pub holds_key: bool,
    pub is_newest_first: bool,
    pub after: Option<Position>,
    pub limit: Option<u64>,
    /// Who changes them, for the history. It is empty if that is not known.
    pub operator: String,
}

impl Selection {
    pub async fn counts(&self, database: &Database) -> sqlx::Result<BTreeMap<String, Counts>> {
        let mut scopes = BTreeMap::<String, Counts>::new();
        let mut add = |group: Group| scopes.entry(group.scope.clone()).or_default().add(group);
        if self.is_plain() {
            let mut statement = self.filter(COUNT.into(), Vec::new());
            statement.is_upgraded = database.reads.is_upgraded();
            let mut connection = database.dedicated_connection().await?;
            crate::database::fetch(&mut *connection, &statement, Group::read)
                .await?
                .into_iter()
                .for_each(add);
            return Ok(scopes);
        }
        let mut search = Search::start(database, self, Vec::new()).await?;
        while let Some(page) = search.next_page().await? {
            page.into_iter().map(Group::of_one).for_each(&mut add);
        }
        Ok(scopes)
    }

    /// Those of `keys` that are selected and meet the `conditions`, in no order.
    pub async fn among(
        &self,
        pool: &Pool,
        keys: &[EventKey],
        conditions: Vec<Sql>,
    ) -> sqlx::Result<Vec<Summary>> {
        pool.fetch(self.filter(SUMMARIES.with("key", keys), conditions), Summary::read).await
    }

    /// Changes the events in steps, oldest first, and tells `progress` how many it has so far.
    pub async fn apply(
        &self,
        database: &Database,
        operation: Operation,
        is_dry_run: bool,
        progress: &(dyn Fn(u64) + Send + Sync),
    ) -> sqlx::Result<u64> {
        // The direction matters only for which events are taken.
        let is_backward = self.is_newest_first && (self.limit.is_some() || self.after.is_some());
        let selection = Self { is_newest_first: is_backward, ..self.clone() };
        let mut search = Search::start(database, &selection, operation.conditions()).await?;
        let mut count = 0;
        let mut change = async |events: &[Summary]| {
            count += if is_dry_run {
                events.len()
            } else {
                self.change(database, operation, events).await?
            } as u64;
            progress(count);
            Ok::<(), sqlx::Error>(())
        };
        let mut newest = Vec::new();
        while let Some(page) = search.next_page().await? {
            if is_backward { newest.extend(page) } else { change(&page).await? }
        }
        newest.reverse();
        for events in newest.chunks(STEP) {
            change(events).await?;
        }
        Ok(count)
    }

    async fn change(
        &self,
        database: &Database,
        operation: Operation,
        events: &[Summary],
    ) -> sqlx::Result<usize> {
        let start = Instant::now();
        let keys: Vec<EventKey> = events.iter().map(|event| event.key).collect();
        let id = crate::unique_id();
        // Since an event was found, it can only have changed its state or been retried.
        let still =
            Self { state: self.state, seen_at: self.seen_at, own_id: id, ..Self::default() };
        let statement = operation.statement(&keys, &id, &self.operator);
        let statement = still.filter(statement, operation.conditions());
        let count = database.writes.keys(statement).await?.len();
        for scope in events.iter().map(|event| &event.scope).collect::<BTreeSet<_>>() {
            wake_workers(scope).send_modify(|ordered| *ordered += 1);
        }
        rest_since(start).await;
        Ok(count)
    }

    /// Gives the statement its `filter`: these `clauses`, and all but the selection's keys and pages.
    pub(super) fn filter<'a>(
        &'a self,
        mut statement: Statement<'a>,
        mut clauses: Vec<Sql>,
    ) -> Statement<'a> {
        let bytes =
            |text: &'a Option<String>| text.as_deref().map(|text| Value::from(text.as_bytes()));
        let pattern = self.event_type.as_deref().map(TypePattern::new);
        if let Some(TypePattern { text, is_prefix }) = pattern {
            statement = statement.with("type_length", text.len() as i64 + i64::from(!is_prefix));
        }
        if self.text.is_some() {
            statement = statement.with("empty_line", &b"\n\n"[..]);
        }
        if let Some((text, is_prefix)) = &self.error {
            statement = statement.with("error_length", text.len() as i64 + i64::from(!is_prefix));
        }
        if self.seen_at.is_some() {
            statement = statement.with("own_id", &self.own_id[..]);
        }
        clauses.extend(self.holds_key.then_some(HOLDS_KEY));
        let optional = [
            (IN_SCOPE, "scope", self.scope.as_deref().map(Value::from)),
            (IN_STATE, "shown", self.state.map(|state| state.name().into())),
            (WITH_ID, "event_id", bytes(&self.event_id)),
            (OF_TYPE, "event_type", pattern.map(|pattern| pattern.text.as_bytes().into())),
            (OF_TENANT, "tenant", bytes(&self.tenant)),
            (WITH_ORDER_KEY, "order_key", bytes(&self.order_key)),
            (SINCE, "since", self.since.map(Value::from)),
            (UNTIL, "until", self.until.map(Value::from)),
            (WITH_ERROR, "error", self.error.as_ref().map(|(text, _)| text.as_bytes().into())),
            (NOT_RETRIED, "seen_at", self.seen_at.map(Value::from)),
            (WITH_OUTCOME, "outcome", bytes(&self.outcome)),
            (CONTAINING, "text", bytes(&self.text)),
        ];
        statement.with_filter(clauses, optional)
    }

    /// Whether it selects by scope and state at the most, so that one statement can count it.
    pub fn is_plain(&self) -> bool {
        let texts = [
            &self.event_id,
            &self.event_type,
            &self.tenant,
            &self.order_key,
            &self.outcome,
            &self.text,
        ];
        let is_paged = self.after.is_some() || self.limit.is_some();
        texts.iter().all(|text| text.is_none())
            && self.since.or(self.until).or(self.seen_at).is_none()
            && self.error.is_none()
            && self.keys.is_none()
            && !self.holds_key
            && !is_paged
    }
}

/// Some events of one scope and state.
struct Group {
    scope: String,
    state: State,
    count: u64,
    held: u64,
    oldest_due: Duration,
    oldest: Duration,
}

impl Group {
    fn read(row: &dyn Row) -> sqlx::Result<Self> {
        Ok(Self {
            scope: row.text("scope")?.into(),
            state: State::read(row.text("shown")?)?,
            count: row.int("count")?.unsigned_abs(),
            held: row.int("held")?.unsigned_abs(),
            oldest_due: row.duration("oldest_due")?,
            oldest: row.duration("oldest")?,
        })
    }

    fn of_one(event: Summary) -> Self {
        let age = |time: SystemTime| time.elapsed().unwrap_or_default();
        Self {
            scope: event.scope,
            state: event.state,
            count: 1,
            held: event.holds_key.into(),
            oldest_due: event.due_at.map(age).unwrap_or_default(),
            oldest: age(event.received_at),
        }
    }
}

impl Counts {
    fn add(&mut self, group: Group) {
        self.scope = group.scope;
        self.held_keys += group.held;
        match group.state {
            State::Pending => {
                self.pending += group.count;
                self.oldest_due = self.oldest_due.max(group.oldest_due);
            }
            State::Running => self.running += group.count,
            State::Done => self.done += group.count,
            State::Dead => self.dead += group.count,
        }
        if matches!(group.state, State::Pending | State::Running) {
            self.oldest_unfinished = self.oldest_unfinished.max(group.oldest);
        }
    }
}
