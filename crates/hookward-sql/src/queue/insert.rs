//! Stores a group of arrivals in one transaction.

use std::borrow::Cow;
use std::collections::HashSet;
use std::sync::Arc;

use hookward::EventKey;
use hookward::inbox::{Arrival, NewEvent};

use super::{change, query};
use crate::database::{Pool, Sql, Statement, Value, micros};
use crate::event::request;
use crate::order::Placement;

/// A key is known for as long as its event is unhandled, and after that until it expires. One that
/// was handled in place counts too, so that an endpoint can move to an inbox.
pub(super) const KNOWN: Sql = query(
    "known_keys",
    "SELECT key FROM hookward_events WHERE key {among: SELECT key FROM {rows: key}}
     AND (state NOT IN {handled} OR expires_at > {now})
     UNION ALL
     SELECT key FROM hookward_keys WHERE key {among: SELECT key FROM {rows: key}}
     AND owner IS NULL AND expires_at > {now}",
);

/// Stores the events whose keys are not [known](KNOWN), and returns those keys. All rows share one
/// `now`, so each is backdated by its `place` to keep the order of arrival. On Postgres:
///
/// - Known keys are filtered out first, as a conflict would wait for a handler that is committing.
/// - A repeat's first copy may not have reached a synchronous standby. The `barrier`, an expired
///   record, makes this commit wait until it has.
const INSERT: Sql = change(
    "insert_events",
    "WITH stored AS (
         INSERT INTO hookward_events AS old {include: new_rows}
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
             {upgraded: , (sender, event_subtype, order_key, order_group, order_position, order_version)
             = (excluded.sender, excluded.event_subtype, excluded.order_key, excluded.order_group,
                excluded.order_position, excluded.order_version)}
         WHERE old.state IN {handled} AND old.expires_at <= {now}
         RETURNING key, envelope {upgraded: , scope, received_at, event_id, event_type, tenant, order_key, order_group}
     ){upgraded: , searchable AS (
         INSERT INTO hookward_search SELECT {search_columns} FROM stored
     ){include: notes}}, bodies AS (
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
    "INSERT INTO hookward_events {include: new_rows}
     WHERE NOT EXISTS (SELECT 1 FROM hookward_keys AS handled
                       WHERE handled.key = input.key AND owner IS NULL AND expires_at > {now})
     ON CONFLICT DO NOTHING RETURNING key",
    "INSERT OR IGNORE INTO hookward_bodies (id, content)
     SELECT id, content FROM {rows: key, content} CROSS JOIN hookward_events USING (key)
     WHERE state = 'pending'",
    "{include: envelopes}",
]);

const NEW_ROWS: Sql = Sql::clause(
    "(key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope
      {upgraded: , sender, event_subtype})
     SELECT key, scope, 'pending', {first_due}, 0, {arrival_time}, {now} + retention,
            event_id, event_type, tenant, envelope {upgraded: , sender, event_subtype}
     FROM {rows: key, scope, place, retention, event_id, event_type, tenant, envelope, sender, event_subtype}",
);

/// A position is the time, unless the clock has been set back behind an event that still waits.
const ORDERED_ROWS: Sql = Sql::clause(
    "(key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope,
      sender, event_subtype, order_key, order_group, order_version, order_position)
     SELECT key, scope, 'pending', CASE WHEN order_group IS NULL THEN {first_due} ELSE {parked} END,
            0, {arrival_time}, {now} + retention, event_id, event_type, tenant, envelope,
            sender, event_subtype, order_key, order_group, order_version,
            CASE WHEN order_group IS NOT NULL THEN 1 + place + coalesce(
                (SELECT order_position FROM hookward_events WHERE order_group = input.order_group
                 AND order_position > {now} AND {is_parked} ORDER BY order_position DESC LIMIT 1), {now}) END
     FROM {rows: key, scope, place, retention, event_id, event_type, tenant, envelope,
                 sender, event_subtype, order_key, order_group, order_version}",
);

/// On SQLite a trigger does this, and adds the rows for search.
const NOTE_GROUPS: Sql = Sql::clause(
    ", noted AS (
         INSERT INTO hookward_promotions SELECT DISTINCT scope, order_group FROM stored WHERE order_group IS NOT NULL
     )",
);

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

/// An arrival, and what its inbox knows of it.
pub(crate) struct Incoming {
    pub scope: Arc<str>,
    pub arrival: Arrival,
    /// One for each event, or none at all where the inbox keeps no order.
    pub placements: Vec<Option<Placement>>,
}

