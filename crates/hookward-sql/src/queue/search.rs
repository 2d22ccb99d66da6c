//! Walks the selected events in the order of their arrival, a page at a time.
//!
//! Each *source* is one range of one index, which gives candidates in that order. A search merges
//! the sources of a *plan*, and then reads the candidates by key, with the whole filter. Every
//! statement is short, so no reader keeps a transaction open.
//!
//! There is a plan for each filter that has an index, and any of them reaches every selected event.
//! So a search takes them in turns while it finds little, and ends with the shortest.

use std::collections::{HashMap, VecDeque};

use hookward::EventKey;

use super::select::Selection;
use super::summary::{State, Summary};
use super::{query, scopes};
use crate::database::steps::STEP;
use crate::database::{Database, Row, Sql, Statement, Tables, Value};
use crate::event::pattern::TypePattern;

const FROM_INDEX: Sql =
    query("search_index", "SELECT received_at, key FROM {include: range} {include: page}");

pub(crate) const FROM_SCAN: Sql = query(
    "search_by_scan",
    "SELECT received_at, key FROM hookward_events WHERE state <> 'dropped' {include: filter} {include: page}",
);

const FROM_KEYS: Sql = query(
    "search_by_keys",
    "SELECT received_at, key FROM hookward_events WHERE key {among: SELECT key FROM {rows: key}}",
);

/// This steps from one type to the next, as `{all_scopes}` does.
const TYPES: Sql = query(
    "types_with_prefix",
    "WITH RECURSIVE found (name) AS (
         SELECT (SELECT event_type FROM hookward_search WHERE event_type >= :prefix ORDER BY event_type LIMIT 1)
         UNION ALL
         SELECT (SELECT event_type FROM hookward_search WHERE event_type > name ORDER BY event_type LIMIT 1)
         FROM found WHERE substr(name, 1, length(:prefix)) = :prefix)
     SELECT name FROM found WHERE substr(name, 1, length(:prefix)) = :prefix LIMIT :count",
);

const BY_ID: Sql = Sql::clause("hookward_search WHERE event_id = :term");
const BY_TYPE: Sql = Sql::clause("hookward_search WHERE event_type = :term");
const BY_TENANT: Sql = Sql::clause("hookward_search WHERE tenant = :term");
const BY_ORDER_KEY: Sql = Sql::clause("hookward_search WHERE order_key = :term");
const BY_SCOPE: Sql = Sql::clause("hookward_search WHERE scope = :term");
const PENDING: Sql =
    Sql::clause("hookward_events WHERE scope = :term AND state = 'pending' AND {by_age}");
const DEAD: Sql =
    Sql::clause("hookward_events WHERE scope = :term AND state = 'dead' AND {by_age}");
const PENDING_BY_ERROR: Sql =
    Sql::clause("hookward_events WHERE scope = :term AND state = 'pending' AND {by_error}");
const DEAD_BY_ERROR: Sql =
    Sql::clause("hookward_events WHERE scope = :term AND state = 'dead' AND {by_error}");

/// These are never more than the workers' slots, so they need no index by age.
const TAKEN: Sql =
    Sql::clause("hookward_events WHERE scope = :term AND state IN ('running', 'suspect')");

const FORWARD: Sql = Sql::clause(
    "AND (received_at, key) > (:from, :from_key) ORDER BY received_at, key LIMIT :count",
);
const BACKWARD: Sql = Sql::clause(
    "AND (received_at, key) < (:from, :from_key) ORDER BY received_at DESC, key DESC LIMIT :count",
);

/// As much of a text as an index has.
const INDEXED_BYTES: usize = 200;

/// A pattern that fits more types than this is quicker to check on every event.
const MAX_TYPES: usize = 200;

/// A scan reads the whole table each time, so it takes many candidates at once.
const SCAN_STEP: usize = 200_000;

/// A page of bodies may be gigabytes.
const BODY_STEP: usize = 100;

/// Unless one candidate in this many is selected, the next plan gets a turn.
const POOR_YIELD: usize = 8;

/// A place in the order. With no key, it is before every event of that time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Position {
    pub received_at: i64,
    pub key: Option<EventKey>,
}

enum Range {
    Term(Sql, Vec<u8>),
    Scope(Sql, String),
    /// A scope's events that have this last error.
    Error(Sql, String, Vec<u8>),
    Keys,
    /// For tables that have no index for this yet.
    Scan,
}

struct Source {
    range: Range,
    has_more: bool,
    candidates: VecDeque<Position>,
}

