use std::sync::Arc;
use std::time::{Duration, SystemTime};

use hookward_sql::{Event, Failure, State, Summary};
use hookward_tests::database::{Database, Kind};
use hookward_tests::{PATIENCE, eventually};
use metrics_exporter_prometheus::PrometheusBuilder;
use tokio::sync::Semaphore;
use tokio::time::sleep;

use crate::millis;
use crate::rig::{Rig, Seen, Working, assert_says, hang};

const HOUR: Duration = Duration::from_secs(3600);

on_both! {
    fresh_events_go_on_while_suspects_hang,
    a_failure_a_panic_and_the_run_limit_each_cost_one_attempt,
    a_handler_can_say_never_or_not_before,
    delays_double_and_vary,
    events_are_taken_only_for_free_slots,
    a_slow_handler_keeps_its_lease,
    shutdown_gives_a_grace_period_and_then_hands_back,
    many_workers_run_each_event_once,
    old_bodies_are_erased_and_then_their_keys,
}

async fn a_failure_a_panic_and_the_run_limit_each_cost_one_attempt(database: Database) {
    let rig = Rig::new(&database).await;
    rig.store(["fails", "panics", "hangs", "recovers"]).await;
    let handler = async |event: Event| match event.event_id().unwrap() {
        "panics" => std::panic::resume_unwind(Box::new("scripted")),
        "hangs" => hang(event).await,
        "recovers" if event.attempt() == 3 => Ok(()),
        _ => Err(format!("attempt {}", event.attempt())),
    };
    let _working = Working::start(
        rig.inbox.worker(handler).max_attempts(3).backoff(millis(5)).run_limit(millis(50)),
    );
    rig.until(State::Dead, 3).await;
    rig.until(State::Done, 1).await;
    for (id, error) in [
        ("fails", "attempt 3"),
        ("panics", "panicked: scripted"),
        ("hangs", "run limit"),
        ("recovers", "attempt 2"),
    ] {
        let event = rig.find(id).await;
        assert!(event.attempts == 3, "{event:?}");
        assert!(event.last_error.as_ref().unwrap().contains(error), "{event:?}");
    }
}

async fn a_handler_can_say_never_or_not_before(database: Database) {
    let rig = Rig::new(&database).await;
    rig.store(["never", "later", "soon"]).await;
    let handler = async |event: Event| match (event.event_id().unwrap(), event.attempt()) {
        ("never", _) => Err(Failure::never("no use")),
        ("later", _) => Err(Failure::not_before(HOUR, "too early")),
        (_, 1..=2) => Err(Failure::not_before(millis(10), "too early")),
        _ => Ok(()),
    };
    let working = Working::start(rig.inbox.worker(handler).max_attempts(2).backoff(HOUR * 9));
    rig.until(State::Done, 1).await;
    working.stop().await;
    let (never, later) = (rig.find("never").await, rig.find("later").await);
    assert_eq!((never.state, never.attempts, later.state), (State::Dead, 1, State::Pending));
    let wait = later.due_at.unwrap().duration_since(SystemTime::now()).unwrap();
    assert!((HOUR - PATIENCE..=HOUR).contains(&wait));
}

/// Runs through the default schedule by making each event due at once.
async fn delays_double_and_vary(database: Database) {
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    rig.store(0..8).await;
    let mut total = Duration::ZERO;
    for attempt in 1..=20 {
        // SQLite's clock counts whole milliseconds.
        let start = SystemTime::now() - millis(1);
        let working = Working::start(rig.inbox.worker(async |_| Err::<(), _>("broken")));
        let have_failed =
            format!("hookward_events WHERE attempts = {attempt} AND state <> 'running'");
        eventually("all have failed", async || application.count(&have_failed).await == 8).await;
        working.stop().await;
        if attempt == 20 {
            break;
        }
        let slack = start.elapsed().unwrap().as_secs_f64();
        let delay = |event: &Summary| event.due_at.unwrap().duration_since(start).unwrap();
        let delays: Vec<f64> =
            rig.list().await.iter().map(|event| delay(event).as_secs_f64()).collect();
        let expected = (10.0 * 2_f64.powi(attempt - 1)).min(8.0 * 3600.0);
        assert!(
            delays.iter().all(|delay| (expected * 0.8..=expected * 1.2 + slack).contains(delay)),
            "{attempt}: {delays:?}"
        );
        assert!(delays.iter().any(|delay| (delay - delays[0]).abs() > expected / 1000.0));
        total += Duration::from_secs_f64(delays[0]);
        application.run("UPDATE hookward_events SET due_at = received_at").await;
    }
    assert_eq!(rig.count(State::Dead).await, 8);
    assert!((HOUR * 53..HOUR * 82).contains(&total), "{total:?}");
}

