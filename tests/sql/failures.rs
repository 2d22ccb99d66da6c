//! A database that cannot be used: the error names the cause, and nothing is acknowledged.

use std::os::unix::fs::PermissionsExt;

use hookward_sql::sqlx::sqlite::{SqliteConnectOptions, SqlitePool};
use hookward_sql::{Admin, Inbox, PostgresStore, SqliteStore, State};
use hookward_tests::client::ReplyExt;
use hookward_tests::database::{Application, Database, Kind};
use hookward_tests::postgres::Postgres;
use hookward_tests::process::free_port;
use hookward_tests::sender::Sender;
use hookward_tests::{eventually, logs};

use crate::rig::{Rig, assert_says, event};

on_both! {
    tables_from_a_newer_release_are_refused,
}

async fn tables_from_a_newer_release_are_refused(database: Database) {
    database.application().await.run("UPDATE hookward_version SET version = 2").await;
    assert_says(Inbox::open(&database.url, "hooks").await, "newer release: they are at version 2");
    assert_says(Admin::open(&database.url).await, "newer release");
}

#[tokio::test]
async fn a_url_or_file_that_cannot_work_is_named() {
    let database = Database::start(Kind::Sqlite).await;
    let path = |name: &str| database.directory.path().join(name).display().to_string();
    std::fs::write(path("notes.txt"), "no database, though long enough for a header".repeat(9))
        .unwrap();
    database.inbox("hooks").await;
    for (url, cause) in [
        (format!("sqlite:{}", path("notes.txt")), "not a database"),
        (format!("sqlite:{}", path("no/such.db")), "No such file or directory"),
        (format!("{}?mode=ro", database.url), "readonly database"),
        ("sqlite::memory:".into(), "needs a file"),
        ("sqlite:".into(), "needs a file"),
        ("hooks.db".into(), "must be sqlite:PATH or postgres://"),
        ("mysql://user:sesame@127.0.0.1".into(), "must be sqlite:PATH or postgres://"),
        ("postgres://user:sesame@127.0.0.1:port".into(), "URL is not usable"),
        (format!("postgres://user:sesame@127.0.0.1:{}", free_port()), "refused"),
    ] {
        let error = Inbox::open(url, "hooks").await.unwrap_err();
        assert!(error.to_string().contains(cause), "{cause}: {error}");
        assert!(!format!("{error:?}").contains("sesame"), "{cause}: {error}");
    }
    assert_says(Inbox::open(&database.url, " ").await, "scope");
}