/// One event, ready to be stored.
struct Entry<'a> {
    /// Its arrival's place in the group.
    from: usize,
    event: &'a NewEvent,
    placement: Option<&'a Placement>,
    /// The whole request; for an item of a batch, only the item.
    content: Cow<'a, [u8]>,
    envelope: Option<[u8; 16]>,
    /// The last item of a batch carries what all its items share.
    opening: Option<Vec<u8>>,
}

/// Says how many events of each arrival were new.
pub(crate) async fn insert(pool: &Pool, group: &[&Incoming]) -> sqlx::Result<Vec<usize>> {
    let events = group.iter().flat_map(|incoming| &incoming.arrival.events);
    let former: Vec<EventKey> = events.flat_map(|event| &event.former_keys).copied().collect();
    let known = pool.keys(KNOWN.with("key", &former[..])).await?.into_iter().collect();
    let entries = entries(group, &known);
    let barrier = crate::unique_id();
    let statement = statement(group, &entries).with_on_postgres("barrier", &barrier[..]);
    let stored: HashSet<EventKey> = pool.keys(statement).await?.into_iter().collect();

    let mut counts = vec![0; group.len()];
    for entry in entries.iter().filter(|entry| stored.contains(&entry.event.key)) {
        counts[entry.from] += 1;
    }
    Ok(counts)
}

fn statement<'a>(group: &[&'a Incoming], entries: &'a [Entry<'a>]) -> Statement<'a> {
    let arrival = |entry: &Entry<'_>| &group[entry.from].arrival;
    let column = |value: fn(&'a Entry<'a>, &'a Arrival) -> Option<&'a [u8]>| {
        Value::Blobs(entries.iter().map(|entry| value(entry, arrival(entry))).collect())
    };
    let retentions = entries.iter().map(|entry| micros(arrival(entry).retention)).collect();
    let mut statement = INSERT
        .with("key", column(|entry, _| Some(entry.event.key.as_bytes())))
        .with(
            "scope",
            Value::Texts(entries.iter().map(|entry| &*group[entry.from].scope).collect()),
        )
        .with("event_id", column(|entry, _| bytes(&entry.event.id)))
        .with("event_type", column(|entry, _| bytes(&entry.event.event_type)))
        .with("event_subtype", column(|entry, _| bytes(&entry.event.event_subtype)))
        .with("sender", column(|_, arrival| Some(arrival.sender.as_bytes())))
        .with("tenant", column(|_, arrival| bytes(&arrival.tenant)))
        .with("envelope", column(|entry, _| entry.envelope.as_ref().map(|id| &id[..])))
        .with("content", column(|entry, _| Some(&entry.content)))
        .with("retention", Value::Ints(retentions))
        .with("place", Value::Ints((0..entries.len() as i64).collect()))
        .with("last", entries.len() as i64 - 1);
    if entries.iter().all(|entry| entry.placement.is_none()) {
        statement = statement
            .with("new_rows", Value::Clauses(vec![NEW_ROWS]))
            .with_on_postgres("notes", Value::Clauses(Vec::new()));
    } else {
        statement = statement
            .with("new_rows", Value::Clauses(vec![ORDERED_ROWS]))
            .with_on_postgres("notes", Value::Clauses(vec![NOTE_GROUPS]))
            .with("order_key", column(|entry, _| Some(entry.placement?.shown_key.as_bytes())))
            .with("order_group", column(|entry, _| Some(&entry.placement?.group)))
            .with("order_version", column(|entry, _| Some(entry.placement?.version.as_ref()?)));
    }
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

fn bytes(text: &Option<String>) -> Option<&[u8]> {
    text.as_deref().map(str::as_bytes)
}

/// The group's events, less those under a `known` former key and those that an earlier arrival has.
fn entries<'a>(group: &[&'a Incoming], known: &HashSet<EventKey>) -> Vec<Entry<'a>> {
    let mut entries = Vec::new();
    let mut seen = HashSet::new();
    for (from, Incoming { arrival, placements, .. }) in group.iter().enumerate() {
        // A batch's envelope is stored once, or a large one would make it take quadratic room.
        let envelope = (arrival.events.len() > 1).then(crate::unique_id);
        let count = entries.len();
        for (index, event) in arrival.events.iter().enumerate() {
            if !event.former_keys.iter().any(|key| known.contains(key)) && seen.insert(event.key) {
                let placement = placements.get(index).and_then(Option::as_ref);
                let content = event.bytes[..].into();
                entries.push(Entry { from, event, placement, content, envelope, opening: None });
            }
        }
        let Some(last) = entries[count..].last_mut() else { continue };
        let opening = request::opening(arrival);
        match envelope {
            Some(_) => last.opening = Some(opening),
            None => {
                last.content = [&opening[..], &last.content, &arrival.envelope.1].concat().into()
            }
        }
    }
    entries
}
