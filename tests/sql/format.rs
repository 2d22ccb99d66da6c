//! The tables. Users' databases hold rows like these, and later releases must read them.

use hookward_sql::{PostgresStore, SqliteStore, State};
use hookward_tests::client::ReplyExt;
use hookward_tests::database::Database;
use hookward_tests::on_either;
use hookward_tests::sender::Sender;
use sha2::{Digest, Sha256};
use sqlx::AssertSqlSafe;

use crate::rig::{Rig, blob, event};

on_both! {
    rows_of_version_1_are_read,
    rows_are_written_as_in_version_1,
    order_is_written_as_documented,
    the_documented_marks_are_fenced,
}

/// The key of Stripe's `evt_1` in the scope `golden`.
const KEY: &[u8] = b"\xd7\x97\xda\xff\xe4\x14\xb6\xad\x5c\x6a\x21\x17\xf1\xe3\xa8\x7f";

/// A release's migration never changes. A change to the tables is a further one.
#[test]
fn the_steps_are_as_they_were() {
    let hash = |script: &&str| const_hex::encode(&Sha256::digest(script)[..8]);
    let hashes = [SqliteStore::MIGRATIONS, PostgresStore::MIGRATIONS]
        .map(|steps| steps.iter().map(hash).collect::<Vec<_>>());
    assert_eq!(
        hashes,
        [
            [
                "ce43665e110aaafa",
                "e2d69cc2a94eec99",
                "99ee7bdcf15ed700",
                "58e85e3e92d52084",
                "cab009dc9cb87cd1"
            ],
            [
                "5dda446d28777440",
                "5152bacde89a9c4b",
                "1b6db4daa4613326",
                "93f671785b3ffe46",
                "24d4f618e070c060"
            ],
        ]
    );
}

async fn order_is_written_as_documented(database: Database) {
    let inbox =
        database.inbox("golden").await.order_by(["/key"]).unwrap().version_by("/at").unwrap();
    hookward_sql::testing::deliver(&inbox, "paid", r#"{"key":"sub_1","at":1.5}"#).await;
    let group = Sha256::digest(b"\0\0\0\0\0\0\0\x06golden\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x05sub_1");
    let version = const_hex::decode("80000000000000000000000059682f00").unwrap();
    let (key, group, version) =
        (blob(&database, "sub_1"), blob(&database, &group[..16]), blob(&database, version));
    let row = format!(
        "hookward_events WHERE state = 'pending' AND due_at = 200000000000000000 AND order_position > 0
         AND order_key = {key} AND order_group = {group} AND order_version = {version} AND run = 1"
    );
    assert_eq!(database.application().await.count(&row).await, 1);
}

async fn golden(database: &Database) -> Rig {
    Rig::on(database.inbox("golden").await, Sender::named("stripe").receiver())
}

async fn rows_of_version_1_are_read(database: Database) {
    let application = database.application().await;
    let blob = |bytes: &[u8]| blob(&database, bytes);
    let (column, future) = (if database.server.is_some() { "key" } else { "id" }, i64::MAX / 2);
    let envelope = blob(&[9; 16]);
    let states = [
        ("pending", 0),
        ("suspect", 0),
        ("running", 0),
        ("dead", 0),
        ("done", future),
        ("erased", future),
        ("dropped", future),
    ];
    for (index, (state, due_at)) in states.into_iter().enumerate() {
        let key = if state == "dropped" { blob(KEY) } else { blob(&[index as u8; 16]) };
        let token = if state == "running" { &*envelope } else { "NULL" };
        let (envelope, content) = match state {
            "suspect" => (&*envelope, blob(b"7")),
            _ => ("NULL", blob(b"PUT /in?a=1\nx-note: one\n\n{}\n\n")),
        };
        let (id, name, tenant, error) =
            (blob(state.as_bytes()), blob(b"paid"), blob(b"acme"), blob(b"oh"));
        application.run(&format!(
            "INSERT INTO hookward_events (key, scope, state, due_at, attempts, token, last_error, received_at,
                                          expires_at, event_id, event_type, tenant, envelope)
             VALUES ({key}, 'golden', '{state}', {due_at}, 1, {token}, {error}, {index}000000,
                     {future}, {id}, {name}, {tenant}, {envelope});
             INSERT INTO hookward_bodies SELECT {column}, {content} FROM hookward_events
             WHERE key = {key} AND state NOT IN ('erased', 'dropped')"
        )).await;
    }
    let (opening, closing) = (blob(b"POST /\n\n["), blob(b"]"));
    application
        .run(&format!("INSERT INTO hookward_envelopes VALUES ({envelope}, {opening}, {closing})"))
        .await;

    let rig = golden(&database).await;
    let events = rig.list().await;
    assert!(
        events
            .iter()
            .map(|event| event.state.name())
            .eq(["pending", "pending", "pending", "dead", "done", "done"])
    );
    assert_eq!(
        (events[3].last_error.as_deref(), events[3].received_at),
        (Some("oh"), hookward_tests::sender::at(3))
    );
    assert_eq!(rig.send(event("evt_1")).await.cause(), "duplicate");
    let ran = rig.work_off(5).await;
    let find = |id| ran.iter().find(|event| event.event_id() == Some(id)).unwrap();
    let (whole, item) = (find("running"), find("suspect"));
    assert_eq!(
        (whole.event_type(), whole.tenant(), whole.attempt()),
        (Some("paid"), Some("acme"), 2)
    );
    assert_eq!(
        format!("{} {} {:?}", whole.method(), whole.uri(), whole.headers()),
        r#"PUT /in?a=1 {"x-note": "one"}"#
    );
    assert_eq!(
        (&whole.body()[..], &item.body()[..], rig.count(State::Dead).await),
        (&b"{}\n\n"[..], &b"[7]"[..], 1)
    );
}