pub(crate) struct Search<'a> {
    database: &'a Database,
    selection: &'a Selection,
    conditions: Vec<Sql>,
    /// The first is in use.
    plans: Vec<Vec<Source>>,
    /// The latest candidate, or the start.
    pub position: Position,
    wanted: u64,
    step: usize,
}

impl<'a> Search<'a> {
    pub async fn start(
        database: &'a Database,
        selection: &'a Selection,
        conditions: Vec<Sql>,
    ) -> sqlx::Result<Self> {
        let edge = |received_at: i64| Position { received_at, key: None };
        let position = if selection.is_newest_first {
            selection
                .after
                .into_iter()
                .fold(edge(selection.until.unwrap_or(i64::MAX)), Position::min)
        } else {
            selection
                .after
                .into_iter()
                .fold(edge(selection.since.unwrap_or(i64::MIN)), Position::max)
        };
        let source = |range| Source { range, has_more: true, candidates: VecDeque::new() };
        let plans = plans(database, selection).await?;
        let plans = plans.into_iter().map(|plan| plan.into_iter().map(source).collect()).collect();
        let wanted = selection.limit.unwrap_or(u64::MAX);
        let step = selection.limit.unwrap_or(BODY_STEP as u64);
        let step = step.clamp(1, longest_step(selection) as u64) as usize;
        Ok(Self { database, selection, conditions, plans, position, wanted, step })
    }

    /// A page may be empty although more follow.
    pub async fn next_page(&mut self) -> sqlx::Result<Option<Vec<Summary>>> {
        let mut keys = Vec::new();
        while self.wanted > 0
            && keys.len() < self.step
            && let Some(key) = self.next_candidate().await?
        {
            keys.push(key);
        }
        if keys.is_empty() {
            return Ok(None);
        }
        let found =
            self.selection.among(&self.database.reads, &keys, self.conditions.clone()).await?;
        if keys.len() == self.step && found.len() * POOR_YIELD < keys.len() {
            self.plans.rotate_left(1);
        }
        self.step = (self.step * 2).min(longest_step(self.selection));
        let mut found: HashMap<EventKey, Summary> =
            found.into_iter().map(|event| (event.key, event)).collect();
        let page = keys.iter().filter_map(|key| found.remove(key));
        let page: Vec<Summary> = page.take(self.wanted.try_into().unwrap_or(usize::MAX)).collect();
        self.wanted -= page.len() as u64;
        Ok(Some(page))
    }

    async fn next_candidate(&mut self) -> sqlx::Result<Option<EventKey>> {
        let Selection { since, until, is_newest_first, .. } = *self.selection;
        loop {
            for index in 0..self.plans[0].len() {
                let source = &self.plans[0][index];
                if source.has_more && source.candidates.is_empty() {
                    self.refill(index).await?;
                }
            }
            let heads = self.plans[0]
                .iter_mut()
                .map(|source| &mut source.candidates)
                .filter(|one| !one.is_empty());
            let best = if is_newest_first {
                heads.max_by_key(|one| one[0])
            } else {
                heads.min_by_key(|one| one[0])
            };
            let Some(next) = best.and_then(VecDeque::pop_front) else { return Ok(None) };
            // Another plan may have passed it, or another source, if its state has just changed.
            if next == self.position || (next < self.position) != is_newest_first {
                continue;
            }
            self.position = next;
            if (since.unwrap_or(i64::MIN)..until.unwrap_or(i64::MAX)).contains(&next.received_at) {
                return Ok(next.key);
            }
            self.plans[0].clear();
        }
    }

    async fn refill(&mut self, index: usize) -> sqlx::Result<()> {
        let (selection, from) = (self.selection, self.position);
        let source = &mut self.plans[0][index];
        let count = if matches!(source.range, Range::Scan) { SCAN_STEP } else { self.step };
        let from_key: &[u8] = from.key.as_ref().map_or(&[], |key| key.as_bytes());
        let indexed = |range: &Sql| FROM_INDEX.with("range", Value::Clauses(vec![*range]));
        let without_bodies = Selection { text: None, ..Selection::clone(selection) };
        let statement: Statement<'_> = match &source.range {
            Range::Term(range, term) => indexed(range).with("term", &term[..]),
            Range::Scope(range, scope) => indexed(range).with("term", &**scope),
            Range::Error(range, scope, error) => {
                indexed(range).with("term", &**scope).with("error", &error[..])
            }
            Range::Scan => without_bodies.filter(FROM_SCAN.into(), Vec::new()),
            Range::Keys => FROM_KEYS.with("key", selection.keys.as_deref().unwrap_or_default()),
        };
        let is_paged = !matches!(source.range, Range::Keys);
        let statement = if is_paged {
            let page =
                Value::Clauses(vec![if selection.is_newest_first { BACKWARD } else { FORWARD }]);
            let statement = statement.with("page", page).with("count", count as i64);
            statement.with("from", from.received_at).with("from_key", from_key)
        } else {
            statement
        };
        let read = |row: &dyn Row| {
            Ok(Position { received_at: row.int("received_at")?, key: Some(row.key("key")?) })
        };
        let mut found = self.database.reads.fetch(statement, read).await?;
        found.sort_by(|a, b| if selection.is_newest_first { b.cmp(a) } else { a.cmp(b) });
        source.has_more = is_paged && found.len() == count;
        source.candidates = found.into();
        Ok(())
    }
}

