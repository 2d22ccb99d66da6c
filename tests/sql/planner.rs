//! One test for each workaround in `database/postgres/planner.rs`. They count rows and plans, since
//! time would depend on the machine.

use hookward_tests::database::{Application, Database, Kind};
use hookward_tests::eventually;
use sqlx::AssertSqlSafe;

use crate::rig::{Rig, Seen, Working};
use crate::statements::POSTGRES;

const FILL: &str = "INSERT INTO hookward_events (key, scope, state, due_at, attempts, received_at, expires_at)
                    SELECT int8send(n) || int8send(n), 'hooks', 'done', n, 0, n, n FROM generate_series(1, 5000) AS n;
                    INSERT INTO hookward_bodies SELECT key, '' FROM hookward_events";

/// Runs a statement from the snapshot, after `edit` has changed its text, and rolls that back.
/// Returns how many rows its plan's steps read and threw away.
async fn rows_wasted(application: &Application, edit: impl Fn(&str) -> String, call: &str) -> i64 {
    let Application::Postgres(pool, _) = application else { unreachable!() };
    let name = call.split('(').next().unwrap();
    let prepare =
        POSTGRES.split(";\n").find(|text| text.contains(&format!("PREPARE {name}("))).unwrap();
    let mut connection = pool.acquire().await.unwrap().detach();
    let script = format!("{}; BEGIN; EXPLAIN ANALYZE EXECUTE {call}; ROLLBACK", edit(prepare));
    let plan = sqlx::raw_sql(AssertSqlSafe(script)).fetch_all(&mut connection).await.unwrap();
    let (mut wasted, mut loops) = (0, 1);
    for line in plan.iter().map(|row| sqlx::Row::get::<String, _>(row, 0)) {
        if let Some((_, count)) = line.split_once("loops=") {
            loops = count.trim_end_matches(')').parse().unwrap();
        } else if let Some((_, count)) =
            line.split_once("Filter: ").filter(|_| line.contains("Rows Removed"))
        {
            wasted += loops * count.parse::<i64>().unwrap();
        }
    }
    wasted
}

/// How many rows of `table` the `statement` scans, after `setup` and on the same connection.
async fn rows_scanned(
    application: &Application,
    setup: &[&str],
    statement: &str,
    table: &str,
) -> i64 {
    let Application::Postgres(pool, _) = application else { unreachable!() };
    let mut connection = pool.acquire().await.unwrap().detach();
    for &script in setup {
        sqlx::raw_sql(AssertSqlSafe(script)).execute(&mut connection).await.unwrap();
    }
    let counted =
        format!("SELECT seq_tup_read FROM pg_stat_xact_user_tables WHERE relname = '{table}'");
    let script = format!("BEGIN; {counted}; {statement}; {counted}; ROLLBACK");
    let rows = sqlx::raw_sql(AssertSqlSafe(script)).fetch_all(&mut connection).await.unwrap();
    let count = |row| sqlx::Row::get::<i64, _>(row, 0);
    count(&rows[rows.len() - 1]) - count(&rows[0])
}

#[tokio::test]
async fn a_limited_change_finds_its_rows_by_key() {
    let database = Database::start(Kind::Postgres).await;
    let application = database.application().await;
    application.run(&format!("{FILL}; ANALYZE")).await;
    let scanned = async |statements: &str| {
        rows_scanned(
            &application,
            &[statements],
            "EXECUTE erase_bodies('hooks', 8)",
            "hookward_events",
        )
        .await
    };
    assert_eq!(scanned(POSTGRES).await, 0);
    assert_eq!(scanned(&POSTGRES.replace("= ANY(ARRAY(", "IN ((")).await, 5000);
}

/// Notes this expression about the intake's own prepared statement each time that it runs.
async fn spy_on_inserts(application: &Application, expression: &str, then: &str) {
    let spy = format!(
        "CREATE FUNCTION spy() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
         INSERT INTO effects SELECT {expression} FROM pg_prepared_statements WHERE statement LIKE 'WITH stored%';
         {then} RETURN NULL; END $$;
         CREATE TRIGGER spy AFTER INSERT ON hookward_bodies EXECUTE FUNCTION spy()"
    );
    application.run(&spy).await;
}

