//! Large changes, made in steps that hold up nobody for long.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::{Pool, Statement};

pub(crate) const STEP: usize = 500;

/// Runs a statement that is limited to `:step` rows, until it finds fewer or the time is up.
pub(crate) async fn repeat<'a>(
    pool: &Pool,
    statement: impl Fn() -> Statement<'a>,
    at_most: Duration,
) -> sqlx::Result<()> {
    let deadline = Instant::now() + at_most;
    loop {
        let start = Instant::now();
        let rows = pool.fetch(statement().with("step", STEP as i64), |_| Ok(())).await?;
        if rows.len() < STEP || start > deadline {
            return Ok(());
        }
        rest_since(start).await;
    }
}

/// Leaves the database to others for as long as a step took. On SQLite, another process gets the
/// lock only if it happens to find it free.
pub(crate) async fn rest_since(start: Instant) {
    sleep(start.elapsed().min(Duration::from_secs(1))).await;
}
