//! Tables that only step 1 has made, and their upgrade beside running processes.

use std::time::Duration;

use hookward_sql::{Admin, Event, Failure, Inbox, PostgresStore, SqliteStore, State};
use hookward_tests::client::ReplyExt;
use hookward_tests::database::{Application, Database, Kind};
use hookward_tests::{eventually, on_either};
use sqlx::AssertSqlSafe;

use crate::rig::{Rig, Working, assert_says, event, list};

on_both! {
    reading_never_upgrades_and_still_finds_events,
    an_upgrade_only_adds_and_indexes_the_older_events,
    an_upgrade_that_stopped_after_any_step_is_finished_by_the_next,
    the_view_is_readable,
}

fn steps(database: &Database) -> &'static [&'static str] {
    if database.server.is_some() { PostgresStore::MIGRATIONS } else { SqliteStore::MIGRATIONS }
}

async fn run_script(database: &Database, script: &str) {
    let script = || sqlx::raw_sql(AssertSqlSafe(format!("BEGIN; {script}; COMMIT")));
    if database.server.is_some() {
        script().execute(&sqlx::PgPool::connect(&database.url).await.unwrap()).await.unwrap();
    } else {
        let url = format!("{}?mode=rwc", database.url);
        script().execute(&sqlx::SqlitePool::connect(&url).await.unwrap()).await.unwrap();
    }
}

/// Stores dead events as the first release did. Each one's id and time are its number.
fn old_insert(database: &Database, numbers: std::ops::Range<u32>) -> String {
    let (key, id) = match database.server {
        Some(_) => ("int8send(n) || int8send(n)", "convert_to(CAST(n AS text), 'UTF8')"),
        None => ("CAST(printf('%016d', n) AS BLOB)", "CAST(n AS BLOB)"),
    };
    format!(
        "WITH RECURSIVE numbers(n) AS (SELECT CAST({} AS BIGINT) UNION ALL SELECT n + 1 FROM numbers WHERE n + 1 < {})
         INSERT INTO hookward_events (key, scope, state, due_at, attempts, received_at, expires_at, event_id)
         SELECT {key}, 'old', 'dead', n, 1, n, n, {id} FROM numbers",
        numbers.start, numbers.end
    )
}

async fn original_tables(database: &Database, events: u32) -> Application {
    run_script(database, steps(database)[0]).await;
    run_script(database, &old_insert(database, 0..events)).await;
    database.application().await
}

async fn has_table(application: &Application, name: &str) -> bool {
    let tables = match application {
        Application::Sqlite(..) => "sqlite_master WHERE name",
        Application::Postgres(..) => "pg_class WHERE relname",
    };
    application.count(&format!("{tables} = '{name}'")).await == 1
}

async fn reading_never_upgrades_and_still_finds_events(database: Database) {
    let application = original_tables(&database, 700).await;
    let admin = Admin::open(&database.url).await.unwrap();
    assert_eq!(admin.counts().await.unwrap()[0].dead, 700);
    assert_eq!(list(&admin).await.len(), 700);
    let found = list(&admin.clone().event_id("650")).await;
    assert_eq!((found.len(), found[0].run, found[0].sender.as_deref()), (1, 1, None));
    assert_eq!(admin.clone().event_id("650").retry().await.unwrap(), 1);
    assert_says(admin.history(found[0].key).await, "needs steps 2 to 5");
    assert_says(admin.clone().scope("old").pause().await, "hookward inbox migrate");
    assert_says(admin.order_key("a").counts().await, "needs steps 2 to 5");
    assert!(!has_table(&application, "hookward_migrations").await);
}

async fn an_upgrade_only_adds_and_indexes_the_older_events(database: Database) {
    let application = original_tables(&database, 4500).await;
    let rig = Rig::new(&database).await;
    assert_eq!(application.numbers("SELECT version FROM hookward_version").await, [1]);
    application.run(&old_insert(&database, 4500..4510)).await;
    rig.store(["new"]).await;
    let admin = Admin::open(&database.url).await.unwrap();
    assert_eq!(list(&admin.clone().event_id("4400")).await.len(), 1);
    let is_copying = "hookward_migrations WHERE resume_after IS NOT NULL";
    eventually("all are copied", async || application.count(is_copying).await == 0).await;
    assert_eq!(application.count("hookward_search").await, 4511);
    for id in ["0", "1999", "2000", "4499", "4505", "new"] {
        assert_eq!(list(&admin.clone().event_id(id)).await.len(), 1, "{id}");
    }
    admin.drop_unhandled().await.unwrap();
    assert_eq!(application.count("hookward_search").await, 0);
}

async fn an_upgrade_that_stopped_after_any_step_is_finished_by_the_next(database: Database) {
    for done in 2..=steps(&database).len() {
        let kind = if database.server.is_some() { Kind::Postgres } else { Kind::Sqlite };
        let database = Database::start(kind).await;
        let application = original_tables(&database, 2500).await;
        for step in &steps(&database)[1..done] {
            run_script(&database, step).await;
        }
        let admin = Admin::open(&database.url).await.unwrap();
        // Dropping the future stops the copying after its first step.
        let (stop, mut stopped) = tokio::sync::mpsc::unbounded_channel();
        let stopping = admin.clone().on_progress(move |count| stop.send(count).unwrap());
        tokio::select! {
            biased;
            count = stopped.recv() => assert_eq!(count, Some(2000)),
            _ = stopping.migrate() => panic!("it reported no progress"),
        }
        admin.migrate().await.unwrap();
        assert_eq!(
            application.numbers("SELECT step FROM hookward_migrations ORDER BY step").await,
            [2, 3, 4, 5]
        );
        assert_eq!(application.count("hookward_search").await, 2500);
    }
}

