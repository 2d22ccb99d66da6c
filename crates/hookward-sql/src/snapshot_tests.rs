//! Keeps `sql/` equal to the statements that the crate runs. `UPDATE_DOCS=1 tests/run` rewrites it,
//! and `tests/sql/statements.rs` prepares it on the real databases.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use hookward::EventKey;
use hookward::recovery::{Held, Reason};
use hookward::store::Owner;

use crate::database::driver::{Answer, Connection, Driver, Execute, Reader};
use crate::database::statement::Dialect;
use crate::database::{Database, IfMissing, Sql, Statement, Value, migrate, postgres, sqlite};
use crate::inspect::{EntryFilter, Inspector};
use crate::ledger::{self, Due, Ledger, Missed};
use crate::order::Order;
use crate::quarantine::table::{self, Caps, Filter, NewRow};
use crate::queue::history::{self, NewEntry};
use crate::queue::insert::{Incoming, insert};
use crate::queue::lease::{Claim, Leases};
use crate::queue::operate::{self, Operation};
use crate::queue::search::Search;
use crate::queue::select::Selection;
use crate::queue::settle::{self, Next, Success, UnfinishedAttempt};
use crate::queue::transfer::line::Line;
use crate::queue::{backfill, expire, known, measure, read, sample, scopes, transfer};
use crate::records::{self, Records};
use crate::{Admin, State, testing};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const SECOND: Duration = Duration::from_secs(1);

/// A database with no rows, which keeps each statement's name, and its text for both dialects.
#[derive(Clone, Default)]
struct Recorder(Arc<Mutex<Vec<[String; 3]>>>);

impl Driver for Recorder {
    fn connect(&self) -> Answer<'_, Box<dyn Connection>> {
        Box::pin(async { Ok(Box::new(self.clone()) as _) })
    }

    fn has_one_writer(&self) -> bool {
        false
    }

    fn migrations(&self) -> &'static [&'static str] {
        &[]
    }
}

impl Execute for Recorder {
    fn run<'a>(&'a mut self, statement: &'a Statement<'a>, _: Reader<'a>) -> Answer<'a, ()> {
        let mut statements = self.0.lock().unwrap();
        for (is_upgraded, suffix) in [(true, ""), (false, "_on_step_1")] {
            let texts = [&postgres::DIALECT, &sqlite::DIALECT]
                .map(|dialect| text(statement, dialect, is_upgraded));
            if !statements.iter().any(|known| known[1..] == texts) {
                let [postgres, sqlite] = texts;
                statements.push([format!("{}{suffix}", statement.sql.name), postgres, sqlite]);
            }
        }
        Box::pin(async { Ok(()) })
    }
}

impl Connection for Recorder {
    fn begin_upgrade(&mut self) -> Answer<'_, ()> {
        Box::pin(async { Ok(()) })
    }

    fn finish_upgrade(&mut self, _: &'static [&'static str]) -> Answer<'_, ()> {
        Box::pin(async { Ok(()) })
    }

    fn ping(&mut self) -> Answer<'_, ()> {
        Box::pin(async { Ok(()) })
    }

    fn ping_timeout(&self) -> Option<Duration> {
        None
    }
}

/// For Postgres, the text starts with the parameters' types, to follow `PREPARE name`.
fn text(statement: &Statement<'_>, dialect: &Dialect, is_upgraded: bool) -> String {
    let rendered = statement.render_for(dialect, 0..1, is_upgraded).unwrap();
    let lines: Vec<_> =
        rendered.text.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    let text = lines.join("\n  ").trim_end_matches(';').to_owned();
    let type_of = |(value, _): &(&Value<'_>, usize)| match value {
        Value::Int(_) => "bigint",
        Value::Text(_) => "text",
        Value::Blob(_) => "bytea",
        Value::Ints(_) => "bigint[]",
        Value::Texts(_) => "text[]",
        Value::Blobs(_) | Value::Clauses(_) => "bytea[]",
    };
    match rendered.parameters.iter().map(type_of).collect::<Vec<_>>().join(", ") {
        _ if !dialect.is_postgres => text,
        types if types.is_empty() => format!(" AS\n  {text}"),
        types => format!("({types}) AS\n  {text}"),
    }
}

