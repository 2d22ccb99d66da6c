//! A store and two inboxes that release 1de76d2's `listen` wrote, with a retention of 95 years.

use hookward_sql::State;
use hookward_tests::client::ReplyExt;
use hookward_tests::database::Database;
use hookward_tests::probe::App;
use hookward_tests::sender::Sender;
use hookward_tests::{PATIENCE, on_either};

use crate::rig::{Rig, event};

on_both! {
    a_released_store_still_stops_repeats,
    a_released_inbox_opens_whole,
}

async fn restore(database: &Database) {
    if database.server.is_some() {
        let pool = sqlx::PgPool::connect(&database.url).await.unwrap();
        let dump = include_str!("../released/1de76d2/postgres.sql");
        sqlx::raw_sql(dump).execute(&pool).await.unwrap();
    } else {
        let file = include_bytes!("../released/1de76d2/sqlite.db");
        std::fs::write(database.directory.path().join("hooks.db"), file).unwrap();
    }
}

async fn a_released_store_still_stops_repeats(database: Database) {
    restore(&database).await;
    let receiver = Sender::named("stripe").receiver().store_timeout(PATIENCE);
    let application = database.application().await;
    let app = App::new(on_either!(application, |_, store| receiver.dedupe(store, "store")));
    assert_eq!(app.send(event("handled")).await.cause(), "duplicate");
    assert_eq!(app.send(event("new")).await.cause(), "none");
}

async fn a_released_inbox_opens_whole(database: Database) {
    restore(&database).await;
    let rig = Rig::on(database.inbox("inbox").await, Sender::named("stripe").receiver());
    for (id, state) in [
        ("done", State::Done),
        ("erased", State::Done),
        ("failed once", State::Pending),
        ("failed for good", State::Dead),
    ] {
        assert_eq!(rig.find(id).await.state, state, "{id}");
    }
    for id in ["done", "erased", "failed once"] {
        assert_eq!(rig.send(event(id)).await.cause(), "duplicate", "{id}");
    }
    let error = rig.find("failed for good").await.last_error.unwrap();
    assert_eq!(error, "the application answered 500 Internal Server Error");

    let [ran] = &rig.work_off(3).await[..] else { panic!("one event was pending") };
    assert_eq!((ran.attempt(), ran.uri().to_string()), (2, "/hook?a=1".into()));
    assert_eq!(ran.body(), event("failed once").body());

    let batches = Rig::on(database.inbox("batches").await, Sender::named("gocardless").receiver());
    let mut bodies: Vec<_> =
        batches.work_off(2).await.iter().map(|ran| ran.body().clone()).collect();
    bodies.sort();
    let alone = |item| format!(r#"{{"events":[{{"id":"fail {item}"}}],"meta":{{}}}}"#);
    assert_eq!(bodies, [alone(1), alone(2)]);
}
