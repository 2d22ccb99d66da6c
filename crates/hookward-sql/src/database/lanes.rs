//! Connections of our own, which no handler can use up.
//!
//! sqlx's pool pings a connection each time that it is returned, which would double the round trips
//! of every call, and waits on one whose server has hung. Here a connection is kept only after a
//! call that succeeded.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::time::{Instant, timeout};

use super::driver::{self, Connection, Driver, Row};
use super::statement::Statement;

/// Longer than any wait for a lock. A server that takes this long is taken for hung.
const CALL_TIMEOUT: Duration = Duration::from_secs(20);

/// Statements are planned anew after this much time in use. A plan that suited an empty table would
/// scan a full one, and a backlog grows far quicker than Postgres notices.
const PLAN_LIFE: Duration = Duration::from_millis(250);

pub(crate) struct Lanes {
    driver: Arc<dyn Driver>,
    /// Fair, so that no kind of work can keep another waiting for long.
    turns: Semaphore,
    idle: Mutex<Vec<Lane>>,
}

struct Lane {
    connection: Box<dyn Connection>,
    /// Time in calls since its statements were planned.
    wear: Duration,
}

impl Lanes {
    pub(super) fn new(driver: &Arc<dyn Driver>, count: usize) -> Arc<Self> {
        Arc::new(Self {
            driver: driver.clone(),
            turns: Semaphore::new(count),
            idle: Mutex::default(),
        })
    }

    /// Runs a statement, and reads each row that it returns. If a connection turns out to have
    /// broken, the statement is run again on a new one, so it must be safe to repeat.
    pub async fn fetch<T: Send>(
        &self,
        statement: Statement<'_>,
        read: impl Fn(&dyn Row) -> sqlx::Result<T> + Sync,
    ) -> sqlx::Result<Vec<T>> {
        if statement.rows() == Some(0) {
            return Ok(Vec::new());
        }
        let _turn = self.turns.acquire().await;
        let idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner).pop();
        if let Some(lane) = idle {
            match self.fetch_on(lane, &statement, &read).await {
                Err(error) if is_broken(&error) => {}
                result => return result,
            }
        }
        let lane = Lane { connection: self.driver.connect().await?, wear: Duration::ZERO };
        self.fetch_on(lane, &statement, &read).await
    }

    /// [`fetch`](Self::fetch) for a statement that returns event keys.
    pub async fn keys(&self, statement: Statement<'_>) -> sqlx::Result<Vec<hookward::EventKey>> {
        self.fetch(statement, |row| row.key(0)).await
    }

    pub(super) fn adopt(&self, connection: Box<dyn Connection>) {
        self.keep(Lane { connection, wear: Duration::ZERO });
    }

    async fn fetch_on<T: Send>(
        &self,
        mut lane: Lane,
        statement: &Statement<'_>,
        read: &(impl Fn(&dyn Row) -> sqlx::Result<T> + Sync),
    ) -> sqlx::Result<Vec<T>> {
        let start = Instant::now();
        let call = async {
            if lane.wear > PLAN_LIFE {
                lane.wear = Duration::ZERO;
                lane.connection.forget_plans().await?;
            }
            driver::fetch(&mut *lane.connection, statement, read).await
        };
        let found = timeout(CALL_TIMEOUT, call).await.map_err(|_| sqlx::Error::PoolTimedOut)??;
        lane.wear += start.elapsed();
        self.keep(lane);
        Ok(found)
    }

    fn keep(&self, lane: Lane) {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).push(lane);
    }
}

fn is_broken(error: &sqlx::Error) -> bool {
    match error {
        // Postgres's classes for a server that ended the session, and one that became a standby.
        sqlx::Error::Database(error) => {
            error.code().is_some_and(|code| code.starts_with("57P") || code == "25006")
        }
        sqlx::Error::Io(_) | sqlx::Error::Tls(_) | sqlx::Error::Protocol(_) => true,
        _ => false,
    }
}
