//! Connections of our own, which no handler can use up.
//!
//! sqlx's pool pings a connection each time that it is returned, which would double the round trips
//! of every call, and waits on one whose server has hung. Here a connection is kept only after a
//! call that succeeded, and is pinged only after a pause.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout};

use super::driver::{self, Connection, Driver, Row};
use super::errors::is_broken;
use super::migrate::{KnownTables, Tables};
use super::statement::Statement;
use crate::lock;

/// This is longer than any wait for a lock. A server that takes this long is taken for hung.
const CALL_TIMEOUT: Duration = Duration::from_secs(20);

/// How long a cancelled call keeps its turn. Postgres gives up on a lock within this time.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(6);

/// After this pause, a NAT or firewall may have forgotten the connection, and says nothing of it.
const PING_AFTER: Duration = Duration::from_millis(10);

/// A pooler may hand out one more dead connection after the first.
const MAX_RECONNECTS: usize = 2;

pub(crate) struct Pool {
    driver: Arc<dyn Driver>,
    tables: KnownTables,
    /// The semaphore is fair, so that no kind of work can keep another waiting for long.
    turns: Arc<Semaphore>,
    idle: Mutex<Vec<Pooled>>,
}

struct Pooled {
    connection: Box<dyn Connection>,
    last_used: Instant,
}

/// A turn, and the connection on which a statement is running.
struct Call {
    turn: Option<OwnedSemaphorePermit>,
    pooled: Option<Pooled>,
}

impl Pool {
    pub(super) fn new(driver: &Arc<dyn Driver>, tables: &KnownTables, count: usize) -> Arc<Self> {
        Arc::new(Self {
            driver: driver.clone(),
            tables: tables.clone(),
            turns: Semaphore::new(count).into(),
            idle: Mutex::default(),
        })
    }

    /// Runs a statement, and reads each row that it returns. If a connection turns out to have
    /// broken, the statement is run again on a new one, so it must be safe to repeat.
    pub async fn fetch<T: Send>(
        &self,
        mut statement: Statement<'_>,
        read: impl Fn(&dyn Row) -> sqlx::Result<T> + Sync,
    ) -> sqlx::Result<Vec<T>> {
        if statement.rows() == Some(0) {
            return Ok(Vec::new());
        }
        statement.is_upgraded = self.is_upgraded();
        let mut call = Call { turn: self.turns.clone().acquire_owned().await.ok(), pooled: None };
        let mut reconnects = 0;
        loop {
            let pooled = call.pooled.insert(self.live_connection().await?);
            let result =
                timeout(CALL_TIMEOUT, driver::fetch(&mut *pooled.connection, &statement, &read))
                    .await;
            let pooled = call.pooled.take();
            match result.unwrap_or(Err(sqlx::Error::PoolTimedOut)) {
                Ok(found) => {
                    lock(&self.idle).extend(pooled.map(|pooled| Pooled::new(pooled.connection)));
                    return Ok(found);
                }
                Err(error) if is_broken(&error) && reconnects < MAX_RECONNECTS => {
                    reconnects += 1;
                    self.drop_idle();
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// [`fetch`](Self::fetch) for a statement that returns a column `key`.
    pub async fn keys(&self, statement: Statement<'_>) -> sqlx::Result<Vec<hookward::EventKey>> {
        self.fetch(statement, |row| row.key("key")).await
    }

    pub fn is_upgraded(&self) -> bool {
        self.tables.get() >= Tables::Upgraded
    }

    pub(super) fn adopt(&self, connection: Box<dyn Connection>) {
        lock(&self.idle).push(Pooled::new(connection));
    }

    async fn live_connection(&self) -> sqlx::Result<Pooled> {
        let idle = lock(&self.idle).pop();
        if let Some(mut pooled) = idle {
            if pooled.is_alive().await {
                return Ok(pooled);
            }
            self.drop_idle();
        }
        self.driver.connect().await.map(Pooled::new)
    }

    /// What broke one connection has most likely broken those that were idle for longer.
    fn drop_idle(&self) {
        let idle = std::mem::take(&mut *lock(&self.idle));
        drop(idle);
    }
}

impl Pooled {
    fn new(connection: Box<dyn Connection>) -> Self {
        Self { connection, last_used: Instant::now() }
    }

    async fn is_alive(&mut self) -> bool {
        match self.connection.ping_timeout() {
            Some(limit) if self.last_used.elapsed() > PING_AFTER => {
                matches!(timeout(limit, self.connection.ping()).await, Ok(Ok(())))
            }
            _ => true,
        }
    }
}

impl Drop for Call {
    /// A cancelled statement goes on in the database. It keeps its turn until it ends, or each
    /// call that timed out behind a lock would leave one more connection there.
    fn drop(&mut self) {
        if let (Some(mut pooled), Ok(runtime)) = (self.pooled.take(), Handle::try_current()) {
            let turn = self.turn.take();
            runtime.spawn(async move {
                let _ = timeout(DRAIN_TIMEOUT, pooled.connection.ping()).await;
                drop((pooled, turn));
            });
        }
    }
}
