//! The inbox under crashes, freezes, injected errors and hostile input.

use std::process::Command;
use std::sync::mpsc;
use std::sync::{Arc, Mutex};

use hookward::{ManualClock, Receiver};
use hookward_sql::{CommitError, Event, Inbox, State};
use hookward_tests::client::ReplyExt;
use hookward_tests::database::{Application, Database, Kind};
use hookward_tests::fault::inbox::SCOPE;
use hookward_tests::process::Process;
use hookward_tests::sender::{NOW, Sender, at, secret};
use hookward_tests::{PATIENCE, eventually};

use crate::rig::{Rig, Working, event, hang};
use crate::{NODE, millis};

on_both! {
    events_of_a_dead_worker_are_due_again_when_their_lease_ends,
    an_event_that_kills_its_process_dies_and_its_neighbours_do_not,
    of_a_frozen_worker_and_its_successor_one_commits,
    a_stale_failure_does_not_undo_a_newer_attempt,
    events_that_keep_failing_do_not_hold_up_the_rest,
    a_nul_or_sql_in_a_body_id_or_error_does_no_harm,
    our_migrations_and_the_users_do_not_collide,
    workers_go_on_through_injected_errors,
    pruning_a_large_table_does_not_stop_intake,
    a_retry_needs_neither_a_fresh_timestamp_nor_the_old_secret,
    a_resend_is_a_repeat_when_it_races_and_when_the_body_is_gone,
}

async fn events_of_a_dead_worker_are_due_again_when_their_lease_ends(database: Database) {
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    rig.store(0..3).await;
    let doomed = Working::start(rig.inbox.worker(hang).lease(millis(1000)));
    rig.until(State::Running, 3).await;
    doomed.kill().await;
    let ends = application.numbers("SELECT due_at FROM hookward_events").await;
    let lease_from_now =
        (std::time::UNIX_EPOCH.elapsed().unwrap() + millis(1000)).as_micros() as i64;
    assert!(ends.iter().all(|&end| end <= lease_from_now));
    assert!(rig.work_off(3).await.iter().all(|event| event.attempt() == 2));
}

async fn an_event_that_kills_its_process_dies_and_its_neighbours_do_not(database: Database) {
    let application = database.application().await;
    let rig = Rig::on(database.inbox(SCOPE).await, Sender::named("stripe").receiver());
    let aborts = async |ids: &[u32], max_attempts: &str| {
        rig.store(ids).await;
        let mut command = Command::new(NODE);
        command
            .args([&database.url, "--reliable", "--max-attempts", max_attempts])
            .current_dir(&database.directory);
        let (mut worker, mut count) = (Process::start(&mut command), 0);
        let is_over = async || {
            if worker.exit_status().is_some() {
                (worker, count) = (Process::start(&mut command), count + 1);
            }
            let waiting = "hookward_events WHERE state IN ('pending', 'suspect', 'running')";
            application.count(waiting).await == 0
        };
        eventually("every event is done or dead", is_over).await;
        count
    };
    assert_eq!(aborts(&[2777], "1").await, 1);
    assert_eq!(aborts(&[1, 2, 102_777, 3], "3").await, 3);
    // Among others, it takes one more run to tell whose fault it was.
    assert_eq!(aborts(&[4, 202_777, 5], "1").await, 2);
    assert_eq!((rig.count(State::Dead).await, application.count("effects").await), (3, 5));
    assert!(rig.find("2777").await.last_error.unwrap().contains("lease ended"));
}