async fn events_are_taken_only_for_free_slots(database: Database) {
    let (rig, gate) = (Rig::new(&database).await, Arc::new(Semaphore::new(0)));
    rig.store(0..10).await;
    let _working = Working::start(rig.inbox.worker(gated(&gate)).concurrency(3));
    rig.until(State::Running, 3).await;
    gate.add_permits(2);
    rig.until(State::Done, 2).await;
    rig.until(State::Running, 3).await;
    assert_eq!(rig.list().await.iter().filter(|event| event.attempts == 0).count(), 5);
}

fn gated(
    gate: &Arc<Semaphore>,
) -> impl Fn(Event) -> futures_util::future::BoxFuture<'static, Result<(), Failure>> + Clone + use<>
{
    let gate = gate.clone();
    move |_| {
        let gate = gate.clone();
        Box::pin(async move {
            gate.acquire().await?.forget();
            Ok(())
        })
    }
}

async fn a_slow_handler_keeps_its_lease(database: Database) {
    let (rig, gate) = (Rig::new(&database).await, Arc::new(Semaphore::new(0)));
    rig.store(["a"]).await;
    let _both = [0, 1].map(|_| Working::start(rig.inbox.worker(gated(&gate)).lease(millis(2000))));
    sleep(millis(4500)).await;
    gate.add_permits(2);
    rig.until(State::Done, 1).await;
    assert_eq!(rig.find("a").await.attempts, 1);
}

async fn shutdown_gives_a_grace_period_and_then_hands_back(database: Database) {
    let (rig, gate) = (Rig::new(&database).await, Arc::new(Semaphore::new(0)));
    rig.store(0..3).await;
    let working = Working::start(rig.inbox.worker(gated(&gate)).concurrency(2).grace(millis(2000)));
    rig.until(State::Running, 2).await;
    let one_finishes = async {
        sleep(millis(100)).await;
        gate.add_permits(1);
    };
    tokio::join!(working.stop(), one_finishes);
    let mut states: Vec<_> =
        rig.list().await.iter().map(|event| (event.state.name(), event.attempts)).collect();
    states.sort();
    assert_eq!(states, [("done", 1), ("pending", 0), ("pending", 0)]);
    assert!(rig.work_off(3).await.iter().all(|event| event.attempt() == 1));
}

async fn many_workers_run_each_event_once(database: Database) {
    let (rig, seen) = (Rig::new(&database).await, Seen::default());
    let mut workers = Vec::new();
    for _ in 0..4 {
        workers.push(Working::start(
            database.inbox("hooks").await.worker(seen.handler()).lease(PATIENCE),
        ));
    }
    rig.store(0..2000).await;
    rig.until(State::Done, 2000).await;
    assert_eq!(seen.events().len(), 2000);
}

