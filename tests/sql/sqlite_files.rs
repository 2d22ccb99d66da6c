//! What people do to an SQLite file: move it, delete it, restore it and read it slowly.

use std::fs;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use hookward_sql::{Admin, CommitError, Inbox};
use hookward_tests::client::ReplyExt;
use hookward_tests::database::{Application, Database, Kind};
use hookward_tests::{eventually, logs};

use crate::rig::{Rig, assert_says, event};

const BETWEEN_CHECKS: std::time::Duration = crate::millis(25);

fn file(database: &Database, suffix: &str) -> PathBuf {
    database.directory.path().join(format!("hooks.db{suffix}"))
}

async fn stop(rig: Rig, database: &Database) {
    drop(rig);
    eventually("one file is left", async || !file(database, "-wal").exists()).await;
}

async fn count_in(path: &Path) -> usize {
    crate::rig::list(&Admin::open_existing(format!("sqlite:{}", path.display())).await.unwrap())
        .await
        .len()
}

#[test]
fn the_end_of_the_runtime_leaves_one_whole_file() {
    let runtime = || tokio::runtime::Runtime::new().unwrap();
    let database = runtime().block_on(Database::start(Kind::Sqlite));
    runtime().block_on(async {
        let rig = Rig::new(&database).await;
        rig.store(0..50).await;
        rig.work_off(50).await;
    });
    assert_eq!(database.directory.path().read_dir().unwrap().count(), 1);
    fs::rename(file(&database, ""), file(&database, ".moved")).unwrap();
    assert_eq!(runtime().block_on(count_in(&file(&database, ".moved"))), 50);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_file_that_goes_while_it_is_open_acknowledges_nothing() {
    logs::collect();
    type Slip = fn(&Database) -> std::io::Result<()>;
    let slips: [(Slip, Option<&str>); 4] = [
        (|database| fs::remove_file(file(database, "")), None),
        (|database| fs::remove_file(file(database, "-wal")), Some("")),
        (|database| fs::rename(file(database, ""), file(database, ".moved")), Some(".moved")),
        (|database| fs::rename(file(database, ".other"), file(database, "")), None),
    ];
    for (slip, survivor) in slips {
        let database = Database::start(Kind::Sqlite).await;
        fs::write(file(&database, ".other"), "").unwrap();
        let rig = Rig::new(&database).await;
        rig.store(0..20).await;
        slip(&database).unwrap();
        tokio::time::sleep(BETWEEN_CHECKS).await;
        for id in ["a", "b", "0"] {
            assert_eq!(rig.send(event(id)).await.code(), 503);
        }
        let name = file(&database, "").display().to_string();
        assert!(logs::with(&name)[0].contains("while it was open"));
        if let Some(suffix) = survivor {
            fs::copy(file(&database, suffix), file(&database, ".copy")).unwrap();
            assert!(count_in(&file(&database, ".copy")).await >= 20, "{suffix}");
        }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_backup_is_restored_as_the_manual_says_and_refused_beside_an_old_wal() {
    let database = Database::start(Kind::Sqlite).await;
    let rig = Rig::new(&database).await;
    rig.store(0..300).await;
    let Application::Sqlite(pool, _) = database.application().await else { unreachable!() };
    let backup = file(&database, ".backup");
    sqlx::query("VACUUM INTO $1").bind(backup.to_str()).execute(&pool).await.unwrap();
    rig.store(300..900).await;
    sqlx::query("PRAGMA wal_checkpoint(TRUNCATE)").execute(&pool).await.unwrap();
    pool.close().await;
    tokio::time::sleep(BETWEEN_CHECKS).await;
    rig.store(900..910).await;
    let wal = fs::read(file(&database, "-wal")).unwrap();

    // Copied over the file while it is open.
    fs::copy(&backup, file(&database, "")).unwrap();
    tokio::time::sleep(BETWEEN_CHECKS).await;
    assert_eq!(rig.send(event("a")).await.code(), 503);
    drop(rig);

    // Copied after a crash, which leaves the WAL.
    let crashed = Database::start(Kind::Sqlite).await;
    fs::copy(&backup, file(&crashed, "")).unwrap();
    fs::write(file(&crashed, "-wal"), wal).unwrap();
    assert_says(Inbox::open(&crashed.url, "hooks").await, "damaged");

    let stopped = Database::start(Kind::Sqlite).await;
    let rig = Rig::new(&stopped).await;
    rig.store(["later"]).await;
    stop(rig, &stopped).await;
    fs::copy(&backup, file(&stopped, "")).unwrap();
    assert_eq!(Rig::new(&stopped).await.work_off(300).await.len(), 300);
}

#[tokio::test]
async fn a_transaction_that_sqlite_has_rolled_back_does_not_pass_for_committed() {
    let database = Database::start(Kind::Sqlite).await;
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    let Application::Sqlite(pool, store) = &application else { unreachable!() };
    application.run("CREATE TABLE once (n UNIQUE ON CONFLICT ROLLBACK)").await;
    rig.store(["a"]).await;
    let event = rig.inbox.admin().event(rig.find("a").await.key).await.unwrap().unwrap();

    let mut transaction = pool.begin().await.unwrap();
    let writes = sqlx::raw_sql("INSERT INTO effects VALUES (1); INSERT INTO once VALUES (1), (1)");
    assert!(writes.execute(&mut *transaction).await.is_err());
    assert!(matches!(store.commit(transaction, &event).await, Err(CommitError::Database(_))));
    application.write_once(1, &event).await.unwrap();
    assert_eq!(application.count("effects").await, 1);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 3)]
async fn a_reader_that_waits_does_not_hold_on_to_the_wal() {
    let database = Database::start(Kind::Sqlite).await;
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    rig.store(0..1000).await;
    let (begun, has_begun) = tokio::sync::oneshot::channel();
    let (go_on, goes_on) = std::sync::mpsc::channel::<()>();
    let (admin, mut begun) = (rig.inbox.admin(), Some(begun));
    let pager = move |_| {
        begun.take().map(|begun| begun.send(()));
        tokio::task::block_in_place(|| goes_on.recv().is_ok());
        ControlFlow::Continue(())
    };
    let listing = tokio::spawn(async move { admin.list(pager).await });
    has_begun.await.unwrap();
    rig.store(1000..1100).await;
    // Its first column says whether a reader kept it from finishing.
    assert_eq!(application.numbers("PRAGMA wal_checkpoint(TRUNCATE)").await, [0]);
    drop(go_on);
    listing.await.unwrap().unwrap();
}
