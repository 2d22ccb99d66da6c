//! A place beside the inbox for the deliveries that did not become events.

#[cfg(feature = "inspect")]
pub(crate) mod browse;
mod select;
pub(crate) mod table;
mod writer;

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use hookward::EventKey;
use hookward::recovery::{self, Held, Reason, StoredBody};
use hookward::store::StoreError;

pub use self::select::{Quarantined, Released};
use self::table::Caps;
pub use self::table::QuarantineEntry;
use self::writer::Writer;
use crate::database::{Database, error};
use crate::queue::known;

/// Keeps what an intake refuses or ignores, and each repeat whose body differs.
/// [`Admin::quarantined`](crate::Admin::quarantined) lists, drops and releases them.
///
/// Anyone can send a request that is refused, so those have caps, for each intake. Once one is
/// reached, further requests are only counted. No entry is kept for longer than its key would be.
///
/// ```no_run
/// # async fn example(verifier: hookward::Verifier) -> Result<(), Box<dyn std::error::Error>> {
/// let inbox = hookward_sql::Inbox::open("sqlite:hooks.db", "github").await?;
/// let receiver = hookward::Receiver::builder(verifier).quarantine(inbox.quarantine().await?);
/// let intake = receiver.intake(inbox.clone())?;
/// // Once the secret is right:
/// let released = inbox.admin().quarantined().reason(hookward_sql::Reason::Refused).release(&intake).await?;
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
#[must_use]
pub struct Quarantine {
    database: Database,
    writer: Arc<Writer>,
    caps: Caps,
    keep_refused: Duration,
}

impl Quarantine {
    /// The most room that refused requests may take, with that of their rows. Default: 64 MiB.
    pub fn max_refused_bytes(mut self, bytes: u64) -> Self {
        self.caps.bytes = bytes.try_into().unwrap_or(i64::MAX);
        self
    }

    /// The most refused requests that are kept. Default: 50,000.
    pub fn max_refused(mut self, count: u64) -> Self {
        self.caps.entries = count.try_into().unwrap_or(i64::MAX);
        self
    }

    /// How long a refused request is kept, if that is less than the intake's retention.
    pub fn keep_refused(mut self, time: Duration) -> Self {
        self.keep_refused = time;
        self
    }

    pub(crate) fn start(database: Database) -> Self {
        Self {
            writer: Writer::start(database.writes.clone()).into(),
            database,
            caps: Caps { bytes: 64 << 20, entries: 50_000 },
            keep_refused: Duration::MAX,
        }
    }

    async fn keep_authentic(&self, mut held: Held) -> Result<(), StoreError> {
        if held.reason == Reason::Conflict {
            // One that has been released is an event under its id, and its repeats are plain ones.
            let ids: Vec<EventKey> = held.arrival.events.iter().map(|event| event.key).collect();
            let released = known::keys(&self.database.reads, &ids).await.map_err(error)?;
            held.arrival.events.retain(|event| !released.contains(&event.key));
        }
        let caps = if held.is_capped { self.caps } else { Caps::NONE };
        self.writer.keep_authentic(held, caps).await
    }
}

impl recovery::Quarantine for Quarantine {
    fn has_room(&self, source: &str, bytes: usize) -> bool {
        self.writer.has_room(source, bytes)
    }

    fn keep(&self, mut held: Held) -> BoxFuture<'_, Result<(), StoreError>> {
        if held.reason != Reason::Refused {
            return Box::pin(self.keep_authentic(held));
        }
        held.arrival.retention = held.arrival.retention.min(self.keep_refused);
        Box::pin(async {
            self.writer.keep_refused(held, self.caps).await;
            Ok(())
        })
    }

    fn bodies<'a>(
        &'a self,
        keys: &'a [EventKey],
    ) -> BoxFuture<'a, Result<HashMap<EventKey, StoredBody>, StoreError>> {
        Box::pin(async { known::bodies(&self.database.reads, keys).await.map_err(error) })
    }
}

impl fmt::Debug for Quarantine {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Quarantine").finish_non_exhaustive()
    }
}
