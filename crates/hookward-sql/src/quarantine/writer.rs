//! Writes entries in shared commits. Refused requests have a lane of their own, which is bounded in
//! memory and rests between commits, so that strangers cannot keep the database from genuine events.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use hookward::EventKey;
use hookward::recovery::{Held, Reason};
use hookward::store::StoreError;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio::time::{Instant, sleep, timeout};

use super::table::{self, Caps, NewRow, charge};
use crate::database::{Pool, describe, is_passing};
use crate::event::{Names, log_event};
use crate::lock;

/// The most that waits in each lane. One request may have no more than this kept of it.
const LANE_BYTES: usize = 32 << 20;

/// No more requests join a commit once it has this much.
const GROUP_BYTES: usize = 1 << 20;

/// The lane of refused requests rests this many times as long as it writes.
const REST: u32 = 15;

/// A refusal waits this long for its commit, so that a stop right after it loses nothing.
const REFUSAL_WAIT: Duration = Duration::from_secs(1);

/// How long a source is taken for full, without asking the database.
const FULL_FOR: Duration = Duration::from_secs(1);

/// For each full source, the bytes that are left, and until when that is believed.
type Full = Arc<Mutex<HashMap<String, (i64, Instant)>>>;

pub(super) struct Writer {
    refused: Lane,
    authentic: Lane,
    full: Full,
}

struct Lane {
    queue: mpsc::UnboundedSender<Waiting>,
    room: Arc<Semaphore>,
}

struct Waiting {
    held: Held,
    caps: Caps,
    room: OwnedSemaphorePermit,
    answer: oneshot::Sender<Result<(), String>>,
}

impl Writer {
    /// The tasks end once the writer has been dropped and their queues are empty.
    pub fn start(pool: Arc<Pool>) -> Self {
        let full = Full::default();
        let lane = |is_refused: bool| {
            let (queue, incoming) = mpsc::unbounded_channel();
            tokio::spawn(run(pool.clone(), incoming, full.clone(), is_refused));
            Lane { queue, room: Semaphore::new(LANE_BYTES).into() }
        };
        Self { refused: lane(true), authentic: lane(false), full }
    }

    pub fn has_room(&self, source: &str, bytes: usize) -> bool {
        let is_too_little =
            |&(left, until): &(i64, Instant)| left < charge(bytes) && Instant::now() < until;
        let is_full = lock(&self.full).get(source).is_some_and(is_too_little);
        if is_full {
            count_dropped(source, Reason::Refused, 1);
        }
        !is_full
    }

    pub async fn keep_refused(&self, mut held: Held, caps: Caps) {
        let Ok(room) = self.refused.room.clone().try_acquire_many_owned(trim(&mut held)) else {
            return count_dropped(&held.source, Reason::Refused, 1);
        };
        let _ = timeout(REFUSAL_WAIT, self.refused.put(held, caps, room)).await;
    }

    pub async fn keep_authentic(&self, mut held: Held, caps: Caps) -> Result<(), StoreError> {
        let room = self.authentic.room.clone().acquire_many_owned(trim(&mut held)).await;
        self.authentic.put(held, caps, room.map_err(StoreError::new)?).await
    }
}

impl Lane {
    async fn put(
        &self,
        held: Held,
        caps: Caps,
        room: OwnedSemaphorePermit,
    ) -> Result<(), StoreError> {
        let stopped =
            || StoreError::new("the runtime on which the quarantine was made has stopped");
        let (answer, answered) = oneshot::channel();
        self.queue.send(Waiting { held, caps, room, answer }).map_err(|_| stopped())?;
        answered.await.map_err(|_| stopped())?.map_err(StoreError::new)
    }
}

