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