#[tokio::test]
async fn an_insert_is_not_planned_for_each_event() {
    let database = Database::start(Kind::Postgres).await;
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    spy_on_inserts(&application, "custom_plans", "").await;
    for id in 0..30 {
        rig.store([id]).await;
    }
    // Postgres always makes five plans before it tries a general one.
    assert_eq!(application.numbers("SELECT max(event) FROM effects").await, [5]);
}

#[tokio::test]
async fn a_busy_connection_prepares_its_statements_again() {
    let database = Database::start(Kind::Postgres).await;
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    spy_on_inserts(
        &application,
        "date_part('epoch', prepare_time) * 1000",
        "PERFORM pg_sleep(0.3);",
    )
    .await;
    for id in 0..3 {
        rig.store([id]).await;
    }
    assert_eq!(application.numbers("SELECT count(DISTINCT event) FROM effects").await, [3]);
}

#[tokio::test]
async fn a_large_batch_is_not_compared_row_by_row() {
    let database = Database::start(Kind::Postgres).await;
    let application = database.application().await;
    let list = |value: &str| format!("array_fill({value}, '{{1000}}')");
    let keys: Vec<_> = (0..1000).map(|n| format!("'{n:016}'")).collect();
    let types = POSTGRES.split("PREPARE insert_events(").nth(1).unwrap().split(')').next().unwrap();
    let mut keys = Some(format!("ARRAY[{}]::bytea[]", keys.join(",")));
    let argument = |name: &str| match name.strip_suffix("[]") {
        Some("bytea") if keys.is_some() => keys.take().unwrap(),
        Some(element) => list(&format!("'1'::{element}")),
        None => "'1'".into(),
    };
    let call = format!(
        "insert_events({})",
        types.split(", ").map(argument).collect::<Vec<_>>().join(", ")
    );
    assert!(rows_wasted(&application, str::to_owned, &call).await < 1000);
    let as_join = |text: &str| text.replace(")) IS TRUE", "))");
    let forced =
        |text: &str| format!("SET enable_hashjoin = off; SET enable_mergejoin = off; {text}");
    assert!(rows_wasted(&application, |text| forced(text), &call).await < 1000);
    assert!(rows_wasted(&application, |text| forced(&as_join(text)), &call).await > 100_000);
}

#[tokio::test]
async fn erasing_a_body_does_not_scan_a_table_that_was_once_small() {
    let database = Database::start(Kind::Postgres).await;
    let application = Application::connect(&database.url, 1).await;
    let few = FILL.replace("5000", "10");
    let setup = [
        "TRUNCATE hookward_events, hookward_bodies, hookward_search",
        &few,
        "ANALYZE",
        "DELETE FROM hookward_events",
        FILL,
    ];
    let delete = "DELETE FROM hookward_events WHERE due_at <= 10";
    let scanned = async || rows_scanned(&application, &setup, delete, "hookward_bodies").await;
    assert_eq!(scanned().await, 0);
    application.run("ALTER FUNCTION hookward_erase_body RESET enable_seqscan").await;
    assert!(scanned().await > 10_000);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_open_transaction_does_not_make_claims_ever_slower() {
    let database = Database::start(Kind::Postgres).await;
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    let Application::Postgres(pool, _) = &application else { unreachable!() };
    let mut open = pool.begin().await.unwrap();
    sqlx::query("INSERT INTO effects VALUES (1)").execute(&mut *open).await.unwrap();
    rig.store(0..8000).await;
    let seen = Seen::default();
    let working = Working::start(rig.inbox.worker(seen.handler()).concurrency(4));
    eventually("all have run", async || seen.events().len() == 8000).await;
    working.stop().await;
    let statistic = async |name: &str| {
        let query = format!(
            "SELECT {name} FROM pg_stat_user_indexes WHERE indexrelname = 'hookward_events_by_state'"
        );
        application.numbers(&query).await[0]
    };
    eventually("the statistics are in", async || statistic("idx_scan").await >= 2000).await;
    // Reading from the start each time would come to 8 million.
    assert!(statistic("idx_tup_read").await < 2_000_000);
}