/// A worker whose whole runtime stands still in its handler, until the sender is dropped.
fn frozen_worker(
    url: String,
    then: impl Fn(
        Application,
        Event,
    ) -> futures_util::future::BoxFuture<'static, Result<(), CommitError>>
    + Clone
    + Send
    + Sync
    + 'static,
) -> (mpsc::Sender<()>, std::thread::JoinHandle<()>) {
    let (thaw, thawed) = mpsc::channel::<()>();
    let work = async move {
        let application = Application::connect(&url, 1).await;
        let (thawed, stop) = (Arc::new(Mutex::new(thawed)), Arc::new(tokio::sync::Notify::new()));
        let stopped = stop.clone();
        let handler = move |event| {
            let _ = thawed.lock().unwrap().recv();
            stop.notify_one();
            then(application.clone(), event)
        };
        let inbox = Inbox::open(&url, "hooks").await.unwrap();
        inbox
            .worker(handler)
            .lease(millis(500))
            .max_attempts(1)
            .run_until(stopped.notified())
            .await
            .unwrap();
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    (thaw, std::thread::spawn(move || runtime.block_on(work)))
}

async fn until_claimed(application: &Application) {
    eventually("it is claimed", async || {
        application.count("hookward_events WHERE attempts > 0").await == 1
    })
    .await;
}

async fn of_a_frozen_worker_and_its_successor_one_commits(database: Database) {
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    rig.store(["a"]).await;
    let (thaw, frozen) = frozen_worker(database.url.clone(), |application, event| {
        Box::pin(async move { application.write_once(1, &event).await })
    });
    until_claimed(&application).await;
    let own = application.clone();
    let _successor =
        Working::start(rig.inbox.worker(async move |event| own.write_once(2, &event).await));
    rig.until(State::Done, 1).await;
    drop(thaw);
    frozen.join().unwrap();
    assert_eq!(
        (application.numbers("SELECT event FROM effects").await, rig.find("a").await.state),
        (vec![2], State::Done)
    );
}

async fn a_stale_failure_does_not_undo_a_newer_attempt(database: Database) {
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    rig.store(["a"]).await;
    let (thaw, frozen) =
        frozen_worker(database.url.clone(), |_, _| Box::pin(async { Err(CommitError::NoKey) }));
    until_claimed(&application).await;
    let _successor = Working::start(rig.inbox.worker(hang));
    eventually("it is taken over", async || rig.find("a").await.attempts == 2).await;
    drop(thaw);
    frozen.join().unwrap();
    assert_eq!(rig.find("a").await.state, State::Running);
}

async fn events_that_keep_failing_do_not_hold_up_the_rest(database: Database) {
    let rig = Rig::new(&database).await;
    rig.store((0..100).map(|index| format!("bad {index}"))).await;
    let handler = async |event: Event| {
        if event.event_id().unwrap().starts_with("bad") { Err("broken") } else { Ok(()) }
    };
    let _working = Working::start(
        rig.inbox.worker(handler).concurrency(4).backoff(millis(0)).max_attempts(u32::MAX),
    );
    rig.store(0..100).await;
    rig.until(State::Done, 100).await;
    assert_eq!(rig.count(State::Dead).await, 0);
}

async fn a_nul_or_sql_in_a_body_id_or_error_does_no_harm(database: Database) {
    let (rig, text) =
        (Rig::new(&database).await, "a\0'); DROP TABLE hookward_events; -- {now} $1 ?");
    rig.store([text]).await;
    rig.send(Sender::named("stripe").sign(text)).await;
    let handler = async move |_| Err::<(), _>(format!("{text}{}", "é".repeat(100_000)));
    let _working = Working::start(rig.inbox.worker(handler).max_attempts(1));
    rig.until(State::Dead, 2).await;
    let error = rig.find(text).await.last_error.unwrap();
    assert!(error.starts_with(text));
    assert!(error.ends_with('é'));
    assert!(error.len() <= 2000);
}

async fn our_migrations_and_the_users_do_not_collide(database: Database) {
    let folder = database.directory.path().join("migrations");
    std::fs::create_dir(&folder).unwrap();
    let add = |version: u8| {
        let script = format!("CREATE TABLE theirs_{version} (n BIGINT)");
        std::fs::write(folder.join(format!("{version}_table.sql")), script).unwrap();
    };
    let migrate = async || {
        let migrator = sqlx::migrate::Migrator::new(&*folder).await.unwrap();
        match database.server {
            Some(_) => migrator.run(&sqlx::PgPool::connect(&database.url).await.unwrap()).await,
            None => {
                migrator
                    .run(
                        &sqlx::SqlitePool::connect(&format!("{}?mode=rwc", database.url))
                            .await
                            .unwrap(),
                    )
                    .await
            }
        }
        .unwrap();
    };
    add(1);
    migrate().await;
    add(2);
    let ours = futures_util::future::join_all((0..8).map(|_| database.inbox("hooks")));
    tokio::join!(ours, migrate());
    add(3);
    migrate().await;
    let application = database.application().await;
    assert_eq!(
        (application.count("_sqlx_migrations").await, application.count("hookward_version").await),
        (3, 1)
    );
}

async fn workers_go_on_through_injected_errors(database: Database) {
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    let sabotage = match application {
        Application::Sqlite(..) => {
            "CREATE TRIGGER sabotage BEFORE UPDATE ON hookward_events WHEN random() % 200 = 0
             BEGIN SELECT RAISE(ABORT, 'sabotaged'); END"
        }
        Application::Postgres(..) => {
            "CREATE FUNCTION sabotage() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''sabotaged''; END';
             CREATE TRIGGER sabotage BEFORE UPDATE ON hookward_events FOR EACH ROW
             WHEN (random() < 0.005) EXECUTE FUNCTION sabotage()"
        }
    };
    application.run(sabotage).await;
    hookward_tests::logs::collect();
    let flaky = async |event: Event| {
        if event.attempt() == 1 && fastrand::u8(..4) == 0 { Err("flaky") } else { Ok(()) }
    };
    let _both = [0, 1]
        .map(|_| Working::start(rig.inbox.worker(flaky).backoff(millis(1)).lease(millis(1000))));
    for wave in 0..10 {
        rig.store(wave * 300..(wave + 1) * 300).await;
        rig.until(State::Done, (wave + 1) * 300).await;
    }
    assert!(!hookward_tests::logs::with("sabotaged").is_empty());
}

#[tokio::test(flavor = "multi_thread")]
async fn intake_and_workers_resume_after_postgres_has_crashed() {
    let mut database = Database::start(Kind::Postgres).await;
    let rig = Rig::new(&database).await;
    let slow = async |_| {
        tokio::time::sleep(millis(10)).await;
        Ok::<_, String>(())
    };
    let _working = Working::start(rig.inbox.worker(slow).lease(millis(2000)));
    rig.store(0..1000).await;
    let server = database.server.as_mut().unwrap();
    server.crash().await;
    assert_eq!(rig.send(event("during")).await.code(), 503);
    server.restart().await;
    rig.until(State::Done, 1001).await;
}

async fn pruning_a_large_table_does_not_stop_intake(database: Database) {
    let application = database.application().await;
    let key = if database.server.is_some() {
        "int8send(n) || int8send(n)"
    } else {
        "CAST(printf('%016d', n) AS BLOB)"
    };
    let old_rows = format!(
        "WITH RECURSIVE numbers(n) AS (SELECT CAST(1 AS BIGINT) UNION ALL SELECT n + 1 FROM numbers WHERE n < 200000)
         INSERT INTO hookward_events (key, scope, state, due_at, attempts, received_at, expires_at)
         SELECT {key}, 'hooks', 'erased', n, 1, n, n FROM numbers"
    );
    application.run(&old_rows).await;
    // A single large DELETE would show as one stage.
    let intake = Sender::named("stripe").receiver().intake(database.inbox("hooks").await).unwrap();
    let server =
        hookward_tests::server::Server::intake(hookward_tests::server::Framework::Axum, intake);
    let oldest = "SELECT coalesce(min(due_at), 0) FROM hookward_events WHERE scope = 'hooks' AND state = 'erased'";
    let (mut stages, mut last_advance) =
        (std::collections::HashSet::new(), std::time::Instant::now());
    for id in 0.. {
        assert_eq!(
            hookward_tests::client::send(server.address, event(&id.to_string())).await.code(),
            200
        );
        match application.numbers(oldest).await[0] {
            0 => break,
            stage if stages.insert(stage) => last_advance = std::time::Instant::now(),
            stage => assert!(last_advance.elapsed() < PATIENCE, "pruning stopped at row {stage}"),
        }
        tokio::time::sleep(millis(20)).await;
    }
    assert!(stages.len() > 20, "events were stored at only {} stages of the pruning", stages.len());
}

async fn a_retry_needs_neither_a_fresh_timestamp_nor_the_old_secret(database: Database) {
    let clock = ManualClock::new(at(NOW));
    let verifier = Sender::named("stripe").builder().clock(clock.clone()).build().unwrap();
    let rig = Rig::on(database.inbox("hooks").await, Receiver::builder(verifier.clone()));
    rig.store(["a"]).await;
    rig.work_off(1).await;
    clock.advance(PATIENCE * 1000);
    verifier.replace_secrets([secret("new")]).unwrap();
    assert_eq!(rig.send(event("a")).await.code(), 401);
    assert_eq!(rig.inbox.admin().state(State::Done).retry().await.unwrap(), 1);
    assert_eq!(rig.work_off(1).await[0].body(), event("a").body());
}

async fn a_resend_is_a_repeat_when_it_races_and_when_the_body_is_gone(database: Database) {
    let (rigs, application) =
        ([Rig::new(&database).await, Rig::new(&database).await], database.application().await);
    let copies = (0..400).map(|index| {
        // Two writers get the same keys in opposite orders.
        let (rig, id) = (
            rigs[index % 2].clone(),
            if index % 2 == 0 { index / 2 % 50 } else { 49 - index / 2 % 50 },
        );
        tokio::spawn(async move { rig.send(event(&id.to_string())).await.cause() })
    });
    let causes: Vec<_> = futures_util::future::try_join_all(copies).await.unwrap();
    assert_eq!(
        ["stored", "duplicate"].map(|cause| causes.iter().filter(|c| **c == cause).count()),
        [50, 350]
    );

    let own = application.clone();
    let handler = async move |event: Event| {
        if event.event_id() == Some("0") { own.write_once(0, &event).await } else { Ok(()) }
    };
    let _working = Working::start(rigs[0].inbox.worker(handler).keep_bodies(millis(0)));
    rigs[0].until(State::Done, 50).await;
    assert_eq!(application.count("hookward_bodies").await, 0);
    for id in ["0", "1"] {
        assert_eq!(rigs[1].send(event(id)).await.cause(), "duplicate");
    }
}
