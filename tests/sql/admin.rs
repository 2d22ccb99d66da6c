use hookward_sql::{Admin, CommitError, Event, Failure, State};
use hookward_tests::client::ReplyExt;
use hookward_tests::database::Database;
use hookward_tests::sender::Sender;

use crate::millis;
use crate::rig::{Rig, Working, event, hang, list};

on_both! {
    events_are_counted_and_listed_by_scope_state_and_key,
    a_retry_takes_what_can_run_again,
    a_dropped_event_stays_a_repeat_only_if_it_was_done,
    many_events_are_changed_in_steps,
    a_change_in_one_scope_leaves_another_alone,
}

/// An inbox with one event in each state, named after it.
async fn one_of_each(database: &Database) -> (Rig, Working) {
    let rig = Rig::new(database).await;
    for id in ["done", "dead", "running", "pending"] {
        rig.store([id]).await;
        // SQLite's clock counts whole milliseconds.
        tokio::time::sleep(millis(2)).await;
    }
    let handler = async |event: Event| match event.event_id() {
        Some("done") => Ok(()),
        Some("dead") => Err(Failure::never("no")),
        _ => Ok(hang(event).await?),
    };
    let working = Working::start(rig.inbox.worker(handler).concurrency(1));
    rig.until(State::Dead, 1).await;
    rig.until(State::Running, 1).await;
    (rig, working)
}

async fn events_are_counted_and_listed_by_scope_state_and_key(database: Database) {
    let (rig, _working) = one_of_each(&database).await;
    Rig::on(database.inbox("other").await, Sender::named("stripe").receiver()).store(0..2).await;
    let admin = Admin::open(&database.url).await.unwrap();
    let counts = admin.counts().await.unwrap();
    let counts: Vec<_> =
        counts.iter().map(|c| (&*c.scope, c.pending, c.running, c.done, c.dead)).collect();
    assert_eq!(counts, [("hooks", 1, 1, 1, 1), ("other", 2, 0, 0, 0)]);

    let events = rig.list().await;
    assert!(
        events.iter().map(|event| event.state.name()).eq(["done", "dead", "running", "pending"])
    );
    assert!(events.iter().all(|event| event.event_id.as_deref() == Some(event.state.name())));
    assert_eq!(list(&admin.clone().state(State::Pending)).await.len(), 3);
    assert_eq!(list(&admin.clone().keys([events[0].key, events[0].key])).await.len(), 1);
    assert!(list(&admin.clone().keys([])).await.is_empty());
    assert_eq!(admin.event(events[1].key).await.unwrap().unwrap().body(), event("dead").body());
    assert!(admin.scope("other").event(events[1].key).await.unwrap().is_none());
}

async fn a_retry_takes_what_can_run_again(database: Database) {
    let (rig, _working) = one_of_each(&database).await;
    let admin = rig.inbox.admin();
    assert_eq!(admin.clone().state(State::Running).retry().await.unwrap(), 0);
    assert_eq!(admin.retry().await.unwrap(), 2, "with no choice made, done events stay done");
    assert_eq!(admin.keys([rig.find("done").await.key]).retry().await.unwrap(), 1);
    assert_eq!((rig.count(State::Pending).await, rig.find("dead").await.attempts), (3, 0));

    let _erasing =
        Working::start(rig.inbox.worker(async |_| Ok::<_, Failure>(())).keep_bodies(millis(0)));
    rig.until(State::Done, 3).await;
    assert_eq!(rig.inbox.admin().state(State::Done).retry().await.unwrap(), 0);
    assert!(rig.inbox.admin().event(rig.find("done").await.key).await.unwrap().is_none());
}

async fn a_dropped_event_stays_a_repeat_only_if_it_was_done(database: Database) {
    let ((rig, _working), application) =
        (one_of_each(&database).await, database.application().await);
    let admin = rig.inbox.admin();
    let running = admin.event(rig.find("running").await.key).await.unwrap().unwrap();
    assert_eq!((admin.drop_done().await.unwrap(), admin.drop_unhandled().await.unwrap()), (1, 3));
    assert!(rig.list().await.is_empty());
    assert!(application.count("hookward_bodies").await == 0);
    let commit = application.write_once(1, &running).await;
    assert!(matches!(commit, Err(CommitError::AlreadyDone)), "{commit:?}");
    assert_eq!(
        [rig.send(event("done")).await.cause(), rig.send(event("dead")).await.cause()],
        ["duplicate", "stored"]
    );
}

async fn many_events_are_changed_in_steps(database: Database) {
    let rig = Rig::new(&database).await;
    rig.store(0..1200).await;
    // Events die again as fast as they are retried, and still each is met once.
    let working = Working::start(
        rig.inbox.worker(async |_| Err::<(), _>(Failure::never("no"))).concurrency(100),
    );
    rig.until(State::Dead, 1200).await;
    assert_eq!(rig.inbox.admin().state(State::Dead).retry().await.unwrap(), 1200);
    rig.until(State::Dead, 1200).await;
    working.stop().await;
    let keys: Vec<_> = rig.list().await.iter().skip(100).map(|event| event.key).collect();
    assert_eq!(rig.inbox.admin().keys(keys).drop_unhandled().await.unwrap(), 1100);
    assert_eq!(rig.count(State::Dead).await, 100);
}

async fn a_change_in_one_scope_leaves_another_alone(database: Database) {
    let other = Rig::on(database.inbox("other").await, Sender::named("stripe").receiver());
    other.store(["done"]).await;
    other.work_off(1).await;
    other.store(["dead"]).await;
    let working = Working::start(other.inbox.worker(async |_| Err::<(), _>(Failure::never("no"))));
    other.until(State::Dead, 1).await;
    working.stop().await;

    let rig = Rig::new(&database).await;
    let keys = other.list().await.into_iter().map(|event| event.key);
    for admin in [rig.inbox.admin(), rig.inbox.admin().keys(keys)] {
        assert_eq!(admin.retry().await.unwrap(), 0);
        assert_eq!(admin.drop_done().await.unwrap(), 0);
        assert_eq!(admin.drop_unhandled().await.unwrap(), 0);
    }
    assert_eq!((other.count(State::Done).await, other.count(State::Dead).await), (1, 1));
}
