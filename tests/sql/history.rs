//! What happened to an event, and what happens when it is run or sent again.

use hookward_sql::testing::TestInbox;
use hookward_sql::{CommitError, Event, Failure, State};
use hookward_tests::client::ReplyExt;
use hookward_tests::database::Database;
use hookward_tests::sender::Sender;
use hookward_tests::{eventually, logs};
use http::Response;

use crate::millis;
use crate::rig::{Rig, Seen, Working, event, hang, list};

on_both! {
    failures_lapses_retries_and_the_success_are_kept,
    the_history_is_capped_and_erased_with_the_body,
    each_run_commits_once_and_a_straggler_commits_nothing,
    reruns_go_oldest_first,
    a_retry_names_its_operator_in_the_history_and_in_an_export,
    a_resend_revives_a_dead_event_if_its_key_is_signed,
    a_resend_says_that_an_event_is_dead_if_its_key_is_not_signed,
}

async fn outcomes(rig: &Rig, id: &str) -> Vec<String> {
    let history = rig.inbox.admin().history(rig.find(id).await.key).await.unwrap();
    history.into_iter().map(|entry| entry.outcome).collect()
}

async fn kill_all(rig: &Rig, count: u64) {
    let working = Working::start(rig.inbox.worker(async |_| Err::<(), _>(Failure::never("no"))));
    rig.until(State::Dead, count).await;
    working.stop().await;
}

async fn failures_lapses_retries_and_the_success_are_kept(database: Database) {
    logs::collect();
    let id = format!("evt_{}", fastrand::u32(..));
    let rig = Rig::new(&database).await;
    rig.store([&id]).await;
    let doomed = Working::start(rig.inbox.worker(hang).lease(millis(500)));
    rig.until(State::Running, 1).await;
    doomed.kill().await;
    let handler = async |event: Event| {
        let reply = Response::builder().status(302).header("location", "/login");
        event.record_reply(&reply.body([b"\xff\0".as_slice(), &[b'x'; 9000]].concat()).unwrap());
        tokio::time::sleep(millis(20)).await;
        Err::<(), _>(Failure::never("moved"))
    };
    let working = Working::start(rig.inbox.worker(handler));
    rig.until(State::Dead, 1).await;
    working.stop().await;
    rig.inbox.admin().retry().await.unwrap();
    rig.store(["easy"]).await;
    rig.work_off(2).await;

    assert_eq!(outcomes(&rig, &id).await, ["lapsed", "failed", "retried", "succeeded"]);
    assert_eq!(outcomes(&rig, "easy").await, [""; 0]);
    let failed = rig.inbox.admin().history(rig.find(&id).await.key).await.unwrap().remove(1);
    assert_eq!(
        (failed.error.as_deref(), failed.status, failed.location.as_deref()),
        (Some("moved"), Some(302), Some("/login"))
    );
    assert_eq!(failed.reply.unwrap(), format!("\u{fffd}\0{}", "x".repeat(2046)));
    assert!(failed.duration.unwrap() >= millis(20));

    rig.send(event(&id)).await;
    let lines = logs::with(&rig.find(&id).await.key.to_string());
    for words in
        ["stored", "lease ended", "handler failed", "is dead", "processed", "already handled"]
    {
        assert!(lines.iter().any(|line| line.contains(words)), "{words}: {lines:#?}");
    }
    assert!(lines.iter().all(|line| line.contains(&id) && line.contains("paid")), "{lines:#?}");
}

async fn the_history_is_capped_and_erased_with_the_body(database: Database) {
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    rig.store(["erased", "dropped", "deleted"]).await;
    let handler = async |event: Event| Err::<(), _>(format!("attempt {}", event.attempt()));
    let working = Working::start(rig.inbox.worker(handler).max_attempts(60).backoff(millis(0)));
    rig.until(State::Dead, 3).await;
    working.stop().await;
    let admin = rig.inbox.admin();
    let history = admin.history(rig.find("erased").await.key).await.unwrap();
    assert!(
        history
            .into_iter()
            .map(|entry| entry.error.unwrap())
            .eq((11..=60).map(|number| format!("attempt {number}")))
    );

    admin.clone().event_id("deleted").drop_unhandled().await.unwrap();
    admin.clone().event_id("dropped").retry().await.unwrap();
    rig.work_off(1).await;
    admin.drop_done().await.unwrap();
    admin.retry().await.unwrap();
    rig.inbox.worker(Seen::default().handler()).keep_bodies(millis(0)).run_due().await.unwrap();
    assert_eq!((rig.count(State::Done).await, application.count("hookward_history").await), (1, 0));
}