async fn run_records(database: &Database, key: EventKey) {
    let (records, owner) =
        (Records::new(database.clone()).await.unwrap(), Owner::from_bytes([1; 16]));
    records.claim(&[key], owner, SECOND).await.unwrap();
    records.renew(&[key], owner, SECOND).await.unwrap();
    records.complete(&[key], SECOND).await.unwrap();
    records.release(&[key], owner).await.unwrap();
    records.forget(key).await.unwrap();
    records::prune(database, SECOND).await.unwrap();
    records::write_expired(&database.writes).await.unwrap();
    database.writes.keys(records::complete_once(&[key], SECOND)).await.unwrap();
}

async fn run_intake(database: &Database, key: EventKey) {
    database.check_durable().await.unwrap_err();
    let order = Order { key_of: Arc::new(|_| Some("a".into())), version_pointer: None };
    for (is_batch, is_ordered) in [(false, false), (true, false), (false, true)] {
        let mut arrival = hookward::testing::arrival("a", "paid", "1");
        arrival.events[0].former_keys.push(key);
        arrival
            .events
            .extend(hookward::testing::arrival("a", "paid", "2").events.pop().filter(|_| is_batch));
        let placements = vec![order.place("a", None, &arrival.events[0]).filter(|_| is_ordered)];
        insert(&database.writes, &[&Incoming { scope: "a".into(), arrival, placements }])
            .await
            .unwrap();
    }
    operate::note_resends(&database.writes, &[key], |_| true).await.unwrap();
}

async fn run_worker(database: &Database, key: EventKey) {
    let leases = Leases {
        pool: database.writes.clone(),
        scope: "a".into(),
        token: [1; 16],
        lease: SECOND,
        keep_bodies: SECOND,
        sender: Some("stripe".into()),
        skips_dead: false,
    };
    leases.claim(Claim::Suspect).await.unwrap();
    leases.claim(Claim::Probe).await.unwrap();
    leases.reserve(Claim::Suspect, SECOND).await.unwrap();
    leases.renew(&[key]).await.unwrap();
    leases.recover(1).await.unwrap();
    leases.promote().await.unwrap();
    leases.release_held().await.unwrap();
    leases.other_sender().await.unwrap();
    leases.note_outage(true).await.unwrap();
    leases.note_worker().await.unwrap();
    scopes::with_work(&leases.pool, vec!["a"], SECOND).await.unwrap();
    leases.end_backoff(&[key]).await.unwrap();
    assert!(leases.next_due(SECOND).await.is_err());
    leases.complete(&mut vec![Success { key, run: 1 }]).await.unwrap();
    let failed = UnfinishedAttempt {
        key,
        run: 1,
        number: 1,
        next: Next::Dead,
        is_refunded: false,
        error: None,
        unavailable_at: None,
    };
    leases.reschedule(&mut vec![failed]).await.unwrap();
    history::record(&leases.pool, &[NewEntry::new(key, "failed")]).await.unwrap();
    read::body_length(&leases.pool, key).await.unwrap();
    read::by_key(&leases.pool, key, SECOND).await.unwrap();
    leases.pool.keys(settle::complete_once(&testing::event("paid", "{}"))).await.unwrap();
}

async fn run_admin(database: &Database, key: EventKey) {
    let text = || Some("a".to_owned());
    let every_filter = Selection {
        scope: text(),
        state: Some(State::Dead),
        event_id: text(),
        event_type: text(),
        tenant: text(),
        order_key: text(),
        outcome: text(),
        text: text(),
        error: Some(("a".into(), true)),
        seen_at: Some(1),
        since: Some(1),
        until: Some(2),
        holds_key: true,
        ..Selection::default()
    };
    every_filter.among(&database.reads, &[key], Vec::new()).await.unwrap();
    let all = Selection { scope: text(), ..Selection::default() };
    let failed = Selection { error: Some(("a".into(), false)), ..all.clone() };
    all.counts(database).await.unwrap();
    for selection in [
        Selection { keys: Some(vec![key]), ..all.clone() },
        Selection { event_id: text(), is_newest_first: true, ..all.clone() },
        Selection { event_type: Some("a.*".into()), ..all.clone() },
        Selection { tenant: text(), ..all.clone() },
        Selection { order_key: text(), ..all.clone() },
        Selection { state: Some(State::Pending), ..all.clone() },
        Selection { state: Some(State::Dead), ..all.clone() },
        Selection::default(),
        all,
        Selection { state: Some(State::Pending), ..failed.clone() },
        Selection { state: Some(State::Dead), ..failed },
    ] {
        Search::start(database, &selection, Vec::new()).await.unwrap().next_page().await.unwrap();
    }
    for operation in [
        Operation::Retry { takes_done: false },
        Operation::Revive,
        Operation::DropDone,
        Operation::DropUnhandled,
    ] {
        let keys = [key];
        let statement = operation
            .statement(&keys, &[0; 16], "")
            .with("filter", Value::Clauses(operation.conditions()));
        database.writes.keys(statement).await.unwrap();
    }
    history::read(&database.reads, key).await.unwrap();
    scopes::set_paused(&database.writes, "a", true).await.unwrap();
}