fn longest_step(selection: &Selection) -> usize {
    if selection.text.is_some() { BODY_STEP } else { STEP }
}

/// At least one plan. The one that is likely to be the shortest comes first.
async fn plans(database: &Database, selection: &Selection) -> sqlx::Result<Vec<Vec<Range>>> {
    let term = |range: Sql, text: &[u8]| Range::Term(range, cut(text).into());
    if selection.keys.is_some() {
        return Ok(vec![vec![Range::Keys]]);
    } else if database.tables() < Tables::Searchable {
        return Ok(vec![vec![Range::Scan]]);
    } else if let Some(id) = &selection.event_id {
        return Ok(vec![vec![term(BY_ID, id.as_bytes())]]);
    }
    let by_state = by_state(selection);
    let mut plans = Vec::new();
    plans.extend(selection.order_key.iter().map(|key| vec![term(BY_ORDER_KEY, key.as_bytes())]));
    if !by_state.is_empty() {
        plans.push(in_each_scope(database, selection, &by_state).await?);
    }
    plans.extend(selection.tenant.iter().map(|tenant| vec![term(BY_TENANT, tenant.as_bytes())]));
    if let Some(pattern) = &selection.event_type {
        let types = types(database, TypePattern::new(pattern)).await?;
        if types.len() < MAX_TYPES {
            plans.push(types.iter().map(|name| term(BY_TYPE, name)).collect());
        }
    }
    if plans.is_empty() || (selection.scope.is_some() && by_state.is_empty()) {
        plans.push(in_each_scope(database, selection, &[(BY_SCOPE, None)]).await?);
    }
    Ok(plans)
}

async fn in_each_scope(
    database: &Database,
    selection: &Selection,
    ranges: &[(Sql, Option<&[u8]>)],
) -> sqlx::Result<Vec<Range>> {
    let scopes = match &selection.scope {
        Some(scope) => vec![scope.clone()],
        None => scopes::with_events(&database.reads).await?,
    };
    let mut plan = Vec::new();
    for scope in scopes {
        plan.extend(ranges.iter().map(|&(range, error)| match error {
            Some(error) => Range::Error(range, scope.clone(), error.into()),
            None => Range::Scope(range, scope.clone()),
        }));
    }
    Ok(plan)
}

/// The ranges that hold a scope's events of the selected state, and the error that narrows each.
fn by_state(selection: &Selection) -> Vec<(Sql, Option<&[u8]>)> {
    let (pending, dead) = match &selection.error {
        // A shorter start fits many of the index's errors, which are not in one order of arrival.
        Some((error, is_prefix)) if !is_prefix || error.len() >= INDEXED_BYTES => {
            let error = Some(cut(error.as_bytes()));
            ((PENDING_BY_ERROR, error), (DEAD_BY_ERROR, error))
        }
        _ => ((PENDING, None), (DEAD, None)),
    };
    match selection.state {
        _ if selection.holds_key => vec![dead],
        Some(State::Dead) => vec![dead],
        Some(State::Pending) => vec![pending, (TAKEN, None)],
        Some(State::Running) => vec![(TAKEN, None)],
        Some(State::Done) | None => Vec::new(),
    }
}

/// The stored types that the pattern may fit, alone or with a subtype after a dot.
async fn types(database: &Database, pattern: TypePattern<'_>) -> sqlx::Result<Vec<Vec<u8>>> {
    let text = pattern.text.as_bytes();
    let mut types = vec![text.to_vec()];
    if pattern.is_prefix {
        let statement = TYPES.with("prefix", cut(text)).with("count", MAX_TYPES as i64);
        types = database
            .reads
            .fetch(statement, |row| Ok(row.blob("name")?.unwrap_or_default().into()))
            .await?;
    }
    types.extend(pattern.text.match_indices('.').map(|(end, _)| text[..end].to_vec()));
    Ok(types)
}

fn cut(text: &[u8]) -> &[u8] {
    &text[..text.len().min(INDEXED_BYTES)]
}
