//! Pauses, rates, `Retry-After` and outages.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, SystemTime};

use hookward_sql::{Admin, Event, Failure, State, Worker};
use hookward_tests::database::Database;
use hookward_tests::sender::Sender;
use hookward_tests::{eventually, logs};

use crate::millis;
use crate::rig::{Rig, Seen, Working, assert_says};

const HOUR: Duration = Duration::from_secs(3600);

on_both! {
    a_pause_holds_every_worker_and_outlasts_restarts,
    all_workers_together_keep_to_the_rate,
    retry_after_lengthens_a_delay_up_to_the_longest_backoff,
    an_outage_spends_no_attempts_and_its_backlog_then_runs_oldest_first,
    a_few_bad_events_do_not_pass_for_an_outage,
}

async fn a_pause_holds_every_worker_and_outlasts_restarts(database: Database) {
    let admin = Admin::open(&database.url).await.unwrap();
    drop(database.inbox("hooks").await);
    assert_says(
        admin.clone().scope("hoks").pause().await,
        r#"no inbox named "hoks", only {"hooks"}"#,
    );
    assert_says(admin.pause().await, "name the scope");
    admin.clone().scope("hooks").pause().await.unwrap();
    assert!(admin.counts().await.unwrap()[0].is_paused);

    let (rig, seen) = (Rig::new(&database).await, Seen::default());
    let other =
        Rig::on(rig.inbox.with_scope("other").await.unwrap(), Sender::named("stripe").receiver());
    rig.store(0..5).await;
    other.store(0..5).await;
    rig.inbox.worker(seen.handler()).run_due().await.unwrap();
    rig.inbox.worker(seen.handler()).rate(100.0).run_due().await.unwrap();
    assert_eq!(other.work_off(5).await.len(), 5);
    assert!(
        rig.list().await.iter().all(|event| (event.state, event.attempts) == (State::Pending, 0))
    );

    let _working = Working::start(rig.inbox.worker(seen.handler()));
    admin.scope("hooks").resume().await.unwrap();
    rig.until(State::Done, 5).await;
}

async fn all_workers_together_keep_to_the_rate(database: Database) {
    let (rig, seen) = (Rig::new(&database).await, Seen::default());
    rig.store(0..31).await;
    let start = std::time::Instant::now();
    let mut workers = Vec::new();
    for _ in 0..3 {
        workers
            .push(Working::start(database.inbox("hooks").await.worker(seen.handler()).rate(20.0)));
    }
    eventually("all have run", async || {
        let count = seen.events().len();
        assert!(
            count as f64 <= 2.0 + 20.0 * start.elapsed().as_secs_f64() + 0.1,
            "{count} in {:?}",
            start.elapsed()
        );
        count == 31
    })
    .await;
    for rate in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_says(rig.inbox.worker(seen.handler()).rate(rate).run_due().await, "rate: use");
    }
}

async fn retry_after_lengthens_a_delay_up_to_the_longest_backoff(database: Database) {
    let rig = Rig::new(&database).await;
    rig.store([1, 120, 999_999]).await;
    let handler = async |event: Event| {
        let seconds = event.event_id().unwrap().parse()?;
        Err::<(), _>(Failure::unavailable("busy").retry_after(Duration::from_secs(seconds)))
    };
    let start = SystemTime::now() - millis(1);
    assert_says(rig.inbox.worker(handler).max_backoff(HOUR).run_due().await, "busy");
    let slack = start.elapsed().unwrap().as_secs_f64();
    for (id, least, most) in [("1", 8.0, 12.0), ("120", 120.0, 120.0), ("999999", 3600.0, 3600.0)] {
        let delay = rig.find(id).await.due_at.unwrap().duration_since(start).unwrap().as_secs_f64();
        assert!((least..=most + slack).contains(&delay), "{id}: {delay}");
    }
}

/// The application is unavailable while it `is_down`, and always for an id that starts with `bad`.
fn worker(rig: &Rig, is_down: &Arc<AtomicBool>, seen: &Seen) -> Worker {
    let (is_down, seen) = (is_down.clone(), seen.clone());
    rig.inbox.worker(async move |event: Event| {
        seen.note(&event);
        let fails = is_down.load(SeqCst) || event.event_id().unwrap().starts_with("bad");
        if fails { Err(Failure::unavailable("refused")) } else { Ok(()) }
    })
}

async fn logged_rig(database: &Database) -> (Rig, String) {
    logs::collect();
    let scope = format!("outage{}", fastrand::u32(..));
    (Rig::on(database.inbox(&scope).await, Sender::named("stripe").receiver()), scope)
}

fn outages(scope: &str) -> usize {
    logs::with(scope).iter().filter(|line| line.contains("an outage")).count()
}

async fn an_outage_spends_no_attempts_and_its_backlog_then_runs_oldest_first(database: Database) {
    let (rig, scope) = logged_rig(&database).await;
    let (is_down, seen) = (Arc::new(AtomicBool::new(true)), Seen::default());
    rig.store(0..100).await;
    let _working =
        Working::start(worker(&rig, &is_down, &seen).concurrency(1).max_attempts(2).backoff(HOUR));
    eventually("it has tried several", async || seen.events().len() >= 9).await;
    let counts = rig.inbox.admin().counts().await.unwrap().remove(0);
    assert_eq!((counts.has_outage, counts.dead), (true, 0));
    let tried: std::collections::HashSet<_> = seen.events().iter().map(Event::key).collect();
    assert!(tried.len() >= 9, "untried events go first");
    is_down.store(false, SeqCst);
    rig.until(State::Done, 100).await;

    let events = rig.list().await;
    assert_eq!(events.iter().map(|event| event.attempts).sum::<u32>(), 100 + 4);
    let ran: Vec<_> = seen.events().iter().map(Event::received_at).collect();
    assert!(ran[ran.len() - 99..].is_sorted());
    let warnings = logs::with(&scope).iter().filter(|line| line.contains("WARN")).count();
    assert_eq!((outages(&scope), warnings), (1, 4));
    assert!(!rig.inbox.admin().counts().await.unwrap()[0].has_outage);
}

async fn a_few_bad_events_do_not_pass_for_an_outage(database: Database) {
    let (rig, scope) = logged_rig(&database).await;
    let seen = Seen::default();
    rig.store((0..7).map(|number| format!("bad{number}"))).await;
    let _working =
        Working::start(worker(&rig, &Arc::default(), &seen).max_attempts(4).backoff(millis(100)));
    eventually("they look like one at first", async || outages(&scope) == 1).await;
    tokio::time::sleep(millis(5)).await;
    rig.store(["good"]).await;
    rig.until(State::Done, 1).await;
    rig.until(State::Dead, 7).await;
    assert_eq!(outages(&scope), 1);
}