async fn run_maintenance(database: &Database, key: EventKey) {
    assert!(measure::measure(&database.reads, "a").await.is_err());
    scopes::register(&database.writes, "a").await.unwrap();
    scopes::registered(&database.reads).await.unwrap();
    backfill::run(database, &|_| {}).await.unwrap();
    expire::scopes(&database.reads).await.unwrap();
    expire::expire(&database.writes, "a", SECOND).await.unwrap();
    expire::erase_envelopes(database, None).await.unwrap();
    // These follow only on other tables, or after a statement that has returned rows.
    database.writes.keys(expire::ERASE_ENVELOPES.with("id", &[key][..])).await.unwrap();
    database.writes.keys(migrate::VERSION.into()).await.unwrap();
    database.writes.keys(migrate::STEPS.into()).await.unwrap();
    let scan = crate::queue::search::FROM_SCAN.with("filter", Value::Clauses(Vec::new()));
    database.reads.keys(scan.with("page", Value::Clauses(Vec::new()))).await.unwrap();
}

async fn run_recovery(database: &Database, key: EventKey) {
    let (pool, now) = (&database.writes, SystemTime::now());
    let held = Held {
        source: "a".into(),
        reason: Reason::Ignored,
        cause: "no_route",
        scope: None,
        is_capped: false,
        arrival: hookward::testing::arrival("a", "paid", "1"),
        sealed: vec![Vec::new()],
    };
    table::insert(pool, &Vec::from_iter(NewRow::all(&held, Caps::NONE))).await.unwrap();
    table::used(pool, "a", Reason::Refused).await.unwrap();
    table::newest(pool).await.unwrap();
    let own = Filter { source: Some("a"), reason: Some(Reason::Refused), ..Filter::default() };
    for filter in [Filter::default(), own, Filter { id: Some(&key), ..own }] {
        table::page(pool, filter, (0, None)).await.unwrap();
    }
    table::read(pool, &[key]).await.unwrap();
    table::delete(pool, &[key]).await.unwrap();
    table::expire(pool, SECOND).await.unwrap();
    known::bodies(pool, &[key]).await.unwrap();

    let source = Ledger::new(database.clone(), "a");
    let missed = Missed { id: "a".into(), occurred_at: now, tries: 0, handle: None, body: None };
    source.register().await.unwrap();
    assert!(source.place().await.is_err());
    source.take(SECOND).await.unwrap();
    source.hold(SECOND).await.unwrap();
    source.advance(now).await.unwrap();
    source.note_result(None).await.unwrap();
    source.note(&[missed], now, SECOND).await.unwrap();
    source.due(Due { max_tries: 1, due_at: now, seen_at: now }, (now, "")).await.unwrap();
    source.close(&["a"]).await.unwrap();
    source.note_try("a", SECOND).await.unwrap();
    source.forget(1).await.unwrap();
    source.known_ids(&["a"], &["a"]).await.unwrap();
    ledger::expire(pool).await.unwrap();

    transfer::sizes(pool, &[key]).await.unwrap();
    transfer::read(pool, &[key]).await.unwrap();
    transfer::dropped(pool, "a", None).await.unwrap();
    let export = fs::read_to_string(format!("{ROOT}/../../tests/released/export-1.jsonl")).unwrap();
    let lines = export.lines().filter_map(|line| Line::parse(line.as_bytes()).unwrap());
    transfer::write(pool, &Vec::from_iter(lines)).await.unwrap();
}

