//! Walks the selected events in the order of their arrival, a page at a time.
//!
//! Each *source* is one range of one index, which gives candidates in that order. A search merges
//! its sources, and then reads the candidates by key, with the whole filter. Every statement is
//! short, so no reader keeps a transaction open.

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

/// These are never more than the workers' slots, so they need no index by age.
const TAKEN: Sql =
    Sql::clause("hookward_events WHERE scope = :term AND state IN ('running', 'suspect')");

const FORWARD: Sql = Sql::clause(
    "AND (received_at, key) > (:from, :from_key) ORDER BY received_at, key LIMIT :count",
);
const BACKWARD: Sql = Sql::clause(
    "AND (received_at, key) < (:from, :from_key) ORDER BY received_at DESC, key DESC LIMIT :count",
);

/// As much of a text as `hookward_search` has.
const INDEXED_BYTES: usize = 200;

/// A pattern that fits more types than this is quicker to check on every event.
const MAX_TYPES: usize = 200;

/// A scan reads the whole table each time, so it takes many candidates at once.
const SCAN_STEP: usize = 200_000;

/// A page of bodies may be gigabytes.
const BODY_STEP: usize = 100;

/// A place in the order. With no key, it is before every event of that time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Position {
    pub received_at: i64,
    pub key: Option<EventKey>,
}

enum Range {
    Term(Sql, Vec<u8>),
    Scope(Sql, String),
    Keys,
    /// For tables that have no index for this yet.
    Scan,
}

struct Source {
    range: Range,
    /// Where to go on from, unless the range is at its end.
    from: Option<Position>,
    candidates: VecDeque<Position>,
}

pub(crate) struct Search<'a> {
    database: &'a Database,
    selection: &'a Selection,
    conditions: Vec<Sql>,
    sources: Vec<Source>,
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
        let source = |range| Source { range, from: Some(position), candidates: VecDeque::new() };
        let sources = ranges(database, selection).await?.into_iter().map(source).collect();
        let wanted = selection.limit.unwrap_or(u64::MAX);
        let step = wanted.clamp(1, BODY_STEP as u64) as usize;
        Ok(Self { database, selection, conditions, sources, position, wanted, step })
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
        self.step =
            (self.step * 2).min(if self.selection.text.is_some() { BODY_STEP } else { STEP });
        let found =
            self.selection.among(&self.database.reads, &keys, self.conditions.clone()).await?;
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
            for index in 0..self.sources.len() {
                if let Some(from) =
                    self.sources[index].from.filter(|_| self.sources[index].candidates.is_empty())
                {
                    self.refill(index, from).await?;
                }
            }
            let heads = self
                .sources
                .iter_mut()
                .map(|source| &mut source.candidates)
                .filter(|one| !one.is_empty());
            let best = if is_newest_first {
                heads.max_by_key(|one| one[0])
            } else {
                heads.min_by_key(|one| one[0])
            };
            let Some(next) = best.and_then(VecDeque::pop_front) else { return Ok(None) };
            // An event whose state has just changed can come from two sources.
            if next == self.position || (next < self.position) != is_newest_first {
                continue;
            }
            self.position = next;
            if (since.unwrap_or(i64::MIN)..until.unwrap_or(i64::MAX)).contains(&next.received_at) {
                return Ok(next.key);
            }
            self.sources.clear();
        }
    }

    async fn refill(&mut self, index: usize, from: Position) -> sqlx::Result<()> {
        let selection = self.selection;
        let source = &mut self.sources[index];
        let count = if matches!(source.range, Range::Scan) { SCAN_STEP } else { self.step };
        let from_key: &[u8] = from.key.as_ref().map_or(&[], |key| key.as_bytes());
        let indexed = |range: &Sql| FROM_INDEX.with("range", Value::Clauses(vec![*range]));
        let without_bodies = Selection { text: None, ..Selection::clone(selection) };
        let statement: Statement<'_> = match &source.range {
            Range::Term(range, term) => indexed(range).with("term", &term[..]),
            Range::Scope(range, scope) => indexed(range).with("term", &**scope),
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
        source.from = found.last().copied().filter(|_| is_paged && found.len() == count);
        source.candidates = found.into();
        Ok(())
    }
}

/// Ranges that hold every selected event between them, and as few others as an index allows.
async fn ranges(database: &Database, selection: &Selection) -> sqlx::Result<Vec<Range>> {
    let term = |range: Sql, text: &[u8]| Range::Term(range, cut(text).into());
    let by_state: &[Sql] = match selection.state {
        _ if selection.holds_key => &[DEAD],
        Some(State::Dead) => &[DEAD],
        Some(State::Pending) => &[PENDING, TAKEN],
        Some(State::Running) => &[TAKEN],
        Some(State::Done) | None => &[],
    };
    if selection.keys.is_some() {
        return Ok(vec![Range::Keys]);
    } else if database.tables() < Tables::Searchable {
        return Ok(vec![Range::Scan]);
    } else if let Some(id) = &selection.event_id {
        return Ok(vec![term(BY_ID, id.as_bytes())]);
    } else if let Some(key) = &selection.order_key {
        return Ok(vec![term(BY_ORDER_KEY, key.as_bytes())]);
    } else if let (Some(tenant), []) = (&selection.tenant, by_state) {
        return Ok(vec![term(BY_TENANT, tenant.as_bytes())]);
    } else if let (Some(pattern), []) = (&selection.event_type, by_state) {
        let types = types(database, TypePattern::new(pattern)).await?;
        if types.len() < MAX_TYPES {
            return Ok(types.iter().map(|name| term(BY_TYPE, name)).collect());
        }
    }
    let scopes = match &selection.scope {
        Some(scope) => vec![scope.clone()],
        None => scopes::with_events(&database.reads).await?,
    };
    let ranges = if by_state.is_empty() { &[BY_SCOPE] } else { by_state };
    Ok(scopes
        .iter()
        .flat_map(|scope| ranges.iter().map(|&range| Range::Scope(range, scope.clone())))
        .collect())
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
