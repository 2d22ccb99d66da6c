//! Copies the events from before an upgrade to `hookward_search`. Later ones are added as they
//! are stored.

use tokio::time::Instant;

use super::change;
use crate::database::steps::rest_since;
use crate::database::{Database, Sql};

const STEP: u64 = 2000;

/// The key's lock keeps an event from being deleted while its copy is made.
const BACKFILL: Sql = change(
    "backfill_search",
    "WITH next AS (
         SELECT * FROM hookward_events
         WHERE key > (SELECT resume_after FROM hookward_migrations WHERE step = 2 FOR UPDATE)
         ORDER BY key LIMIT :step FOR KEY SHARE
     ), copied AS (
         INSERT INTO hookward_search SELECT {search_columns} FROM next WHERE state <> 'dropped' ON CONFLICT DO NOTHING
     )
     UPDATE hookward_migrations SET resume_after = (SELECT key FROM next ORDER BY key OFFSET :step - 1 LIMIT 1)
     WHERE step = 2 AND resume_after IS NOT NULL
     RETURNING CASE WHEN resume_after IS NOT NULL THEN step END AS has_more",
)
.on_sqlite(&[
    "INSERT OR IGNORE INTO hookward_search SELECT {search_columns}
     FROM (SELECT * FROM hookward_events WHERE id > (SELECT resume_after FROM hookward_migrations WHERE step = 2)
           ORDER BY id LIMIT :step)
     WHERE state <> 'dropped'",
    "UPDATE hookward_migrations
     SET resume_after = (SELECT id FROM hookward_events WHERE id > resume_after ORDER BY id LIMIT 1 OFFSET :step - 1)
     WHERE step = 2 RETURNING resume_after AS has_more",
]);

/// Copies all that are left, in steps, and tells `progress` how many it has so far.
pub(crate) async fn run(
    database: &Database,
    progress: &(dyn Fn(u64) + Send + Sync),
) -> sqlx::Result<()> {
    for count in (1..).map(|steps| steps * STEP) {
        let start = Instant::now();
        let statement = BACKFILL.with("step", STEP as i64);
        if !database.writes.fetch(statement, |row| row.flag("has_more")).await?.contains(&true) {
            break;
        }
        progress(count);
        rest_since(start).await;
    }
    database.refresh_tables().await.map(drop)
}
