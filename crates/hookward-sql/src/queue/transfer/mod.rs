//! Reads events with all that is known of them, and writes such events, for export and import.

pub(crate) mod line;

use std::collections::HashMap;

use hookward::EventKey;

use self::line::{Base64, Happening, Key, Line, Order, State, Time};
use super::{PARKED, change, history, query};
use crate::database::steps::STEP;
use crate::database::{Pool, Row, Sql, Value, micros, since_1970};
use crate::event::request;

const SIZES: Sql = query(
    "export_sizes",
    "SELECT key, CAST(coalesce((SELECT length(content) FROM {body_row}), 0)
            + coalesce((SELECT length(opening) + length(closing) FROM hookward_envelopes
                        WHERE hookward_envelopes.id = envelope), 0) AS bigint) AS length
     FROM hookward_events WHERE key {among: SELECT key FROM {rows: key}}",
);

const READ: Sql = query(
    "export_events",
    "SELECT key, scope, state, due_at, attempts, last_error, received_at, expires_at, event_id, event_type, tenant,
            {added: sender, event_subtype, run, order_key, order_group, order_position, order_version},
            (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
            (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing,
            (SELECT content FROM {body_row}) AS content
     FROM hookward_events WHERE key {among: SELECT key FROM {rows: key}}",
);

const READ_HISTORY: Sql = query(
    "export_history",
    "SELECT key, at, outcome, duration, error, status, location, reply, operator FROM hookward_history
     WHERE key {among: SELECT key FROM {rows: key}} ORDER BY at, {row_id}",
);

const DROPPED: Sql = query(
    "export_dropped",
    "SELECT key, due_at FROM hookward_events WHERE scope = :scope AND state = 'dropped'
     AND due_at >= :from AND (due_at > :from OR key > :from_key) ORDER BY due_at, key LIMIT :step",
);

/// A key that is here, or was handled in place, stays as it is. On Postgres, a trigger adds the
/// row for search only if there is no sender.
const WRITE: Sql = change(
    "import_events",
    "WITH stored AS (
         INSERT INTO hookward_events {include: new_rows} AND {set_durable_commit} ORDER BY key
         ON CONFLICT DO NOTHING
         RETURNING key, scope, state, received_at, sender, event_id, event_type, tenant, order_key, order_group
     ), searchable AS (
         INSERT INTO hookward_search SELECT {search_columns} FROM stored WHERE state <> 'dropped' AND sender IS NOT NULL
     ), noted AS (
         INSERT INTO hookward_promotions SELECT DISTINCT scope, order_group FROM stored
         WHERE order_group IS NOT NULL AND state = 'pending'
     ), bodies AS (
         INSERT INTO hookward_bodies (key, content) SELECT key, content FROM {rows: key, content}
         WHERE content IS NOT NULL AND (key IN (SELECT key FROM stored)) IS TRUE
     )
     SELECT key FROM stored",
)
.on_sqlite(&[
    "INSERT INTO hookward_events {include: new_rows} ON CONFLICT DO NOTHING RETURNING key",
    "INSERT OR IGNORE INTO hookward_bodies (id, content)
     SELECT id, content FROM {rows: key, content} CROSS JOIN hookward_events USING (key)
     WHERE content IS NOT NULL AND state NOT IN {bodiless}",
]);

const NEW_ROWS: Sql = Sql::clause(
    "(key, scope, state, due_at, attempts, last_error, received_at, expires_at, event_id, event_type, tenant,
      sender, event_subtype, run, order_key, order_group, order_position, order_version)
     SELECT key, scope, state, due_at, attempts, last_error, received_at, expires_at, event_id, event_type, tenant,
            sender, event_subtype, run, order_key, order_group, nullif(order_position, 0), order_version
     FROM {rows: key, scope, state, due_at, attempts, last_error, received_at, expires_at, event_id, event_type,
                 tenant, sender, event_subtype, run, order_key, order_group, order_position, order_version}
     WHERE (SELECT 1 FROM hookward_keys AS handled WHERE handled.key = input.key
            AND owner IS NULL AND expires_at > {now}) IS NULL",
);

