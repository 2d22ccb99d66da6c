use std::sync::Arc;

use hookward::store::{Claim, Owner, contract};
use hookward::{EventKey, Store};
use hookward_sql::{CommitError, sqlx};
use hookward_tests::client::{self, ReplyExt};
use hookward_tests::database::{Application, Database, Kind};
use hookward_tests::probe::{App, Step};
use hookward_tests::sender::Sender;
use hookward_tests::server::{Framework, Handler, Server};
use hookward_tests::{PATIENCE, eventually, on_either};

use crate::millis;
use crate::rig::{Rig, event};

on_both! {
    the_store_keeps_the_contract,
    of_two_runs_only_one_commits,
    a_batch_commits_whole_or_not_at_all,
    a_handler_commits_behind_either_framework,
    handlers_that_use_up_the_pool_hold_up_nothing,
    expired_records_are_removed,
    an_inbox_knows_what_was_handled_in_place,
}

fn app(application: &Application, sender: &str) -> App {
    let receiver = Sender::named(sender).receiver().store_timeout(PATIENCE);
    App::new(on_either!(application, |_, store| receiver.dedupe(store.clone(), "hooks")))
}

/// The webhook of a run that has failed, and so left its keys free.
async fn abandoned(app: &App, request: http::Request<bytes::Bytes>) -> hookward::Webhook {
    app.probe.then(Step::Answer(500));
    app.send(request).await;
    app.probe.last()
}

async fn the_store_keeps_the_contract(database: Database) {
    on_either!(database.application().await, |_, store| contract::run(store, tokio::time::sleep)
        .await);
}

async fn of_two_runs_only_one_commits(database: Database) {
    let application = database.application().await;
    let app = app(&application, "stripe");
    let webhook = abandoned(&app, event("a")).await;
    let results =
        futures_util::future::join_all((0..8).map(|_| application.write_once(1, &webhook))).await;
    assert_eq!(
        results.iter().filter(|result| matches!(result, Err(CommitError::AlreadyDone))).count(),
        7
    );
    assert_eq!(application.count("effects").await, 1);
    // The receiver never marked it, as if its process had died just after the commit.
    assert_eq!(app.send(event("a")).await.cause(), "duplicate");

    let undeduped = App::new(Sender::named("stripe").receiver().without_dedupe());
    let webhook = abandoned(&undeduped, event("b")).await;
    assert!(matches!(application.write_once(2, &webhook).await, Err(CommitError::NoKey)));
    assert_eq!(application.count("effects").await, 1);
}

async fn a_batch_commits_whole_or_not_at_all(database: Database) {
    let application = database.application().await;
    let app = app(&application, "globe-tracker");
    let batch = |items: std::ops::Range<u32>| {
        Sender::named("globe-tracker").sign(format!("{:?}", Vec::from_iter(items)))
    };
    let (wide, narrow) =
        (abandoned(&app, batch(0..200)).await, abandoned(&app, batch(199..200)).await);
    application.write_once(1, &narrow).await.unwrap();
    assert!(matches!(application.write_once(2, &wide).await, Err(CommitError::AlreadyDone)));
    app.send(batch(0..200)).await;
    assert_eq!(
        (app.probe.last().raw_items().count(), application.count("effects").await),
        (199, 1)
    );
}

async fn a_handler_commits_behind_either_framework(database: Database) {
    let application = database.application().await;
    for (framework, id) in [(Framework::Axum, "a"), (Framework::Actix, "b")] {
        let (own, runtime) = (application.clone(), tokio::runtime::Handle::current());
        let handler: Handler = Arc::new(move |webhook| {
            let own = own.clone();
            // The pool's connections must outlive this server's own runtimes.
            let write = runtime.spawn(async move { own.write_once(1, &webhook).await.unwrap() });
            Box::pin(async { write.await.map_or(500, |()| 200) })
        });
        let server = Server::start(framework, app(&application, "stripe").receiver, handler);
        for _ in 0..2 {
            assert_eq!(client::send(server.address, event(id)).await.code(), 200);
        }
    }
    assert_eq!(application.count("effects").await, 2);
}

