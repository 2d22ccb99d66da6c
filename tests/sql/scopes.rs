//! Many scopes on one handle, and several senders in one scope.

use hookward_sql::State;
use hookward_tests::client::ReplyExt;
use hookward_tests::database::{Database, Kind};
use hookward_tests::sender::Sender;
use hookward_tests::{eventually, logs};

use crate::rig::{Rig, Seen, Working, assert_says};

on_both! {
    a_retired_scope_is_cleaned_up_too,
    a_worker_can_take_only_its_own_senders_events,
}

#[tokio::test(flavor = "multi_thread")]
async fn a_hundred_scopes_share_a_few_connections_and_commits() {
    let database = Database::start(Kind::Postgres).await;
    let (first, seen) = (database.inbox("first").await, Seen::default());
    assert_says(first.with_scope(" ").await, "scope must be a name");
    let (mut rigs, mut workers) = (Vec::new(), Vec::new());
    for number in 0..100 {
        let inbox = first.with_scope(format!("scope {number}")).await.unwrap();
        workers.push(Working::start(inbox.worker(seen.handler())));
        rigs.push(Rig::on(inbox, Sender::named("stripe").receiver()));
    }
    futures_util::future::join_all(rigs.iter().map(|rig| rig.store(["same id"]))).await;
    eventually("all have run", async || seen.events().len() == 100).await;

    let application = database.application().await;
    let connections =
        application.count("pg_stat_activity WHERE backend_type = 'client backend'").await;
    assert!(connections <= 11 + 2, "{connections}");
    let commits =
        application.numbers("SELECT count(DISTINCT xmin::text) FROM hookward_bodies").await[0];
    assert!(commits < 50, "{commits}");
    assert_eq!(
        application.numbers("SELECT count(DISTINCT scope) FROM hookward_events").await,
        [100]
    );
}

async fn a_retired_scope_is_cleaned_up_too(database: Database) {
    let (retired, application) = (Rig::new(&database).await, database.application().await);
    retired.store(["a"]).await;
    retired.work_off(1).await;
    drop(retired);
    application.run("UPDATE hookward_events SET due_at = 1").await;
    let _current = database.inbox("current").await;
    eventually("its body is erased", async || application.count("hookward_bodies").await == 0)
        .await;
}

async fn a_worker_can_take_only_its_own_senders_events(database: Database) {
    logs::collect();
    let scope = format!("mixed{}", fastrand::u32(..));
    let [stripe, github] = [database.inbox(&scope).await, database.inbox(&scope).await];
    let rig = Rig::on(stripe, Sender::named("stripe").receiver());
    rig.store(0..30).await;
    let other = Rig::on(github, Sender::named("github").receiver());
    assert_eq!(other.send(Sender::named("github").sign("{}")).await.cause(), "stored");

    let seen = Seen::default();
    let _working = Working::start(other.inbox.worker(seen.handler()).only_sender("github"));
    rig.until(State::Done, 1).await;
    assert_eq!((seen.events()[0].sender(), rig.count(State::Pending).await), (Some("github"), 30));
    let warns = |line: &String| line.contains("another sender's events") && line.contains("stripe");
    eventually("it warns", async || logs::with(&scope).iter().any(warns)).await;
}