async fn old_bodies_are_erased_and_then_their_keys(database: Database) {
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    rig.store(["dead", "done"]).await;
    let handler = async |event: Event| {
        if event.event_id() == Some("dead") { Err(Failure::never("no")) } else { Ok(()) }
    };
    let working = Working::start(rig.inbox.worker(handler));
    rig.until(State::Done, 1).await;
    working.stop().await;
    rig.store(["pending"]).await;
    let pass_days = async |days: i64| {
        let time = days * 86_400_000_000;
        application.run(&format!("UPDATE hookward_events SET due_at = due_at - {time}, expires_at = expires_at - {time}")).await;
    };
    let kept = application
        .numbers(
            "SELECT (due_at - received_at) / 86400000000 FROM hookward_events WHERE state = 'done'",
        )
        .await;
    assert_eq!(kept, [7]);
    application.run("UPDATE hookward_events SET expires_at = expires_at + 1000000000000").await;
    pass_days(8).await;
    eventually("the body is erased", async || application.count("hookward_bodies").await == 2)
        .await;
    assert_eq!(rig.list().await.len(), 3);
    pass_days(365).await;
    eventually("the key is forgotten", async || rig.list().await.len() == 2).await;
    assert_eq!((rig.count(State::Done).await, application.count("hookward_bodies").await), (0, 2));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_locked_row_holds_up_no_other_and_is_settled_once_it_is_free() {
    let database = Database::start(Kind::Postgres).await;
    let (rig, gate) = (Rig::new(&database).await, Arc::new(Semaphore::new(0)));
    rig.store(["locked", "free"]).await;
    let _working = Working::start(rig.inbox.worker(gated(&gate)).lease(HOUR));
    rig.until(State::Running, 2).await;
    let mut lock = sqlx::PgPool::connect(&database.url).await.unwrap().begin().await.unwrap();
    let mark = "UPDATE hookward_events SET state = 'done' WHERE event_id = 'locked'";
    sqlx::query(mark).execute(&mut *lock).await.unwrap();
    gate.add_permits(2);
    rig.until(State::Done, 1).await;
    assert_eq!(
        hookward_tests::client::ReplyExt::cause(&rig.send(crate::rig::event("locked")).await),
        "duplicate"
    );
    lock.rollback().await.unwrap();
    rig.until(State::Done, 2).await;
}

/// With polls a second apart, 100 events in turn would take longer than this test waits.
#[tokio::test]
async fn an_event_stored_by_this_process_does_not_wait_for_a_poll() {
    let database = Database::start(Kind::Sqlite).await;
    let (rig, seen) = (Rig::new(&database).await, Seen::default());
    let _working = Working::start(database.inbox("hooks").await.worker(seen.handler()));
    let in_turn = async {
        for id in 1..=100 {
            rig.store([id]).await;
            eventually("it runs", async || seen.events().len() == id).await;
        }
    };
    tokio::time::timeout(PATIENCE, in_turn).await.unwrap();
}

#[tokio::test]
async fn a_setting_that_cannot_work_is_named() {
    let database = Database::start(Kind::Sqlite).await;
    let inbox = database.inbox("hooks").await;
    let worker = || inbox.worker(hang);
    for (worker, name) in [
        (worker().concurrency(0), "concurrency"),
        (worker().max_attempts(0), "max_attempts"),
        (worker().lease(Duration::ZERO), "lease"),
        (worker().run_limit(Duration::ZERO), "run_limit"),
        (worker().backoff(Duration::MAX), "backoff"),
        (worker().grace(Duration::MAX), "grace"),
    ] {
        assert_says(worker.run_until(std::future::pending::<()>()).await, name);
    }
}

#[tokio::test]
async fn the_backlog_its_age_and_the_dead_are_measured() {
    let recorder = PrometheusBuilder::new().build_recorder();
    let _installed = metrics::set_default_local_recorder(&recorder);
    let database = Database::start(Kind::Sqlite).await;
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    rig.store(["dead", "done"]).await;
    let handler = async |event: Event| {
        if event.event_id() == Some("dead") { Err(Failure::never("no")) } else { Ok(()) }
    };
    let working = Working::start(rig.inbox.worker(handler));
    rig.until(State::Dead, 1).await;
    working.stop().await;
    rig.store(0..3).await;
    application
        .run("UPDATE hookward_events SET due_at = due_at - 500000000 WHERE state = 'pending'")
        .await;
    let expected = [
        r#"hookward_stored_total{sender="stripe",scope="hooks"} 5"#,
        r#"hookward_inbox_processed_total{scope="hooks"} 1"#,
        r#"hookward_inbox_failed_total{scope="hooks",cause="handler"} 1"#,
        r#"hookward_inbox_died_total{scope="hooks"} 1"#,
        r#"hookward_inbox_backlog{scope="hooks"} 3"#,
        r#"hookward_inbox_dead{scope="hooks"} 1"#,
    ];
    let text = || recorder.handle().render();
    eventually("all are measured", async || {
        expected.iter().all(|wanted| text().lines().any(|line| line == *wanted))
    })
    .await;
    let age = || {
        let value = text().split_once(r#"oldest_due_seconds{scope="hooks"} "#)?.1.to_owned();
        value.lines().next()?.parse::<f64>().ok()
    };
    eventually("the age is 500 s", async || age().is_some_and(|age| (500.0..600.0).contains(&age)))
        .await;
}

async fn fresh_events_go_on_while_suspects_hang(database: Database) {
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    rig.store(0..8).await;
    application.run("UPDATE hookward_events SET state = 'suspect', attempts = 2").await;
    let handler = async |event: Event| if event.attempt() > 1 { hang(event).await } else { Ok(()) };
    let _working = Working::start(rig.inbox.worker(handler).lease(millis(1000)));
    rig.until(State::Running, 1).await;
    rig.store(8..28).await;
    rig.until(State::Done, 20).await;
}