async fn handlers_that_use_up_the_pool_hold_up_nothing(database: Database) {
    on_either!(Application::connect(&database.url, 1).await, |pool, store| {
        let _only_connection = pool.acquire().await.unwrap();
        let (key, owner) = ([EventKey::from_bytes([1; 16])], Owner::from_bytes([1; 16]));
        assert_eq!(store.claim(&key, owner, PATIENCE).await.unwrap(), [Claim::Acquired]);
        assert!(store.renew(&key, owner, PATIENCE).await.unwrap());
        let rig = Rig::on(store.inbox("hooks").await.unwrap(), Sender::named("stripe").receiver());
        rig.store(["a"]).await;
        rig.work_off(1).await;
    });
}

async fn expired_records_are_removed(database: Database) {
    let application = database.application().await;
    let keys: Vec<EventKey> =
        (0..1300_u128).map(|n| EventKey::from_bytes(n.to_be_bytes())).collect();
    on_either!(&application, |_, store| {
        store.complete(&keys[2..], millis(1)).await.unwrap();
        store.complete(&keys[..1], PATIENCE).await.unwrap();
        tokio::time::sleep(millis(10)).await;
        store.claim(&keys[1..2], Owner::from_bytes([1; 16]), PATIENCE).await.unwrap();
    });
    eventually("only live records are left", async || {
        application.count("hookward_keys").await == 2
    })
    .await;
}

async fn an_inbox_knows_what_was_handled_in_place(database: Database) {
    app(&database.application().await, "stripe").send(event("a")).await;
    assert_eq!(Rig::new(&database).await.send(event("a")).await.cause(), "duplicate");
}

#[tokio::test]
async fn a_transaction_that_postgres_has_aborted_does_not_pass_for_committed() {
    let database = Database::start(Kind::Postgres).await;
    let application = database.application().await;
    let (app, Application::Postgres(pool, store)) = (app(&application, "stripe"), &application)
    else {
        unreachable!()
    };
    let webhook = abandoned(&app, event("a")).await;
    let mut transaction = pool.begin().await.unwrap();
    assert!(sqlx::query("SELECT 1 / 0").execute(&mut *transaction).await.is_err());
    assert!(matches!(store.commit(transaction, &webhook).await, Err(CommitError::Database(_))));
    assert_eq!(app.send(event("a")).await.cause(), "none");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn two_thousand_handlers_share_their_commits_on_sqlite() {
    let database = Database::start(Kind::Sqlite).await;
    let Application::Sqlite(_, store) = database.application().await else { unreachable!() };
    // Each commit adds at least one page to the WAL, which this reader keeps from starting again.
    let reader = sqlx::SqlitePool::connect(&database.url).await.unwrap();
    let mut reader = reader.begin().await.unwrap();
    sqlx::query("SELECT * FROM hookward_version").execute(&mut *reader).await.unwrap();
    let handle = async |number: u128| {
        let key = [EventKey::from_bytes((number / 2).to_be_bytes())];
        let owner = Owner::from_bytes(number.to_be_bytes());
        let is_first = store.claim(&key, owner, PATIENCE).await.unwrap() == [Claim::Acquired];
        assert_eq!(store.renew(&key, owner, PATIENCE).await.unwrap(), is_first);
        match is_first {
            true => store.complete(&key, PATIENCE).await.unwrap(),
            false => store.release(&key, owner).await.unwrap(),
        }
        is_first
    };
    let firsts = futures_util::future::join_all((0..4000).map(handle)).await;
    assert!(firsts.chunks(2).all(|pair| pair[0] != pair[1]));
    let wal = database.directory.path().join("hooks.db-wal").metadata().unwrap();
    assert!(wal.len() / 4096 < 3000, "{} pages", wal.len() / 4096);
}