async fn rows_are_written_as_in_version_1(database: Database) {
    let application = database.application().await;
    golden(&database).await.store(["evt_1"]).await;
    let blob = |bytes: &[u8]| blob(&database, bytes);
    let (key, id, name) = (blob(KEY), blob(b"evt_1"), blob(b"paid"));
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_micros();
    let row = format!(
        "hookward_events WHERE key = {key} AND scope = 'golden' AND state = 'pending' AND attempts = 0
         AND event_id = {id} AND event_type = {name} AND coalesce(token, last_error, tenant, envelope) IS NULL
         AND due_at - received_at BETWEEN 0 AND 999 AND {now} - due_at BETWEEN -1000000 AND 60000000
         AND expires_at - due_at = 285720000000"
    );
    let request =
        blob(b"POST /hook\ncontent-type: application/json\n\n{\"id\":\"evt_1\",\"type\":\"paid\"}");
    assert_eq!(
        (
            application.count(&row).await,
            application.count(&format!("hookward_bodies WHERE content = {request}")).await
        ),
        (1, 1)
    );

    let keys = [hookward::EventKey::from_bytes(KEY.try_into().unwrap())];
    let owner = hookward::store::Owner::from_bytes([7; 16]);
    on_either!(&application, |_, store| hookward::Store::claim(
        store,
        &keys,
        owner,
        crate::millis(60_000)
    )
    .await)
    .unwrap();
    assert_eq!(
        application
            .count(&format!(
                "hookward_keys WHERE key = {key} AND owner = {} AND expires_at > {now}",
                blob(&[7; 16])
            ))
            .await,
        1
    );
    on_either!(&application, |_, store| hookward::Store::complete(
        store,
        &keys,
        crate::millis(60_000)
    )
    .await)
    .unwrap();
    assert_eq!(application.count("hookward_keys WHERE owner IS NULL").await, 1);
}

/// The manual gives these for other drivers.
async fn the_documented_marks_are_fenced(database: Database) {
    let (application, rig) = (database.application().await, golden(&database).await);
    rig.store(["evt_1"]).await;
    let page = include_str!("../../docs/exactly-once.md");
    let marks: Vec<&str> =
        page.split("```sql\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
    assert_eq!(marks.len(), 2);
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_micros() as i64;
    for mark in marks {
        for rows in [1, 0] {
            let changed = on_either!(&application, |pool, _| {
                let query = sqlx::query(AssertSqlSafe(mark)).bind(KEY).bind(now + 60_000_000);
                let query = query.bind(if mark.contains("run = $3") { 1 } else { now });
                query.execute(pool).await.unwrap().rows_affected()
            });
            assert_eq!(changed, rows, "{mark}");
        }
    }
    let keys = [hookward::EventKey::from_bytes(KEY.try_into().unwrap())];
    assert_eq!(
        on_either!(&application, |_, store| hookward::Store::are_done(store, &keys).await).unwrap(),
        [true]
    );
    assert_eq!(rig.count(State::Done).await, 1);
}