async fn each_run_commits_once_and_a_straggler_commits_nothing(database: Database) {
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    rig.store(["a"]).await;
    let straggler = rig.work_off(1).await.remove(0);
    assert_eq!(rig.inbox.admin().event_id("a").retry().await.unwrap(), 1);
    let refused = application.write_once(1, &straggler).await;
    assert!(matches!(refused, Err(CommitError::AlreadyDone)), "{refused:?}");

    let rerun = rig.inbox.admin().event(straggler.key()).await.unwrap().unwrap();
    assert_eq!((straggler.run(), rerun.run()), (1, 2));
    application.write_once(2, &rerun).await.unwrap();
    assert!(matches!(application.write_once(2, &rerun).await, Err(CommitError::AlreadyDone)));
    assert_eq!(application.numbers("SELECT event FROM effects").await, [2]);

    rig.inbox.admin().event_id("a").retry().await.unwrap();
    kill_all(&rig, 1).await;
    rig.inbox.admin().retry().await.unwrap();
    assert_eq!(rig.work_off(1).await[0].run(), 3, "retrying a dead event starts no new run");
}

async fn reruns_go_oldest_first(database: Database) {
    let rig = Rig::new(&database).await;
    rig.store(0..700).await;
    rig.inbox.worker(Seen::default().handler()).concurrency(100).run_due().await.unwrap();
    let keys: Vec<_> = rig.list().await.iter().map(|event| event.key).collect();
    let newest = rig.inbox.admin().state(State::Done).newest_first().limit(650);
    assert_eq!(newest.retry().await.unwrap(), 650);
    let seen = Seen::default();
    rig.inbox.worker(seen.handler()).concurrency(1).run_due().await.unwrap();
    assert!(seen.events().iter().map(Event::key).eq(keys[50..].iter().copied()));
}

async fn a_resend_revives_a_dead_event_if_its_key_is_signed(database: Database) {
    let rig = Rig::new(&database).await;
    rig.store(["a"]).await;
    kill_all(&rig, 1).await;
    assert_eq!(rig.send(event("a")).await.cause(), "stored");
    assert_eq!(rig.send(event("a")).await.cause(), "duplicate");
    let ran = rig.work_off(1).await;
    assert_eq!((ran[0].run(), ran[0].attempt()), (1, 1));
    assert_eq!(outcomes(&rig, "a").await, ["failed", "revived", "succeeded"]);
}

async fn a_resend_says_that_an_event_is_dead_if_its_key_is_not_signed(database: Database) {
    logs::collect();
    let (github, id) = (Sender::named("github"), format!("guid{}", fastrand::u32(..)));
    let rig = Rig::on(database.inbox("hooks").await, github.receiver());
    let request = github.signer().id(&id).sign("{}").unwrap();
    rig.send(request.clone()).await;
    kill_all(&rig, 1).await;
    for _ in 0..3 {
        let reply = rig.send(request.clone()).await;
        assert_eq!((reply.code(), &reply.body()[..]), (200, &br#"{"status":"dead"}"#[..]));
    }
    assert_eq!(outcomes(&rig, &id).await, ["failed", "resent_while_dead"]);
    assert_eq!(
        list(&rig.inbox.admin().state(State::Dead).outcome("resent_while_dead")).await.len(),
        1
    );
    eventually("it is logged", async || {
        logs::with(&id).iter().any(|line| line.contains("dead and stays so"))
    })
    .await;
}

async fn a_retry_names_its_operator_in_the_history_and_in_an_export(database: Database) {
    let rig = Rig::new(&database).await;
    rig.store(["a"]).await;
    let (admin, key) = (rig.inbox.admin(), rig.find("a").await.key);
    admin.retry().await.unwrap();
    // SQLite's clock counts milliseconds.
    tokio::time::sleep(millis(2)).await;
    admin.clone().operator(&"é".repeat(9000)).retry().await.unwrap();

    let (mut export, other) = (Vec::new(), TestInbox::open().await);
    admin.export(&mut export).await.unwrap();
    other.inbox.admin().import(&export[..]).await.unwrap();
    for admin in [admin, other.inbox.admin().scope(rig.find("a").await.scope)] {
        let history = admin.history(key).await.unwrap();
        let operators: Vec<_> = history.into_iter().map(|entry| entry.operator).collect();
        assert_eq!(operators, [None, Some("é".repeat(100))]);
    }
}
