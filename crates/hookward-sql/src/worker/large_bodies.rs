//! Reads large bodies one by one, as memory allows.

use std::sync::Arc;
use std::time::Duration;

use hookward::EventKey;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::database::Pool;
use crate::event::Event;
use crate::queue::read;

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
        let length = read::body_length(&self.pool, key).await?;
        let room = self.room.clone().acquire_many_owned(length.min(ROOM_BYTES)).await;
        let _alone = self.reading.lock().await;
        Ok((read::by_key(&self.pool, key, self.keep_bodies).await?, room.ok()))
    }
}
