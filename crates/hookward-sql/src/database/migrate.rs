//! Makes the tables, or brings them up to date. The user's own migrations are left alone.

use hookward::store::StoreError;

use super::driver::{Connection, fetch};
use super::failed;
use super::statement::Sql;

const HAS_TABLES: Sql = Sql {
    sqlite: "SELECT 1 FROM sqlite_master WHERE name = 'hookward_version'",
    postgres: "SELECT 1 FROM pg_class WHERE relname = 'hookward_version' AND pg_table_is_visible(oid)",
};

const VERSION: Sql = Sql::both("SELECT version FROM hookward_version");

/// Processes that start together take turns. The lock ends with the transaction; its number is
/// "hookward" in ASCII.
const LOCK: Sql = Sql {
    sqlite: "BEGIN IMMEDIATE",
    postgres: "BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(7525356009714446948)",
};

pub(super) async fn run(
    connection: &mut dyn Connection,
    migrations: &[&'static str],
) -> Result<(), StoreError> {
    if missing(connection, migrations).await?.is_empty() {
        return Ok(());
    }
    let cannot = |error| failed("cannot create or upgrade hookward's tables", error);
    connection.run_script(LOCK).await.map_err(cannot)?;
    for migration in missing(connection, migrations).await? {
        connection.run_script(Sql::both(migration)).await.map_err(cannot)?;
    }
    connection.run_script(Sql::both("COMMIT")).await.map_err(cannot)
}

async fn missing<'m>(
    connection: &mut dyn Connection,
    migrations: &'m [&'static str],
) -> Result<&'m [&'static str], StoreError> {
    let cannot = |error| failed("cannot read hookward's tables", error);
    if fetch(connection, &HAS_TABLES.into(), |_| Ok(())).await.map_err(cannot)?.is_empty() {
        return Ok(migrations);
    }
    let versions = fetch(connection, &VERSION.into(), |row| row.int(0)).await.map_err(cannot)?;
    let [version @ (1..)] = versions[..] else {
        return Err(StoreError::new(
            "the table hookward_version must have one row, with the version",
        ));
    };
    usize::try_from(version).ok().and_then(|done| migrations.get(done..)).ok_or_else(|| {
        StoreError::new(format!(
            "hookward's tables are from a newer release: they are at version {version}, and this \
             release reads up to version {}",
            migrations.len()
        ))
    })
}
