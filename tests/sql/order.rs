//! Order by key.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};

use hookward_sql::{Event, Failure, Inbox, State, testing};
use hookward_tests::client::ReplyExt;
use hookward_tests::database::{Database, Kind};
use hookward_tests::sender::Sender;
use serde_json::{Value, json};

use crate::millis;
use crate::rig::{Rig, Seen, Working, assert_says, hang, list};

on_both! {
    each_keys_events_run_in_turn_through_failures_on_several_workers,
    a_dead_event_holds_its_key_until_it_is_retried_or_dropped,
    a_worker_can_go_on_past_dead_events,
    the_order_holds_through_a_crash,
    any_done_mark_passes_the_turn_on,
    an_earlier_release_cannot_take_or_retry_an_event_out_of_turn,
    reruns_wait_for_their_turn,
    an_event_that_the_sender_sent_late_is_superseded,
    an_odd_key_does_no_harm,
    a_batch_keeps_the_order_of_its_items,
    the_order_outlasts_a_clock_that_is_set_back,
}

async fn ordered(database: &Database) -> Rig {
    let inbox = database.inbox("hooks").await.order_by(["/missing", "/key"]).unwrap();
    Rig::on(inbox.version_by("/version").unwrap(), Sender::named("stripe").receiver())
}

/// Stores these in turn. Each id's first letter is its order key.
async fn store(inbox: &Inbox, ids: &str) {
    for id in ids.split(' ') {
        testing::deliver(inbox, "paid", json!({ "id": id, "key": &id[..1] }).to_string()).await;
    }
}

/// Runs all that can run, one at a time. Those in `doomed` die.
async fn run(rig: &Rig, doomed: &'static str, skips_dead: bool) -> String {
    let seen = Seen::default();
    let noted = seen.clone();
    let handler = async move |event: Event| {
        noted.note(&event);
        if doomed.contains(event.event_id().unwrap()) { Err(Failure::never("no")) } else { Ok(()) }
    };
    let worker = rig.inbox.worker(handler).concurrency(1);
    let result = if skips_dead { worker.skip_dead() } else { worker }.run_due().await;
    assert_eq!(result.is_ok(), doomed.is_empty(), "{result:?}");
    seen.events().iter().map(|event| event.event_id().unwrap()).collect::<Vec<_>>().join(" ")
}

async fn each_keys_events_run_in_turn_through_failures_on_several_workers(database: Database) {
    let rig = ordered(&database).await;
    let running = Arc::new(Mutex::new(HashSet::new()));
    let done = Arc::new(Mutex::new(HashMap::<String, Vec<u64>>::new()));
    let mut workers = Vec::new();
    for _ in 0..3 {
        let (running, done) = (running.clone(), done.clone());
        let handler = async move |event: Event| {
            let key = event.order_key().unwrap().to_owned();
            let is_alone = running.lock().unwrap().insert(key.clone());
            tokio::time::sleep(millis(fastrand::u64(..3))).await;
            running.lock().unwrap().remove(&key);
            if !is_alone {
                return Err(Failure::never("overlap"));
            } else if fastrand::u8(..4) == 0 {
                return Err("passing".into());
            }
            done.lock()
                .unwrap()
                .entry(key)
                .or_default()
                .push(event.json::<Value>()?["step"].as_u64().unwrap());
            Ok(())
        };
        let worker = database.inbox("hooks").await.worker(handler);
        workers.push(Working::start(worker.backoff(millis(1)).max_backoff(millis(20))));
    }
    let send = async |key: u32| {
        for step in 0..10 {
            let body = json!({ "id": format!("{key}/{step}"), "key": key, "step": step });
            assert_eq!(
                rig.send(Sender::named("stripe").sign(body.to_string())).await.cause(),
                "stored"
            );
        }
    };
    futures_util::future::join_all((0..50).map(send)).await;
    rig.until(State::Done, 500).await;
    let done = done.lock().unwrap();
    assert_eq!(done.len(), 50);
    assert!(done.values().all(|steps| steps.iter().copied().eq(0..10)), "{done:?}");
}