/// It adds only to the very event that was exported, and nothing that this has already.
const WRITE_HISTORY: Sql = change(
    "import_history",
    "INSERT INTO hookward_history (key, id, at, outcome, duration, error, status, location, reply, operator)
     SELECT key, id, at, outcome, nullif(duration, -1), error, nullif(status, -1), location, reply, operator
     FROM {rows: key, received_at, id, at, outcome, duration, error, status, location, reply, operator}
     WHERE (SELECT 1 FROM hookward_events AS own WHERE own.key = input.key AND own.received_at = input.received_at
            AND state NOT IN {bodiless}) IS NOT NULL
     AND (SELECT 1 FROM hookward_history AS own WHERE own.key = input.key AND own.at = input.at
          AND own.outcome = input.outcome LIMIT 1) IS NULL
     ON CONFLICT DO NOTHING",
);

pub(crate) async fn sizes(pool: &Pool, keys: &[EventKey]) -> sqlx::Result<HashMap<EventKey, i64>> {
    let read = |row: &dyn Row| Ok((row.key("key")?, row.int("length")?));
    Ok(pool.fetch(SIZES.with("key", keys), read).await?.into_iter().collect())
}

/// Those of the events that are still there, in the order of `keys`.
pub(crate) async fn read(pool: &Pool, keys: &[EventKey]) -> sqlx::Result<Vec<Line>> {
    let lines = pool.fetch(READ.with("key", keys), line).await?;
    let mut lines: HashMap<EventKey, Line> =
        lines.into_iter().map(|line| (line.event_key.0, line)).collect();
    if pool.is_upgraded() {
        for (key, happening) in pool.fetch(READ_HISTORY.with("key", keys), happening).await? {
            lines.entry(key).and_modify(|line| line.history.push(happening));
        }
    }
    Ok(keys.iter().filter_map(|key| lines.remove(key)).collect())
}

/// The next few dropped events of a scope, each with what to go on from.
pub(crate) async fn dropped(
    pool: &Pool,
    scope: &str,
    after: Option<(i64, EventKey)>,
) -> sqlx::Result<Vec<(i64, EventKey)>> {
    let (from, from_key) =
        after.as_ref().map_or((0, &[][..]), |(time, key)| (*time, key.as_bytes()));
    let statement = DROPPED.with("scope", scope).with("from", from).with("from_key", from_key);
    pool.fetch(statement.with("step", STEP as i64), |row| Ok((row.int("due_at")?, row.key("key")?)))
        .await
}

fn line(row: &dyn Row) -> sqlx::Result<Line> {
    let key = |column: &str| row.blob(column)?.map(|_| row.key(column).map(Key)).transpose();
    let (stored_state, due_at) = (row.text("state")?, row.int("due_at")?);
    // Whatever was running is due again in its new home.
    let mut ended = [State::Dead, State::Done, State::Erased, State::Dropped].into_iter();
    let state = ended.find(|state| state.name() == stored_state).unwrap_or(State::Pending);
    let position = row.optional_int("order_position")?.unwrap_or_default();
    let (order_key, version) = (row.stored_text("order_key")?, key("order_version")?);
    let order = |group: Key| Order {
        key: order_key,
        group,
        position: Time(position.abs()),
        has_turn: position < 0,
        version,
    };
    let parts = [row.blob("opening")?, row.blob("content")?, row.blob("closing")?];
    let stored = parts[1].map(|_| parts.map(Option::unwrap_or_default).concat());
    let request = stored.and_then(|mut stored| {
        let end = request::end_of_head(&stored)?;
        let head: String = stored.drain(..end + 2).take(end).map(char::from).collect();
        Some((head, Base64(stored)))
    });
    let (head, body_base64) = request.unzip();
    Ok(Line {
        format: Default::default(),
        event_key: Key(row.key("key")?),
        scope: row.text("scope")?.into(),
        state,
        received_at: Time(row.int("received_at")?),
        due_at: (due_at < PARKED).then_some(Time(due_at)),
        expires_at: Time(row.int("expires_at")?),
        attempts: row.count("attempts")?,
        run: super::read::run(row)?.unwrap_or(1),
        sender: row.stored_text("sender")?,
        tenant: row.stored_text("tenant")?,
        event_id: row.stored_text("event_id")?,
        event_type: row.stored_text("event_type")?,
        event_subtype: row.stored_text("event_subtype")?,
        last_error: row.stored_text("last_error")?,
        order: key("order_group")?.map(order),
        history: Vec::new(),
        head,
        body_base64,
        last: false,
    })
}

fn happening(row: &dyn Row) -> sqlx::Result<(EventKey, Happening)> {
    let history::HistoryEntry { at, outcome, duration, error, status, location, reply, operator } =
        history::entry(row)?;
    let (at, microseconds) =
        (Time(since_1970(at)), duration.map(|time| micros(time).unsigned_abs()));
    Ok((
        row.key("key")?,
        Happening { at, outcome, microseconds, error, status, location, reply, operator },
    ))
}

