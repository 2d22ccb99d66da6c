//! Postgres as people run it: behind a NAT or a pooler, with other defaults, and with a standby.

use futures_util::future::join_all;
use hookward_sql::{Inbox, PostgresStore, State};
use hookward_tests::client::ReplyExt;
use hookward_tests::database::Application;
use hookward_tests::nat::Nat;
use hookward_tests::pgbouncer::PgBouncer;
use hookward_tests::postgres::Postgres;
use hookward_tests::probe::App;
use hookward_tests::sender::Sender;
use hookward_tests::{PATIENCE, eventually, logs};
use tokio::time::sleep;

use crate::millis;
use crate::rig::{Rig, Seen, Working, assert_says, event};

const OTHER_CLIENTS: &str = "pg_stat_activity WHERE application_name = 'counted'";

async fn in_place(url: &str, timeout: std::time::Duration) -> App {
    let receiver = Sender::named("stripe").receiver().store_timeout(timeout);
    App::new(receiver.dedupe(PostgresStore::open(url).await.unwrap(), "in-place"))
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_forgotten_connection_is_replaced_within_the_store_timeout() {
    let server = Postgres::start().await;
    let nat = Nat::start(server.port).await;
    let url = format!("postgres://postgres@{}/postgres", nat.address);
    let inbox = Inbox::open(&url, "hooks").await.unwrap();
    let rig = Rig::with_timeout(inbox, Sender::named("stripe").receiver(), millis(5000));
    let (app, seen) = (in_place(&url, millis(5000)).await, Seen::default());
    let working = Working::start(rig.inbox.worker(seen.handler()));
    for (count, id) in [(1, "a"), (2, "b"), (3, "c")] {
        assert_eq!(rig.send(event(id)).await.cause(), "stored");
        assert_eq!(app.send(event(id)).await.cause(), "none");
        rig.until(State::Done, count).await;
        sleep(millis(50)).await;
        nat.forget_flows();
    }
    working.stop().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn calls_that_time_out_behind_a_lock_leave_no_more_connections() {
    let server = Postgres::start().await;
    let app = in_place(&format!("{}?application_name=counted", server.url()), millis(50)).await;
    let application = Application::connect(&server.url(), 2).await;
    let Application::Postgres(pool, _) = &application else { unreachable!() };
    let mut lock = pool.begin().await.unwrap();
    sqlx::raw_sql("LOCK hookward_keys").execute(&mut *lock).await.unwrap();
    for id in 0..30 {
        assert_eq!(app.send(event(&id.to_string())).await.code(), 503);
    }
    assert!((1..=8).contains(&application.count(OTHER_CLIENTS).await));
    lock.rollback().await.unwrap();
    eventually("it serves again", async || app.send(event("a")).await.code() == 200).await;
}

/// Distinct events from three processes at once, in place and through an inbox.
async fn assert_takes_a_crowd(url: &str) {
    let process = async |name: u32| {
        let (rig, app) = (Rig::open(url).await, in_place(url, PATIENCE).await);
        let working = Working::start(rig.inbox.worker(Seen::default().handler()));
        let deliver = async |lane: u32| {
            for round in 0..10 {
                let id = format!("{name}.{lane}.{round}");
                assert_eq!(rig.send(event(&id)).await.cause(), "stored");
                assert_eq!(app.send(event(&id)).await.cause(), "none");
            }
        };
        join_all((0..8).map(deliver)).await;
        rig.until(State::Done, 240).await;
        working.stop().await;
        assert!(rig.list().await.iter().all(|event| event.attempts == 1));
    };
    join_all((0..3).map(process)).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_stricter_default_isolation_changes_nothing() {
    let strict = "default_transaction_isolation = serializable\n";
    let server = Postgres::start_with(&[("postgresql.conf", strict)]).await;
    assert_takes_a_crowd(&server.url()).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn pgbouncer_works_in_each_mode_and_keeps_none_of_our_settings() {
    let strict = "default_transaction_isolation = serializable\n";
    let server = Postgres::start_with(&[("postgresql.conf", strict)]).await;
    let direct = Application::connect(&server.url(), 1).await;
    let few = "pool_mode = transaction\ndefault_pool_size = 3";
    for settings in
        ["default_pool_size = 80", few, &format!("{few}\nignore_startup_parameters = options")]
    {
        let pooler = PgBouncer::start(&server, settings).await;
        direct.run("DROP SCHEMA public CASCADE; CREATE SCHEMA public").await;
        assert_takes_a_crowd(&pooler.url()).await;

        let options: sqlx::postgres::PgConnectOptions = pooler.url().parse().unwrap();
        let mut other =
            sqlx::ConnectOptions::connect(&options.extra_float_digits(None)).await.unwrap();
        let left = "SELECT name FROM pg_prepared_statements UNION SELECT 'set' WHERE current_setting('lock_timeout') <> '0'";
        assert!(sqlx::raw_sql(left).fetch_all(&mut other).await.unwrap().is_empty());
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn the_first_event_after_a_restart_behind_pgbouncer_is_stored() {
    let mut server = Postgres::start().await;
    let pooler = PgBouncer::start(&server, "server_login_retry = 1").await;
    let rig = Rig::open(&pooler.url()).await;
    rig.store(["a"]).await;
    server.crash().await;
    server.restart().await;
    rig.store(["b"]).await;
}

#[tokio::test]
async fn libpqs_options_are_honoured_or_refused_by_name() {
    logs::collect();
    let server = Postgres::start().await;
    let url = server.url();
    for (url, words) in [
        (format!("{url}?sslpassword=sesame"), r#""sslpassword""#),
        (format!("{url}?channel_binding=require"), r#""channel_binding""#),
        (format!("{url}?target_session_attrs=standby"), r#""target_session_attrs""#),
        (format!("{url}?sslmod=verify-full"), r#""sslmod""#),
        (format!("{url}?host=127.0.0.1,127.0.0.2"), "several hosts"),
        ("postgres://a:sesame@127.0.0.1:1,127.0.0.1:2/a".into(), "several hosts"),
        ("postgres://a:open?sesame=1@127.0.0.1:1/a".into(), "%3F"),
    ] {
        let opened = Inbox::open(url, "hooks").await;
        assert!(!format!("{opened:?}").contains("sesame"));
        assert_says(opened, words);
    }
    let met = "channel_binding=prefer&target_session_attrs=read-write&keepalives_idle=4711";
    Rig::open(&format!("{url}?{met}&options=-c%20work_mem%3D8MB")).await.store(["a"]).await;
    assert!(logs::with("keepalives_idle").iter().any(|line| !line.contains("=4711")));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn events_that_got_503_in_a_silence_are_stored_when_it_ends() {
    let server = Postgres::start().await;
    let nat = Nat::start(server.port).await;
    let inbox = Inbox::open(format!("postgres://postgres@{}/postgres", nat.address), "hooks").await;
    let rig = Rig::on(inbox.unwrap(), Sender::named("stripe").receiver());
    sleep(millis(50)).await;
    nat.set_silent(true);
    let replies = join_all((0..100).map(|id| rig.send(event(&id.to_string())))).await;
    assert!(replies.iter().all(|reply| reply.code() == 503));
    nat.set_silent(false);
    rig.until(State::Pending, 100).await;
}

#[test]
fn an_event_that_is_still_queued_when_the_process_stops_is_logged() {
    logs::collect();
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let mut server = Postgres::start().await;
        let inbox = Inbox::open(server.url(), "hooks").await.unwrap();
        let rig = Rig::with_timeout(inbox, Sender::named("stripe").receiver(), millis(50));
        server.crash().await;
        assert_eq!(rig.send(event("evt_unsaved")).await.code(), 503);
    });
    assert!(logs::with("evt_unsaved").last().unwrap().contains("is lost unless"));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_repeat_waits_for_the_synchronous_standby_as_its_first_copy_did() {
    let mut server = Postgres::start().await;
    let application = Application::connect(&server.url(), 1).await;
    Rig::open(&server.url()).await.store(["a"]).await;
    // To the primary, this is a commit that its standby never confirmed.
    application.run("ALTER SYSTEM SET synchronous_standby_names = 'absent'").await;
    let inbox = Inbox::open(server.url(), "hooks").await.unwrap();
    server.crash().await;
    server.restart().await;

    let rig = Rig::on(inbox, Sender::named("stripe").receiver());
    let retry = tokio::spawn(async move { rig.send(event("a")).await });
    let waiting = "pg_stat_activity WHERE wait_event = 'SyncRep'";
    eventually("the commit waits", async || application.count(waiting).await > 0).await;
    assert!(!retry.is_finished());
    application.run("ALTER SYSTEM RESET synchronous_standby_names").await;
    application.run("SELECT pg_reload_conf()").await;
    assert_eq!(retry.await.unwrap().cause(), "duplicate");
}
