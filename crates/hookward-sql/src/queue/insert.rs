//! Stores a group of arrivals in one transaction.

use std::borrow::Cow;
use std::collections::HashSet;

use hookward::EventKey;
use hookward::inbox::{Arrival, NewEvent};

use super::{change, query};
use crate::database::{Pool, Sql, Statement, Value, micros};
use crate::event::request;

/// A key is known for as long as its event is unhandled, and after that until it expires. One that
/// was handled in place counts too, so that an endpoint can move to an inbox.
const KNOWN: Sql = query(
    "known_keys",
    "SELECT key FROM hookward_events WHERE key {among: SELECT key FROM {rows: key}}
     AND (state NOT IN {handled} OR expires_at > {now})
     UNION ALL
     SELECT key FROM hookward_keys WHERE key {among: SELECT key FROM {rows: key}}
     AND owner IS NULL AND expires_at > {now}",
);

/// Stores the events whose keys are not [known](KNOWN), and returns those keys. On Postgres:
///
/// - Known keys are filtered out first, as a conflict would wait for a handler that is committing.
/// - All rows share one `now`, so each is backdated by `offset_micros` to keep arrival order.
/// - A repeat's first copy may not have reached a synchronous standby. The `barrier`, an expired
///   record, makes this commit wait until it has.
const INSERT: Sql = change(
    "insert_events",
    "WITH stored AS (
         INSERT INTO hookward_events AS old
             (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope)
         SELECT key, :scope, 'pending', {now} - offset_micros, 0, {now} - offset_micros, {now} + retention,
                event_id, event_type, tenant, envelope
         FROM {rows: key, offset_micros, retention, event_id, event_type, tenant, envelope}
         WHERE {set_durable_commit}
         AND (SELECT 1 FROM hookward_events AS known WHERE known.key = input.key
              AND (state NOT IN {handled} OR expires_at > {now})) IS NULL
         AND (SELECT 1 FROM hookward_keys AS handled WHERE handled.key = input.key
              AND owner IS NULL AND expires_at > {now}) IS NULL
         ORDER BY key
         ON CONFLICT (key) DO UPDATE SET
             (state, due_at, attempts, last_error, received_at, expires_at, event_id, event_type, envelope)
             = ('pending', excluded.due_at, 0, NULL, excluded.received_at, excluded.expires_at,
                excluded.event_id, excluded.event_type, excluded.envelope)
         WHERE old.state IN {handled} AND old.expires_at <= {now}
         RETURNING key, envelope
     ), bodies AS (
         INSERT INTO hookward_bodies (key, content)
         SELECT key, content FROM {rows: key, content} WHERE (key IN (SELECT key FROM stored)) IS TRUE
         ON CONFLICT (key) DO UPDATE SET content = excluded.content
     ), barrier AS (
         INSERT INTO hookward_keys (key, owner, expires_at) SELECT :barrier, NULL, 0
         WHERE current_setting('synchronous_standby_names') <> '' AND NOT EXISTS (SELECT FROM stored)
     ){include: envelopes}
     SELECT key FROM stored",
)
.on_sqlite(&[
    "DELETE FROM hookward_events WHERE key IN (SELECT key FROM {rows: key})
     AND state IN {handled} AND expires_at <= {now}",
    "INSERT INTO hookward_events
         (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope)
     SELECT key, :scope, 'pending', {now}, 0, {now}, {now} + retention, event_id, event_type, tenant, envelope
     FROM {rows: key, retention, event_id, event_type, tenant, envelope}
     WHERE NOT EXISTS (SELECT 1 FROM hookward_keys AS handled
                       WHERE handled.key = input.key AND owner IS NULL AND expires_at > {now})
     ON CONFLICT DO NOTHING RETURNING key",
    "INSERT OR IGNORE INTO hookward_bodies (id, content)
     SELECT id, content FROM {rows: key, content} CROSS JOIN hookward_events USING (key)
     WHERE state = 'pending'",
    "{include: envelopes}",
]);