/// Says how many of the events were new. Their keys must be distinct.
pub(crate) async fn write<'a>(pool: &Pool, lines: &'a [Line]) -> sqlx::Result<usize> {
    let requests: Vec<Option<Vec<u8>>> = lines.iter().map(Line::request).collect();
    let blobs =
        |value: fn(&'a Line) -> Option<&'a [u8]>| Value::Blobs(lines.iter().map(value).collect());
    let numbers = |value: fn(&Line) -> i64| Value::Ints(lines.iter().map(value).collect());
    let statement = WRITE
        .with("new_rows", Value::Clauses(vec![NEW_ROWS]))
        .with("key", blobs(|line| Some(line.event_key.0.as_bytes())))
        .with("scope", Value::Texts(lines.iter().map(|line| &*line.scope).collect()))
        .with("state", Value::Texts(lines.iter().map(|line| line.state.name()).collect()))
        .with(
            "due_at",
            numbers(|line| line.due_at.filter(|_| !waits(line)).map_or(PARKED, |time| time.0)),
        )
        .with("attempts", numbers(|line| line.attempts.into()))
        .with("last_error", blobs(|line| bytes(&line.last_error)))
        .with("received_at", numbers(|line| line.received_at.0))
        .with("expires_at", numbers(|line| line.expires_at.0))
        .with("event_id", blobs(|line| bytes(&line.event_id)))
        .with("event_type", blobs(|line| bytes(&line.event_type)))
        .with("tenant", blobs(|line| bytes(&line.tenant)))
        .with("sender", blobs(|line| bytes(&line.sender)))
        .with("event_subtype", blobs(|line| bytes(&line.event_subtype)))
        .with("run", numbers(|line| line.run.into()))
        .with("order_key", blobs(|line| bytes(&line.order.as_ref()?.key)))
        .with("order_group", blobs(|line| Some(line.order.as_ref()?.group.0.as_bytes())))
        .with("order_position", numbers(position))
        .with(
            "order_version",
            blobs(|line| Some(line.order.as_ref()?.version.as_ref()?.0.as_bytes())),
        )
        .with("content", Value::Blobs(requests.iter().map(Option::as_deref).collect()));
    let count = pool.keys(statement).await?.len();
    write_history(pool, lines).await.map(|()| count)
}

/// An ordered event gets in line again, as its key may be in use here.
fn waits(line: &Line) -> bool {
    line.state == State::Pending && line.order.is_some()
}

fn position(line: &Line) -> i64 {
    match &line.order {
        Some(order) if order.has_turn && !waits(line) => -order.position.0,
        Some(order) => order.position.0,
        None => 0,
    }
}

async fn write_history<'a>(pool: &Pool, lines: &'a [Line]) -> sqlx::Result<()> {
    let all: Vec<(&Line, &Happening)> =
        lines.iter().flat_map(|line| line.history.iter().map(move |one| (line, one))).collect();
    let ids: Vec<[u8; 8]> = all.iter().map(|_| fastrand::u64(..).to_be_bytes()).collect();
    let texts = |value: fn(&'a Happening) -> Option<&'a [u8]>| {
        Value::Blobs(all.iter().map(|(_, one)| value(one)).collect())
    };
    let numbers = |value: fn(&Happening) -> Option<i64>| {
        Value::Ints(all.iter().map(|(_, one)| value(one).unwrap_or(-1)).collect())
    };
    let keys: Vec<EventKey> = all.iter().map(|(line, _)| line.event_key.0).collect();
    let statement = WRITE_HISTORY
        .with("key", &keys[..])
        .with("received_at", Value::Ints(all.iter().map(|(line, _)| line.received_at.0).collect()))
        .with("id", Value::Blobs(ids.iter().map(|id| Some(&id[..])).collect()))
        .with("at", numbers(|one| Some(one.at.0)))
        .with("outcome", texts(|one| Some(one.outcome.as_bytes())))
        .with("duration", numbers(|one| one.microseconds?.try_into().ok()))
        .with("error", texts(|one| bytes(&one.error)))
        .with("status", numbers(|one| one.status.map(i64::from)))
        .with("location", texts(|one| bytes(&one.location)))
        .with("reply", texts(|one| bytes(&one.reply)))
        .with("operator", texts(|one| bytes(&one.operator)));
    pool.keys(statement).await.map(drop)
}

fn bytes(text: &Option<String>) -> Option<&[u8]> {
    text.as_deref().map(str::as_bytes)
}
