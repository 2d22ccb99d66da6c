//! An export takes an inbox to another database, whole.

use hookward::Receiver;
use hookward_sql::{Admin, Event, Failure, State};
use hookward_tests::client::ReplyExt;
use hookward_tests::database::{Database, Kind};
use hookward_tests::sender::Sender;
use http::HeaderValue;
use serde_json::{Value, json};

use crate::rig::{Rig, Working, assert_says, event, list};

const RELEASED: &str = include_str!("../released/export-1.jsonl");

on_both! {
    an_inbox_goes_to_the_other_database_and_on_from_there,
    a_released_export_is_read_whole,
    a_bad_export_is_refused_with_its_line_and_a_second_try_finishes_it,
}

async fn export(admin: &Admin) -> String {
    let mut text = Vec::new();
    admin.export(&mut text).await.unwrap();
    String::from_utf8(text).unwrap()
}

async fn import(admin: &Admin, text: &str) -> (u64, u64) {
    let imported = admin.import(text.as_bytes()).await.unwrap();
    (imported.added, imported.known)
}

async fn ordered(database: &Database) -> Rig {
    let inbox =
        database.inbox("hooks").await.order_by(["/key"]).unwrap().version_by("/version").unwrap();
    Rig::on(inbox, Sender::named("stripe").receiver())
}

/// An event in each state, a held key with two behind it, odd bytes and a batch.
async fn fill(database: &Database) {
    let (rig, stripe) = (ordered(database).await, Sender::named("stripe"));
    for id in ["done", "dropped", "dead"] {
        rig.store([id]).await;
    }
    for (version, id) in ["holder", "first", "second"].into_iter().enumerate() {
        rig.send(stripe.sign(json!({ "id": id, "key": "k", "version": version }).to_string()))
            .await;
    }
    let working = Working::start(rig.inbox.worker(async |event: Event| match event.event_id() {
        Some("dead" | "holder") => Err(Failure::never("no \0 \u{9b}good")),
        _ => Ok(()),
    }));
    rig.until(State::Dead, 2).await;
    rig.until(State::Done, 2).await;
    working.stop().await;
    rig.inbox.admin().event_id("dropped").drop_done().await.unwrap();
    let mut binary = stripe.sign(&b"\xff\0\n\n\r\n"[..]);
    binary.headers_mut().insert("x-note", HeaderValue::from_bytes(b"caf\xe9").unwrap());
    assert_eq!(rig.send(binary).await.cause(), "stored");
    let line = Sender::named("line");
    let batch =
        Rig::on(rig.inbox.with_scope("line").await.unwrap(), Receiver::builder(line.verifier()));
    batch
        .send(line.sign(
            r#"{"destination":"é","events":[{"webhookEventId":"x"},{"webhookEventId":"y"}]}"#,
        ))
        .await;
}

/// What `fill` left must go on in its new home as it would have.
async fn check_filled(database: &Database) {
    let rig = ordered(database).await;
    assert_eq!(rig.outcomes("dead").await, ["failed"]);
    assert_eq!(list(&rig.inbox.admin().event_id("first")).await.len(), 1);
    assert!(rig.find("holder").await.holds_key);
    let [binary] = &rig.work_off(2).await[..] else { panic!("the others are done, dead or held") };
    assert_eq!(
        (&binary.body()[..], binary.headers()["x-note"].as_bytes()),
        (&b"\xff\0\n\n\r\n"[..], &b"caf\xe9"[..])
    );
    rig.inbox.admin().event_id("holder").retry().await.unwrap();
    assert_eq!(
        Vec::from_iter(rig.work_off(5).await.iter().flat_map(Event::event_id)),
        ["holder", "first", "second"]
    );
    let batch = Admin::open(&database.url).await.unwrap().scope("line").event_id("y");
    let item = batch.event(list(&batch).await[0].key).await.unwrap().unwrap();
    assert_eq!(item.body(), r#"{"destination":"é","events":[{"webhookEventId":"y"}]}"#);
}

async fn an_inbox_goes_to_the_other_database_and_on_from_there(database: Database) {
    let admin = Admin::open(&database.url).await.unwrap();
    assert_eq!(import(&admin, &export(&admin).await).await, (0, 0));
    fill(&database).await;
    let text = export(&admin).await;
    assert!(text.is_ascii() && text.lines().count() == 9, "{text}");
    assert_eq!(export(&admin.clone().state(State::Dead)).await.lines().count(), 2);
    assert_eq!(import(&admin, &text).await, (0, 9));
    assert_eq!(export(&admin).await, text);

    let other =
        Database::start(if database.server.is_some() { Kind::Sqlite } else { Kind::Postgres })
            .await;
    let copy = Admin::open(&other.url).await.unwrap();
    assert_eq!([import(&copy, &text).await, import(&copy, &text).await], [(9, 0), (0, 9)]);
    assert_eq!(export(&copy).await, text);
    for id in ["done", "dropped"] {
        assert_eq!(ordered(&other).await.send(event(id)).await.cause(), "duplicate");
    }
    check_filled(&other).await;
}

async fn a_released_export_is_read_whole(database: Database) {
    let admin = Admin::open(&database.url).await.unwrap();
    assert_eq!(import(&admin, RELEASED).await, (9, 0));
    let values =
        |text: &str| Vec::from_iter(text.lines().map(|line| line.parse::<Value>().unwrap()));
    assert_eq!(values(&export(&admin).await), values(RELEASED));
    check_filled(&database).await;
}

async fn a_bad_export_is_refused_with_its_line_and_a_second_try_finishes_it(database: Database) {
    let admin = Admin::open(&database.url).await.unwrap();
    let lines: Vec<&str> = RELEASED.lines().collect();
    let third = |from: &str, to: &str| {
        format!("{}\n{}\n{}\n{}", lines[0], lines[1], lines[2].replace(from, to), lines[8])
    };
    for (text, fault) in [
        (String::new(), "line 1: the export is cut short"),
        (lines[..2].join("\n") + "\n", "line 3: the export is cut short"),
        (RELEASED[..lines[0].len() + lines[1].len() + 90].into(), "line 3: it is cut short"),
        (third(r#""format":1"#, r#""format":2,"more":0"#), "line 3: it is from a newer release"),
        (third(r#""format":1"#, r#""format":1,"more":0"#), "line 3: unknown field `more`"),
        (third(r#""format":1,"#, ""), "line 3: it is no line of"),
        (third(r#""scope":"hooks""#, r#""scope":"a\u0000""#), "line 3: its scope"),
        (third(r#""body_base64":""#, r#""body_base64":"!"#), "line 3: body_base64"),
        (
            third(r#""state":"dead""#, r#""state":"erased""#),
            "line 3: it must have a head and a body",
        ),
    ] {
        assert_says(admin.import(text.as_bytes()).await, fault);
    }
    assert_eq!(list(&admin).await.len(), 2);
    let saved_on_windows = format!("\u{feff}{}\r\n", RELEASED.replace('\n', "\r\n"));
    assert_eq!(import(&admin, &saved_on_windows).await, (7, 2));
}