async fn a_dead_event_holds_its_key_until_it_is_retried_or_dropped(database: Database) {
    let rig = ordered(&database).await;
    store(&rig.inbox, "a1 a2 b1 b2 c1 c2").await;
    assert_eq!(run(&rig, "a1 b1", false).await, "a1 b1 c1 c2");
    let admin = rig.inbox.admin();
    let held: Vec<_> = list(&admin.clone().holding_keys())
        .await
        .into_iter()
        .map(|event| event.order_key.unwrap())
        .collect();
    assert_eq!(
        (held, admin.counts().await.unwrap()[0].held_keys),
        (vec!["a".to_owned(), "b".to_owned()], 2)
    );
    assert_eq!(rig.find("a2").await.due_at, None);
    assert_eq!(admin.clone().event_id("a2").retry().await.unwrap(), 0);

    store(&rig.inbox, "a3").await;
    assert_eq!(run(&rig, "", false).await, "");
    admin.clone().event_id("a1").retry().await.unwrap();
    assert_eq!(run(&rig, "", false).await, "a1 a2 a3");
    admin.event_id("b1").drop_unhandled().await.unwrap();
    assert_eq!(run(&rig, "", false).await, "b2");
}

async fn a_worker_can_go_on_past_dead_events(database: Database) {
    let rig = ordered(&database).await;
    store(&rig.inbox, "a1 a2 a3").await;
    assert_eq!(run(&rig, "a1", false).await, "a1");
    assert_eq!(run(&rig, "a2", true).await, "a2 a3");
    assert!(list(&rig.inbox.admin().holding_keys()).await.is_empty());
    store(&rig.inbox, "a4").await;
    assert_eq!(rig.inbox.admin().state(State::Dead).retry().await.unwrap(), 2);
    assert_eq!(run(&rig, "", true).await, "a1 a2 a4");
}

async fn the_order_holds_through_a_crash(database: Database) {
    let rig = ordered(&database).await;
    store(&rig.inbox, "a1 a2").await;
    let doomed = Working::start(rig.inbox.worker(hang).lease(millis(500)));
    rig.until(State::Running, 1).await;
    doomed.kill().await;
    let ran = rig.work_off(2).await;
    assert!(
        ran.iter()
            .map(|event| (event.event_id().unwrap(), event.attempt()))
            .eq([("a1", 2), ("a2", 1)])
    );
}

async fn any_done_mark_passes_the_turn_on(database: Database) {
    let (rig, application) = (ordered(&database).await, database.application().await);
    store(&rig.inbox, "a1 a2 a3").await;
    let _hung = Working::start(rig.inbox.worker(hang));
    let is_running = async |id: &str| rig.find(id).await.state == State::Running;
    hookward_tests::eventually("a1 runs", async || is_running("a1").await).await;
    let first = rig.inbox.admin().event(rig.find("a1").await.key).await.unwrap().unwrap();
    application.write_once(1, &first).await.unwrap();
    hookward_tests::eventually("a2 runs", async || is_running("a2").await).await;
    assert!(!is_running("a3").await);
    application.run("UPDATE hookward_events SET state = 'done', token = NULL, due_at = expires_at WHERE state = 'running'").await;
    hookward_tests::eventually("a3 runs", async || is_running("a3").await).await;
}

async fn an_earlier_release_cannot_take_or_retry_an_event_out_of_turn(database: Database) {
    let (rig, application) = (ordered(&database).await, database.application().await);
    store(&rig.inbox, "a1 a2 a3 a4").await;
    assert_eq!(run(&rig, "a2", false).await, "a1 a2");
    let claimable = "hookward_events WHERE state = 'pending' AND due_at < 100000000000000000";
    assert_eq!(application.count(claimable).await, 0);
    // This is what the first release's `inbox retry` does, here to every event.
    application
        .run("UPDATE hookward_events SET state = 'pending', due_at = 1, attempts = 0, token = NULL")
        .await;
    assert_eq!(application.count(claimable).await, 0);
    assert_eq!(run(&rig, "", false).await, "a1 a2 a3 a4");
    assert_eq!((rig.find("a1").await.run, rig.find("a2").await.run), (2, 1));
}

async fn reruns_wait_for_their_turn(database: Database) {
    let rig = ordered(&database).await;
    store(&rig.inbox, "a1 a2 a3").await;
    assert_eq!(run(&rig, "a3", false).await, "a1 a2 a3");
    assert_eq!(rig.inbox.admin().state(State::Done).retry().await.unwrap(), 2);
    assert_eq!(run(&rig, "", false).await, "");
    rig.inbox.admin().state(State::Dead).retry().await.unwrap();
    assert_eq!(run(&rig, "", false).await, "a1 a2 a3");
}

