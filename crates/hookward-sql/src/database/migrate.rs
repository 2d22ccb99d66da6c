//! Makes the tables, or brings them up to date. The user's own migrations are left alone.

use hookward::store::StoreError;

use super::driver::{Connection, fetch};
use super::statement::Sql;
use super::{IfMissing, failed};

const HAS_TABLES: Sql = Sql::read(
    "has_tables",
    "SELECT 1 FROM pg_class WHERE relname = 'hookward_version' AND pg_table_is_visible(oid)",
)
.on_sqlite(&["SELECT 1 FROM sqlite_master WHERE name = 'hookward_version'"]);

pub(crate) const VERSION: Sql = Sql::read("version", "SELECT version FROM hookward_version");

/// Processes that start together take turns.
pub(super) async fn run(
    connection: &mut dyn Connection,
    migrations: &'static [&'static str],
    if_missing: IfMissing,
) -> Result<(), StoreError> {
    match missing(connection, migrations).await?.len() {
        0 => return Ok(()),
        all if all == migrations.len() && if_missing == IfMissing::Refuse => {
            return Err(StoreError::new(
                "the database has none of hookward's tables; check its URL",
            ));
        }
        _ => {}
    }
    let cannot = |error| failed("cannot create or upgrade hookward's tables", error);
    connection.begin_upgrade().await.map_err(cannot)?;
    let scripts = missing(connection, migrations).await?;
    connection.finish_upgrade(scripts).await.map_err(cannot)
}

async fn missing(
    connection: &mut dyn Connection,
    migrations: &'static [&'static str],
) -> Result<&'static [&'static str], StoreError> {
    let cannot = |error| failed("cannot read hookward's tables", error);
    if fetch(connection, &HAS_TABLES.into(), |_| Ok(())).await.map_err(cannot)?.is_empty() {
        return Ok(migrations);
    }
    let versions =
        fetch(connection, &VERSION.into(), |row| row.int("version")).await.map_err(cannot)?;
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
