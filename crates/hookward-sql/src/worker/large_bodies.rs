//! Reads large bodies one by one, as memory allows.

use std::sync::Arc;
use std::time::Duration;

use hookward::EventKey;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::Event;
use crate::database::{Pool, Row, Sql};
use crate::event::event_columns;

const LENGTH: Sql = Sql::both(
    "SELECT CAST(coalesce((SELECT length(content) FROM {body_row}), 0) AS BIGINT) FROM hookward_events WHERE key = {key}",
);

const READ: Sql = Sql::both(concat!(
    "SELECT ",
    event_columns!("content"),
    " FROM hookward_events WHERE key = {key}"
));

/// The most that one worker's handlers hold in large bodies. A larger one runs with no other.
const ROOM_BYTES: u32 = 64 << 20;

pub(super) struct LargeBodies {
    pool: Arc<Pool>,
    keep_bodies: Duration,
    room: Arc<Semaphore>,
    /// A body is in memory three times while it is read.
    reading: tokio::sync::Mutex<()>,
}

impl LargeBodies {
    pub fn new(pool: Arc<Pool>, keep_bodies: Duration) -> Self {
        let room = Semaphore::new(ROOM_BYTES as usize).into();
        Self { pool, keep_bodies, room, reading: Default::default() }
    }

    /// The event, unless its body was lost, and room that is to be kept while it is handled.
    pub async fn read(
        &self,
        key: EventKey,
    ) -> sqlx::Result<(Option<Event>, Option<OwnedSemaphorePermit>)> {
        let key = &key.as_bytes()[..];
        let length = self.pool.fetch(LENGTH.with("key", key), |row| row.count(0)).await?.pop();
        let room = self.room.clone().acquire_many_owned(length.unwrap_or(0).min(ROOM_BYTES)).await;
        let _alone = self.reading.lock().await;
        let read = |row: &dyn Row| Event::read(row, self.keep_bodies);
        Ok((self.pool.fetch(READ.with("key", key), read).await?.pop().flatten(), room.ok()))
    }
}