async fn an_event_that_the_sender_sent_late_is_superseded(database: Database) {
    let rig = ordered(&database).await;
    let events = [
        ("a", json!(10), false),
        ("a", json!(9), true),
        ("a", json!("10"), false),
        ("a", json!(9.5), true),
        ("a", json!(-11), true),
        ("a", json!("new"), false),
        ("b", json!(1), false),
        ("c", json!("2026-12-24T10:00:00Z"), false),
        ("c", json!("2026-12-24T11:30:00.5+02:00"), true),
        ("d", json!(1_700_000_000_000_000_002_u64), false),
        ("d", json!(1_700_000_000_000_000_001_u64), true),
    ];
    for (id, (key, version, _)) in events.iter().enumerate() {
        testing::deliver(
            &rig.inbox,
            "paid",
            json!({ "id": id, "key": key, "version": version }).to_string(),
        )
        .await;
    }
    for event in rig.work_off(events.len() as u64).await {
        let expected = &events[event.event_id().unwrap().parse::<usize>().unwrap()];
        assert_eq!(event.is_superseded(), expected.2, "{expected:?}");
    }
}

async fn an_odd_key_does_no_harm(database: Database) {
    let rig = ordered(&database).await;
    let huge = "é".repeat(500_000);
    let keys = [
        json!(null),
        json!({}),
        json!([1]),
        json!(true),
        json!(""),
        json!("\0"),
        json!(huge.clone() + "a"),
        json!(huge + "b"),
    ];
    for (id, key) in keys.iter().enumerate() {
        testing::deliver(
            &rig.inbox,
            "paid",
            json!({ "id": id, "key": key, "version": "1.é" }).to_string(),
        )
        .await;
    }
    testing::deliver(&rig.inbox, "paid", &b"\xff not JSON"[..]).await;
    let panicking =
        rig.inbox.clone().order_with(|_| std::panic::resume_unwind(Box::new("bug"))).unwrap();
    testing::deliver(&panicking, "paid", "{}").await;
    let _working = Working::start(rig.inbox.worker(hang).concurrency(20));
    rig.until(State::Running, 10).await;
    let lengths: Vec<_> =
        rig.list().await.iter().filter_map(|event| Some(event.order_key.as_ref()?.len())).collect();
    assert_eq!(lengths, [1, 200, 200]);
}

async fn a_batch_keeps_the_order_of_its_items(database: Database) {
    let sender = Sender::named("gocardless");
    let rig = Rig::on(database.inbox("hooks").await.order_by(["/key"]).unwrap(), sender.receiver());
    for batch in 0..2 {
        let items: Vec<_> = (0..100)
            .map(|item| json!({ "id": (batch * 100 + item).to_string(), "key": "a" }))
            .collect();
        assert_eq!(
            rig.send(sender.sign(json!({ "events": items }).to_string())).await.cause(),
            "stored"
        );
    }
    assert!(
        rig.work_off(200)
            .await
            .iter()
            .map(|event| event.event_id().unwrap().parse::<u32>().unwrap())
            .eq(0..200)
    );
}

async fn the_order_outlasts_a_clock_that_is_set_back(database: Database) {
    let (rig, application) = (ordered(&database).await, database.application().await);
    store(&rig.inbox, "a1").await;
    application
        .run("UPDATE hookward_events SET order_position = order_position + 3600000000")
        .await;
    store(&rig.inbox, "a2").await;
    assert_eq!(run(&rig, "", false).await, "a1 a2");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_frozen_commit_holds_up_neither_intake_nor_other_keys() {
    let database = Database::start(Kind::Postgres).await;
    let rig = ordered(&database).await;
    store(&rig.inbox, "a1").await;
    let mut frozen = sqlx::PgPool::connect(&database.url).await.unwrap().begin().await.unwrap();
    let mark = "UPDATE hookward_events SET state = 'done', due_at = expires_at";
    sqlx::query(mark).execute(&mut *frozen).await.unwrap();
    store(&rig.inbox, "a2 b1").await;
    let seen = Seen::default();
    let _working = Working::start(rig.inbox.worker(seen.handler()));
    rig.until(State::Done, 1).await;
    frozen.rollback().await.unwrap();
    rig.until(State::Done, 3).await;
    assert!(seen.events().iter().map(|event| event.event_id().unwrap()).eq(["b1", "a1", "a2"]));
}

#[tokio::test]
async fn a_pointer_that_makes_no_sense_is_named() {
    let test = testing::TestInbox::open().await;
    let inbox = || test.inbox.clone();
    for pointer in ["", "/", "data.id", "$.id", "/a~2", "/a//b", "/items/*/id", "/id "] {
        assert_says(
            inbox().order_by([pointer]),
            &format!("order_by: {pointer:?} is no JSON pointer"),
        );
    }
    assert_says(inbox().order_by([""; 0]), "at least one");
    assert_says(inbox().version_by("/created"), "call order_by first");
}
