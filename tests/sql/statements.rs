//! Each statement in the snapshots is one that its database can prepare.

use hookward_tests::database::{Application, Database, Kind};
use sqlx::{AssertSqlSafe, Executor, SqlSafeStr};

pub const POSTGRES: &str = include_str!("../../crates/hookward-sql/sql/postgres.sql");
const SQLITE: &str = include_str!("../../crates/hookward-sql/sql/sqlite.sql");

#[tokio::test]
async fn postgres_prepares_every_statement() {
    let database = Database::start(Kind::Postgres).await;
    let application = Application::connect(&database.url, 1).await;
    application.run(POSTGRES).await;
    let prepared = application.count("pg_prepared_statements WHERE from_sql").await;
    assert_eq!(prepared as usize, SQLITE.matches("\n-- ").count());
}

#[tokio::test]
async fn sqlite_prepares_every_statement() {
    let database = Database::start(Kind::Sqlite).await;
    let Application::Sqlite(pool, _) = database.application().await else { unreachable!() };
    for step in SQLITE.split_terminator(";\n") {
        pool.prepare(AssertSqlSafe(step).into_sql_str()).await.expect(step);
    }
}

/// A scan takes longer as the inbox grows, so only an operator's statements may have one.
#[tokio::test]
async fn sqlite_scans_no_large_table_for_an_intake_or_a_worker() {
    let database = Database::start(Kind::Sqlite).await;
    let Application::Sqlite(pool, _) = database.application().await else { unreachable!() };
    let may_scan = [
        "count_events",
        "search_by_scan",
        "read_scopes",
        "try_writing",
        "steps_done",
        "version",
        "failing_sources",
        "quarantine_sums",
    ];
    let mut scans = Vec::new();
    for statement in SQLITE.split("\n-- ").skip(1) {
        let (name, text) = statement.split_once('\n').unwrap();
        for step in text.split_terminator(";\n").filter(|step| !step.trim().is_empty()) {
            let plan = sqlx::query_as(AssertSqlSafe(format!("EXPLAIN QUERY PLAN {step}")));
            let plan: Vec<(i64, i64, i64, String)> = plan.fetch_all(&pool).await.expect(step);
            let is_scan = |line: &String| {
                ["SCAN hookward", "SCAN later", "SCAN own"]
                    .iter()
                    .any(|start| line.starts_with(start))
            };
            scans.extend(
                plan.into_iter()
                    .map(|line| line.3)
                    .filter(is_scan)
                    .map(|line| format!("{name}: {line}")),
            );
        }
    }
    scans.retain(|scan| !may_scan.iter().any(|name| scan.starts_with(name)));
    assert_eq!(scans, [""; 0]);
}