#[tokio::test]
async fn an_sqlite_file_is_private_and_its_commits_reach_the_disk() {
    let database = Database::start(Kind::Sqlite).await;
    let _inbox = database.inbox("hooks").await;
    for file in database.directory.path().read_dir().unwrap() {
        assert_eq!(file.unwrap().metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
    // A pool's own careless setting does not reach the inbox's connections. 2 is FULL.
    let application = database.application().await;
    let record = "CREATE TRIGGER spy AFTER INSERT ON hookward_events BEGIN
                  INSERT INTO effects SELECT synchronous FROM pragma_synchronous, pragma_journal_mode
                  WHERE journal_mode = 'wal'; END";
    application.run(record).await;
    let options: SqliteConnectOptions = database.url.parse().unwrap();
    let careless = SqlitePool::connect_lazy_with(options.pragma("synchronous", "OFF"));
    let inbox = SqliteStore::new(careless).await.unwrap().inbox("hooks").await.unwrap();
    Rig::on(inbox, Sender::named("stripe").receiver()).store(["a"]).await;
    assert_eq!(application.numbers("SELECT event FROM effects").await, [2]);
}

#[tokio::test]
async fn a_full_disk_gives_503_and_keeps_what_was_acknowledged() {
    logs::collect();
    let database = Database::start(Kind::Sqlite).await;
    let options: SqliteConnectOptions = database.url.parse().unwrap();
    let small = SqlitePool::connect_lazy_with(
        options.create_if_missing(true).pragma("max_page_count", "60"),
    );
    let inbox = SqliteStore::new(small).await.unwrap().inbox("brimming").await.unwrap();
    let (rig, stripe) =
        (Rig::on(inbox, Sender::named("stripe").receiver()), Sender::named("stripe"));
    let send = async |id: u32| {
        rig.send(stripe.sign(format!(r#"{{"id":{id},"pad":"{}"}}"#, "x".repeat(5000)))).await.code()
    };
    let codes = futures_util::future::join_all((0..100).map(send)).await;
    let stored = codes.iter().filter(|&&code| code == 200).count();
    assert!((1..100).contains(&stored));
    assert!(codes.iter().all(|code| [200, 503].contains(code)));
    assert!(logs::with("brimming").iter().any(|line| line.contains("disk is full")));
    let roomy = Rig::on(database.inbox("brimming").await, stripe.receiver());
    assert_eq!(
        (roomy.list().await.len(), roomy.work_off(stored as u64).await.len()),
        (stored, stored)
    );
}

#[tokio::test]
async fn a_locked_file_gives_503_is_named_and_gets_the_event_later() {
    logs::collect();
    let database = Database::start(Kind::Sqlite).await;
    let rig = Rig::on(database.inbox("locked-out").await, Sender::named("stripe").receiver());
    let Application::Sqlite(pool, _) = database.application().await else { unreachable!() };
    let lock = pool.begin_with("BEGIN IMMEDIATE").await.unwrap();
    let (reply, opened) = tokio::join!(rig.send(event("a")), Inbox::open(&database.url, "other"));
    assert_eq!((reply.code(), rig.list().await.len()), (503, 0));
    assert_says(opened, "database is locked");
    assert!(logs::with("locked-out").iter().any(|line| line.contains("database is locked")));
    lock.rollback().await.unwrap();
    rig.until(State::Pending, 1).await;
}

#[tokio::test]
async fn an_event_that_was_answered_too_late_is_still_stored() {
    let database = Database::start(Kind::Sqlite).await;
    let rig = Rig::new(&database).await;
    let Application::Sqlite(pool, _) = database.application().await else { unreachable!() };
    let lock = pool.begin_with("BEGIN IMMEDIATE").await.unwrap();
    let hasty = Sender::named("stripe").receiver().store_timeout(crate::millis(50));
    let service = hookward_tower::IntakeService::new(hasty.intake(rig.inbox.clone()).unwrap());
    let reply =
        tower::ServiceExt::oneshot(service, event("a").map(http_body_util::Full::new)).await;
    assert_eq!(reply.unwrap().status(), 503);
    lock.rollback().await.unwrap();
    rig.until(State::Pending, 1).await;
}

#[tokio::test]
async fn a_role_that_may_not_create_tables_can_use_those_made_for_it() {
    let database = Database::start(Kind::Postgres).await;
    let owner = sqlx::PgPool::connect(&database.url).await.unwrap();
    let run = async |script: &'static str| sqlx::raw_sql(script).execute(&owner).await.unwrap();
    run("CREATE ROLE app LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC").await;
    let url = database.url.replace("//postgres@", "//app@");
    assert_says(
        Inbox::open(&url, "hooks").await,
        "cannot create hookward's tables: permission denied",
    );
    for script in PostgresStore::MIGRATIONS {
        run(script).await;
    }
    assert_says(Inbox::open(&url, "hooks").await, "permission denied for table");
    run("GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO app").await;
    let rig =
        Rig::on(Inbox::open(&url, "hooks").await.unwrap(), Sender::named("stripe").receiver());
    rig.store(["a"]).await;
    rig.work_off(1).await;

    run("ALTER ROLE app SET default_transaction_read_only = on").await;
    assert_says(Inbox::open(&url, "hooks").await, "read-only");
}

#[tokio::test]
async fn postgres_commits_reach_the_disk_and_leave_no_session_state() {
    let server = Postgres::start_with(&[("postgresql.conf", "synchronous_commit = off\n")]).await;
    let application = Application::connect(&server.url(), 1).await;
    let spy = "CREATE TABLE effects (setting TEXT, state TEXT);
        CREATE FUNCTION spy() RETURNS trigger LANGUAGE plpgsql AS
        'BEGIN INSERT INTO effects VALUES (current_setting(''synchronous_commit''), NEW.state); RETURN NULL; END';
        CREATE TRIGGER spy AFTER INSERT ON hookward_events FOR EACH ROW EXECUTE FUNCTION spy()";
    application.run(spy).await;
    let rig = Rig::on(
        Inbox::open(server.url(), "hooks").await.unwrap(),
        Sender::named("stripe").receiver(),
    );
    rig.store(["a"]).await;
    rig.work_off(1).await;
    assert_eq!(application.count("effects WHERE setting = 'on'").await, 1);
    assert_eq!(application.count("pg_locks WHERE locktype = 'advisory'").await, 0);
    let in_transaction = "pg_stat_activity WHERE state = 'idle in transaction'";
    eventually("no transaction is left open", async || {
        application.count(in_transaction).await == 0
    })
    .await;
}

#[tokio::test]
async fn postgres_is_reached_with_a_password_over_tls() {
    logs::collect();
    let identity = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
    let (certificate, key) = (identity.cert.pem(), identity.signing_key.serialize_pem());
    let server = Postgres::start_with(&[
        (
            "postgresql.conf",
            "ssl = on\nhba_file = 'rules.conf'\npassword_encryption = 'scram-sha-256'\n",
        ),
        (
            "rules.conf",
            "host all postgres 127.0.0.1/32 trust\nhostssl all app 127.0.0.1/32 scram-sha-256\n",
        ),
        ("server.crt", &certificate),
        ("server.key", &key),
    ])
    .await;
    let owner = sqlx::PgPool::connect(&server.url()).await.unwrap();
    sqlx::raw_sql("CREATE ROLE app LOGIN SUPERUSER PASSWORD 'opensesame'")
        .execute(&owner)
        .await
        .unwrap();
    let root = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&root, certificate).unwrap();
    let verified = format!("sslmode=verify-full&sslrootcert={}", root.path().display());
    let url = |password: &str, tls: &str| {
        format!("postgres://app:{password}@localhost:{}/postgres?{tls}", server.port)
    };

    let inbox = Inbox::open(url("opensesame", &verified), "hooks").await.unwrap();
    let rig = Rig::on(inbox, Sender::named("stripe").receiver());
    rig.store(["a"]).await;
    rig.work_off(1).await;
    for (url, cause) in [
        (url("wrongsesame", &verified), "password authentication failed"),
        (url("opensesame", "sslmode=verify-full"), "certificate"),
        (url("opensesame", "sslmode=disable"), "no pg_hba.conf entry"),
    ] {
        let error = Inbox::open(url, "hooks").await.unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
        assert!(!format!("{error:?}").contains("sesame"), "{error}");
    }
    assert!(logs::with("sesame").is_empty());
    assert!(!format!("{:?}", rig.inbox).contains("sesame"));
}