const INSERT_ENVELOPES: Sql = Sql::clause(
    ", envelopes AS (
         INSERT INTO hookward_envelopes (id, opening, closing)
         SELECT envelope, opening, closing FROM {rows: envelope, opening, closing}
         WHERE opening IS NOT NULL AND (envelope IN (SELECT envelope FROM stored)) IS TRUE
     )",
)
.on_sqlite(&["INSERT OR IGNORE INTO hookward_envelopes (id, opening, closing)
              SELECT envelope, opening, closing FROM {rows: envelope, opening, closing}
              WHERE opening IS NOT NULL AND EXISTS (SELECT 1 FROM hookward_events WHERE envelope = input.envelope)"]);

/// One event, ready to be stored.
struct Entry<'a> {
    /// Its arrival's place in the group.
    from: usize,
    event: &'a NewEvent,
    /// The whole request; for an item of a batch, only the item.
    content: Cow<'a, [u8]>,
    envelope: Option<[u8; 16]>,
    /// The last item of a batch carries what all its items share.
    opening: Option<Vec<u8>>,
}

/// Says how many events of each arrival were new.
pub(crate) async fn insert(
    pool: &Pool,
    scope: &str,
    group: &[&Arrival],
) -> sqlx::Result<Vec<usize>> {
    let events = group.iter().flat_map(|arrival| &arrival.events);
    let former: Vec<EventKey> = events.flat_map(|event| &event.former_keys).copied().collect();
    let known = pool.keys(KNOWN.with("key", &former[..])).await?.into_iter().collect();
    let entries = entries(group, &known);
    let barrier = crate::unique_id();
    let statement =
        statement(group, &entries).with("scope", scope).with_on_postgres("barrier", &barrier[..]);
    let stored: HashSet<EventKey> = pool.keys(statement).await?.into_iter().collect();

    let mut counts = vec![0; group.len()];
    entries
        .iter()
        .filter(|entry| stored.contains(&entry.event.key))
        .for_each(|entry| counts[entry.from] += 1);
    Ok(counts)
}

fn statement<'a>(group: &[&'a Arrival], entries: &'a [Entry<'a>]) -> Statement<'a> {
    let column = |value: fn(&'a Entry<'a>, &'a Arrival) -> Option<&'a [u8]>| {
        Value::Blobs(entries.iter().map(|entry| value(entry, group[entry.from])).collect())
    };
    let retentions = entries.iter().map(|entry| micros(group[entry.from].retention)).collect();
    let statement = INSERT
        .with("key", column(|entry, _| Some(entry.event.key.as_bytes())))
        .with("event_id", column(|entry, _| entry.event.id.as_deref().map(str::as_bytes)))
        .with("event_type", column(|entry, _| entry.event.event_type.as_deref().map(str::as_bytes)))
        .with("tenant", column(|_, arrival| arrival.tenant.as_deref().map(str::as_bytes)))
        .with("envelope", column(|entry, _| entry.envelope.as_ref().map(|id| &id[..])))
        .with("content", column(|entry, _| Some(&entry.content)))
        .with("retention", Value::Ints(retentions))
        .with_on_postgres("offset_micros", Value::Ints((0..entries.len() as i64).rev().collect()));
    if entries.iter().all(|entry| entry.opening.is_none()) {
        return statement.with("envelopes", Value::Clauses(Vec::new()));
    }
    statement
        .with("envelopes", Value::Clauses(vec![INSERT_ENVELOPES]))
        .with("opening", column(|entry, _| entry.opening.as_deref()))
        .with(
            "closing",
            column(|entry, arrival| entry.opening.as_ref().map(|_| &*arrival.envelope.1)),
        )
}

/// The group's events, less those under a `known` former key and those that an earlier arrival has.
fn entries<'a>(group: &[&'a Arrival], known: &HashSet<EventKey>) -> Vec<Entry<'a>> {
    let mut entries = Vec::new();
    let mut seen = HashSet::new();
    for (from, arrival) in group.iter().enumerate() {
        let is_new = |event: &&NewEvent| {
            !event.former_keys.iter().any(|key| known.contains(key)) && seen.insert(event.key)
        };
        let new: Vec<&NewEvent> = arrival.events.iter().filter(is_new).collect();
        let mut opening = request::opening(arrival);
        let entry =
            |event, content, envelope| Entry { from, event, content, envelope, opening: None };
        match new[..] {
            [] => {}
            [event] if arrival.events.len() == 1 => {
                opening.reserve(event.bytes.len() + arrival.envelope.1.len());
                opening.extend_from_slice(&event.bytes);
                opening.extend_from_slice(&arrival.envelope.1);
                entries.push(entry(event, opening.into(), None));
            }
            // The envelope is stored once, or a large one would make a batch take quadratic room.
            [ref others @ .., last] => {
                let id = Some(crate::unique_id());
                entries.extend(others.iter().map(|event| entry(event, event.bytes[..].into(), id)));
                entries.push(Entry {
                    opening: Some(opening),
                    ..entry(last, last.bytes[..].into(), id)
                });
            }
        }
    }
    entries
}
