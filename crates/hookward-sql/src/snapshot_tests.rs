//! Keeps `sql/` equal to the statements that the crate runs. `UPDATE_DOCS=1 tests/run` rewrites it,
//! and `tests/sql/statements.rs` prepares it on the real databases.

use std::collections::BTreeSet;
use std::fs;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::task::Poll;
use std::time::Duration;

use hookward::store::Owner;
use hookward::{EventKey, Receiver, Secret, Signer, Verifier, senders};

use crate::database::driver::{Answer, Connection, Driver, Execute, Reader};
use crate::database::statement::Dialect;
use crate::database::{Database, IfMissing, Sql, Statement, Value, migrate, postgres, sqlite};
use crate::event::{Event, EventData};
use crate::queue::lease::{Claim, Leases};
use crate::queue::select::{self, Selection};
use crate::queue::settle::{self, UnfinishedAttempt};
use crate::queue::{expire, read};
use crate::records::{self, Records};
use crate::{Inbox, State};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const SECOND: Duration = Duration::from_secs(1);

/// A database with no rows, which keeps each statement's name, and its text for both dialects.
#[derive(Clone, Default)]
struct Recorder(Arc<Mutex<BTreeSet<[String; 3]>>>);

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
        let [postgres, sqlite] =
            [&postgres::DIALECT, &sqlite::DIALECT].map(|dialect| text(statement, dialect));
        self.0.lock().unwrap().insert([statement.sql.name.into(), postgres, sqlite]);
        Box::pin(async { Ok(()) })
    }
}

impl Connection for Recorder {
    fn begin_upgrade(&mut self) -> Answer<'_, ()> {
        unreachable!("it has no migrations")
    }

    fn finish_upgrade(&mut self, _: &'static [&'static str]) -> Answer<'_, ()> {
        unreachable!("it has no migrations")
    }

    fn ping(&mut self) -> Answer<'_, ()> {
        Box::pin(async { Ok(()) })
    }

    fn ping_timeout(&self) -> Option<Duration> {
        None
    }
}

/// For Postgres, the text starts with the parameters' types, to follow `PREPARE name`.
fn text(statement: &Statement<'_>, dialect: &Dialect) -> String {
    let rendered = statement.render(dialect, 0..1).unwrap();
    let lines: Vec<_> =
        rendered.text.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    let text = lines.join("\n  ").trim_end_matches(';').to_owned();
    let type_of = |(value, _): &(&Value<'_>, usize)| match value {
        Value::Int(_) => "bigint",
        Value::Text(_) => "text",
        Value::Blob(_) => "bytea",
        Value::Ints(_) => "bigint[]",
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
    database.writes.keys(records::complete_once(&[key], SECOND)).await.unwrap();
}

async fn run_intake(database: &Database) {
    database.check_durable().await.unwrap_err();
    let secret = Secret::from_text("example").unwrap();
    let verifier = Verifier::builder(senders::segment()).secret(secret.clone()).build().unwrap();
    let intake =
        Receiver::builder(verifier).intake(Inbox::start(database.clone(), "a".into())).unwrap();
    for body in [r#"{"messageId":1}"#, r#"[{"messageId":1},{"messageId":2}]"#] {
        let (head, body) =
            Signer::new(senders::segment(), secret.clone()).sign(body).unwrap().into_parts();
        let mut body = Some(Ok(body));
        intake.receive("POST", "/", &head.headers, |_| Poll::Ready(body.take())).await;
    }
}

async fn run_worker(database: &Database, key: EventKey) {
    let pool = database.writes.clone();
    let leases =
        Leases { pool, scope: "a".into(), token: [1; 16], lease: SECOND, keep_bodies: SECOND };
    leases.claim(Claim::Suspect).await.unwrap();
    leases.renew(&[key]).await.unwrap();
    leases.recover(1).await.unwrap();
    assert!(leases.next_due(SECOND).await.is_err());
    leases.complete(&mut vec![key]).await.unwrap();
    leases
        .reschedule(&mut vec![UnfinishedAttempt { key, attempt: 1, delay: None, error: None }])
        .await
        .unwrap();
    read::body_length(&leases.pool, key).await.unwrap();
    read::by_key(&leases.pool, key, SECOND).await.unwrap();
    let event = Event(Arc::new(EventData {
        key,
        attempt: 1,
        received_at: std::time::UNIX_EPOCH,
        id: None,
        event_type: None,
        tenant: None,
        request: Default::default(),
        keep_body: SECOND,
        is_committed: false.into(),
    }));
    leases.pool.keys(settle::complete_once(&event)).await.unwrap();
}

async fn run_admin(database: &Database, key: EventKey) {
    let all = Selection::default();
    let some =
        Selection { scope: Some("a".into()), state: Some(State::Dead), keys: Some(vec![key]) };
    for selection in [&all, &some] {
        selection.counts(database).await.unwrap();
        selection.list(database, |_| ControlFlow::Continue(())).await.unwrap();
        for change in
            [select::RETRY_UNHANDLED, select::RETRY_ANY, select::DROP_DONE, select::DROP_UNHANDLED]
        {
            selection.apply(database, change).await.unwrap();
        }
    }
    assert!(expire::measure(&database.reads, "a").await.is_err());
    expire::expire(&database.writes, "a", SECOND).await.unwrap();
    expire::erase_envelopes(database, None).await.unwrap();
    // These two follow only a statement that has returned rows.
    database.writes.keys(expire::ERASE_ENVELOPES.with("id", &[key][..])).await.unwrap();
    database.writes.keys(migrate::VERSION.into()).await.unwrap();
}

/// The first string after each `: Sql = ` that is no clause.
fn declared_names(folder: &Path, names: &mut BTreeSet<String>) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            declared_names(&path, names);
        } else if !path.to_string_lossy().ends_with("tests.rs") {
            let source = fs::read_to_string(path).unwrap();
            let declared =
                source.split(": Sql =").skip(1).filter(|rest| !rest.starts_with(" Sql::clause"));
            names.extend(declared.map(|rest| rest.split('"').nth(1).unwrap().to_owned()));
        }
    }
}

#[tokio::test]
async fn every_statement_is_in_the_snapshots() {
    let (recorder, key) = (Recorder::default(), EventKey::from_bytes([1; 16]));
    let database = Database::new(recorder.clone(), IfMissing::Create).await.unwrap();
    run_records(&database, key).await;
    run_intake(&database).await;
    run_worker(&database, key).await;
    run_admin(&database, key).await;

    let statements = recorder.0.lock().unwrap().clone();
    let mut declared = BTreeSet::new();
    declared_names(&Path::new(ROOT).join("src"), &mut declared);
    assert_eq!(declared, statements.iter().map(|[name, ..]| name.clone()).collect());

    let head =
        "-- Every statement that hookward runs here. A test writes this file from the source.\n";
    let (mut for_postgres, mut for_sqlite, mut seen) =
        (head.to_owned(), head.to_owned(), BTreeSet::new());
    for [name, postgres, sqlite] in &statements {
        let name = if seen.insert(name) { name.clone() } else { format!("{name}_2") };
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