/// Gives the room that `held` takes in a lane. Each entry repeats its batch's envelope, so the
/// items beyond a lane's size are dropped, or a large envelope would take quadratic room.
fn trim(held: &mut Held) -> u32 {
    let arrival = &mut held.arrival;
    let head: usize = arrival.headers.iter().map(|(name, value)| name.len() + value.len()).sum();
    let shared = head + arrival.target.len() + arrival.envelope.0.len() + arrival.envelope.1.len();
    let (mut bytes, mut count) = (0, 0);
    for (event, sealed) in arrival.events.iter().zip(&held.sealed) {
        if bytes < LANE_BYTES {
            (bytes, count) = (bytes + shared + event.bytes.len() + sealed.len() + 512, count + 1);
        }
    }
    if let dropped @ 1.. = arrival.events.drain(count..).len() {
        count_dropped(&held.source, held.reason, dropped);
        tracing::warn!(
            source = held.source,
            dropped,
            "a batch is too large for the quarantine to keep all of it"
        );
    }
    bytes.min(LANE_BYTES) as u32
}

async fn run(
    pool: Arc<Pool>,
    mut incoming: mpsc::UnboundedReceiver<Waiting>,
    full: Full,
    is_refused: bool,
) {
    while let Some(first) = incoming.recv().await {
        let (mut bytes, mut group) = (first.room.num_permits(), vec![first]);
        while bytes < GROUP_BYTES
            && let Ok(next) = incoming.try_recv()
        {
            bytes += next.room.num_permits();
            group.push(next);
        }
        let start = Instant::now();
        let mut result = write(&pool, &group, &full).await;
        // The sender of an authentic one is told to try again, but a refusal is final.
        while is_refused && result.as_ref().is_err_and(is_passing) {
            sleep(Duration::from_secs(1)).await;
            result = write(&pool, &group, &full).await;
        }
        let result = result.map_err(|error| describe(&error));
        if let (true, Err(error)) = (is_refused, &result) {
            group
                .iter()
                .for_each(|waiting| count_dropped(&waiting.held.source, Reason::Refused, 1));
            tracing::error!(
                ?error,
                count = group.len(),
                "refused requests could not be quarantined"
            );
        }
        group.into_iter().for_each(|waiting| drop(waiting.answer.send(result.clone())));
        if is_refused {
            sleep((start.elapsed() * REST).min(REFUSAL_WAIT / 2)).await;
        }
    }
}

async fn write(pool: &Pool, group: &[Waiting], full: &Full) -> sqlx::Result<()> {
    let rows: Vec<NewRow<'_>> =
        group.iter().flat_map(|one| NewRow::all(&one.held, one.caps)).collect();
    let mut kept: HashSet<EventKey> = table::insert(pool, &rows).await?;
    let mut used: HashMap<(&str, Reason), Caps> = HashMap::new();
    for row in &rows {
        let Held { source, reason, is_capped, .. } = row.held;
        if kept.remove(&row.event.key) {
            report_kept(row);
        } else if *is_capped {
            let is_first = !used.contains_key(&(source, *reason));
            if is_first {
                used.insert((source, *reason), table::used(pool, source, *reason).await?);
            }
            let used = used[&(&**source, *reason)];
            let left =
                if used.entries < row.caps.entries { row.caps.bytes - used.bytes } else { 0 };
            if *reason == Reason::Refused {
                // A body alone is a little smaller than its row, and must not pass for fitting.
                let overhead = row.bytes - charge(row.event.bytes.len());
                lock(full).insert(source.clone(), (left - overhead, Instant::now() + FULL_FOR));
            } else if left >= row.bytes {
                // It was there already.
                continue;
            }
            count_dropped(source, *reason, 1);
            if is_first {
                tracing::warn!(
                    source,
                    reason = reason.name(),
                    "the quarantine is full, so such entries are only counted"
                );
            }
        }
    }
    Ok(())
}

fn report_kept(NewRow { held, event, .. }: &NewRow<'_>) {
    let labels = [("source", held.source.clone()), ("reason", held.reason.name().into())];
    metrics::counter!("hookward_quarantined_total", &labels).increment(1);
    if let Some(scope) = &held.scope {
        let names = Names::of(event);
        log_event!(
            warn,
            *scope,
            names,
            source = held.source,
            cause = held.cause,
            "a repeat's body differs from the stored one, so it is quarantined as a conflict; its key may be wrong"
        );
    }
}

fn count_dropped(source: &str, reason: Reason, count: usize) {
    let labels = [("source", source.to_owned()), ("reason", reason.name().into())];
    metrics::counter!("hookward_quarantine_dropped_total", &labels).increment(count as u64);
}