async fn the_view_is_readable(database: Database) {
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    rig.store((0..50).map(|number| format!("évt_{number}")).chain(["nul\0".into()])).await;
    let query = "SELECT event_key, event_id, sender || ' ' || event_type || ' ' || state, request, CAST(received_at AS text)
                 FROM hookward_inbox WHERE event_id LIKE 'évt%'";
    let rows: Vec<(String, String, String, String, String)> =
        on_either!(&application, |pool, _| sqlx::query_as(query).fetch_all(pool).await).unwrap();
    assert_eq!(rows.len(), 50);
    let events = rig.list().await;
    for (key, id, words, request, time) in rows {
        let event = events.iter().find(|event| event.event_id.as_ref() == Some(&id)).unwrap();
        assert_eq!((key, &*words), (event.key.to_string(), "stripe paid pending"));
        assert!(request.ends_with(&format!(r#"{{"id":"{id}","type":"paid"}}"#)), "{request}");
        assert!(time.starts_with("20") && &time[4..5] == "-", "{time}");
    }
}

const OLD_GRANTS: &str = "GRANT SELECT, INSERT, UPDATE, DELETE ON hookward_version, hookward_keys,
                          hookward_events, hookward_bodies, hookward_envelopes, effects";

async fn restricted_url(database: &Database, owner: &Application, role: &str) -> String {
    owner.run(&format!("CREATE ROLE {role} LOGIN; {OLD_GRANTS} TO {role}")).await;
    database.url.replace("postgres@", &format!("{role}@"))
}

#[tokio::test(flavor = "multi_thread")]
async fn a_role_that_may_not_upgrade_goes_on_and_gains_the_rest_once_the_owner_has() {
    let database = Database::start(Kind::Postgres).await;
    let owner = original_tables(&database, 1).await;
    let url = restricted_url(&database, &owner, "app").await;
    let (rig, application) = (Rig::open(&url).await, Application::connect(&url, 2).await);
    assert_says(rig.inbox.clone().order_by(["/id"]), "order by key needs steps 2 to 5");
    let worker = rig.inbox.worker(crate::rig::hang).rate(1.0);
    assert_says(worker.run_until(std::future::pending::<()>()).await, "a rate needs steps");

    let handler = async move |event: Event| match event.attempt() {
        1 => Err(Failure::unavailable("not yet")),
        _ => Ok(application.write_once(1, &event).await?),
    };
    let _working = Working::start(rig.inbox.worker(handler).backoff(Duration::from_millis(5)));
    rig.store(0..8).await;
    rig.until(State::Done, 8).await;
    assert_eq!(rig.send(event("0")).await.cause(), "duplicate");
    assert!(!has_table(&owner, "hookward_migrations").await);

    Admin::open(&database.url).await.unwrap().migrate().await.unwrap();
    rig.inbox.admin().pause().await.unwrap();
    rig.store(["later"]).await;
    rig.inbox.admin().resume().await.unwrap();
    rig.until(State::Done, 9).await;
    assert_eq!(rig.find("later").await.sender.as_deref(), Some("stripe"));
    assert_eq!(owner.count("effects").await, 9);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_first_releases_grants_are_enough_on_upgraded_tables() {
    let database = Database::start(Kind::Postgres).await;
    let owner = database.application().await;
    let rig = Rig::open(&restricted_url(&database, &owner, "late").await).await;
    rig.store(["a", "b"]).await;
    rig.work_off(2).await;
    assert_eq!(rig.inbox.admin().event_id("a").retry().await.unwrap(), 1);
    assert_eq!(rig.inbox.admin().drop_done().await.unwrap(), 1);
    assert_eq!(rig.inbox.admin().drop_unhandled().await.unwrap(), 1);
    assert_eq!(owner.count("hookward_search").await, 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_upgrade_gives_way_to_a_long_transaction() {
    let database = Database::start(Kind::Postgres).await;
    let application = original_tables(&database, 1).await;
    let Application::Postgres(pool, _) = &application else { unreachable!() };
    let mut long = pool.begin().await.unwrap();
    sqlx::query("SELECT count(*) FROM hookward_events").execute(&mut *long).await.unwrap();

    let admin = Admin::open(&database.url).await.unwrap();
    let migrating = tokio::spawn(async move { admin.migrate().await });
    let inbox = Inbox::open(&database.url, "hooks").await.unwrap();
    let rig = Rig::on(inbox, hookward_tests::sender::Sender::named("stripe").receiver());
    for id in 0..50 {
        rig.store([id]).await;
    }
    assert!(!migrating.is_finished());
    long.rollback().await.unwrap();
    migrating.await.unwrap().unwrap();
    assert_eq!(application.count("hookward_search").await, 51);
}