async fn run_console(database: &Database) {
    let (pool, inspector) = (&database.reads, Inspector::new(&Admin::new(database.clone())));
    assert!(inspector.now().await.is_err());
    sample::count(pool, &["a".into()], 1).await.unwrap();
    sample::backlog(pool, "a").await.unwrap();
    inspector.failures("a", State::Dead, 1).await.unwrap();
    inspector.arrivals("a", &[SystemTime::now()], SECOND).await.unwrap();
    inspector.failing_sources().await.unwrap();
    inspector.entry_counts().await.unwrap();
    let (source, event_id) = (Some("a".into()), Some("a".into()));
    let filter = EntryFilter { source, reason: Some(Reason::Refused), event_id, before: None };
    inspector.entries(&filter, 1).await.unwrap();
}

/// The first string after each `: Sql = ` that is no clause.
fn declared_names(folder: &Path, names: &mut BTreeSet<String>) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            declared_names(&path, names);
        } else if !path.to_string_lossy().ends_with("tests.rs") {
            let source = fs::read_to_string(path).unwrap();
            let declared = source
                .split(": Sql =")
                .skip(1)
                .filter(|rest| !rest.trim_start().starts_with("Sql::clause"));
            names.extend(declared.map(|rest| rest.split('"').nth(1).unwrap().to_owned()));
        }
    }
}

#[tokio::test]
async fn every_statement_is_in_the_snapshots() {
    let (recorder, key) = (Recorder::default(), EventKey::from_bytes([1; 16]));
    let database = Database::new(recorder.clone(), IfMissing::Create).await.unwrap();
    run_records(&database, key).await;
    run_intake(&database, key).await;
    run_maintenance(&database, key).await;
    run_worker(&database, key).await;
    run_admin(&database, key).await;
    run_recovery(&database, key).await;
    run_console(&database).await;

    let mut statements = recorder.0.lock().unwrap().clone();
    statements.sort_by(|a, b| a[0].cmp(&b[0]));
    let mut declared = BTreeSet::new();
    declared_names(&Path::new(ROOT).join("src"), &mut declared);
    assert_eq!(
        declared,
        statements.iter().map(|[name, ..]| name.replace("_on_step_1", "")).collect()
    );

    let head =
        "-- Every statement that hookward runs here. A test writes this file from the source.\n";
    let (mut for_postgres, mut for_sqlite, mut seen) =
        (head.to_owned(), head.to_owned(), Vec::new());
    for [name, postgres, sqlite] in &statements {
        seen.push(name);
        let name = match seen.iter().filter(|other| **other == name).count() {
            1 => name.clone(),
            count => format!("{name}_{count}"),
        };
        for_postgres += &format!("\nPREPARE {name}{postgres};\n");
        for_sqlite += &format!("\n-- {name}\n{sqlite};\n");
    }
    for (file, text) in [("postgres.sql", for_postgres), ("sqlite.sql", for_sqlite)] {
        let path = format!("{ROOT}/sql/{file}");
        if std::env::var_os("UPDATE_DOCS").is_some() {
            fs::write(&path, &text).unwrap();
        }
        assert!(
            fs::read_to_string(path).unwrap() == text,
            "sql/{file} is out of date; run UPDATE_DOCS=1 tests/run"
        );
    }
}

#[test]
fn an_unknown_or_unused_name_is_an_error() {
    for (text, fault) in [
        ("SELECT :scope, :kye", r#"no value named "kye""#),
        ("SELECT :scope {if is_fenced: WHERE false}", "is unknown"),
        ("SELECT :scope, {nwo}", "{nwo} is unknown"),
        ("SELECT :scope FROM {rows: key}", r#"no value named "key""#),
        ("SELECT :scope {include: filter}", r#"no value named "filter""#),
        ("SELECT {include: scope}", "no list of clauses"),
        ("SELECT :scope {original: , :kye}", r#"no value named "kye""#),
        ("SELECT :scope {upgarded: WHERE false}", "is unknown"),
        ("SELECT :scope, {now", "braces"),
        ("SELECT :scope, now}", "braces"),
        ("DELETE FROM hookward_events", "does not use its value scope"),
    ] {
        for dialect in [&postgres::DIALECT, &sqlite::DIALECT] {
            let statement = Sql::read("typo", text).with("scope", "a");
            let error = statement.render(dialect, 0..1).err().expect(text).to_string();
            assert!(error.contains(fault), "{text}: {error}");
        }
    }
}
