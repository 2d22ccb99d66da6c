//! Lets arrivals share commits: those that come while one commit runs go into the next.

use std::sync::Arc;
use std::time::Duration;

use hookward::inbox::Arrival;
use hookward::store::StoreError;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot, watch};
use tokio::time::Instant;

use super::put::put;
use crate::database::{Lanes, describe};

/// The most that may wait to be stored. Further arrivals wait for room.
const QUEUE_BYTES: usize = 64 << 20;

/// No more arrivals join a group once it has this much, which keeps a commit short.
const GROUP_BYTES: usize = 4 << 20;

/// What an event counts for on top of its bytes.
const EVENT_BYTES: usize = 2 << 10;

pub(super) struct Writer {
    queue: mpsc::UnboundedSender<Waiting>,
    room: Arc<Semaphore>,
}

struct Waiting {
    arrival: Arrival,
    room: OwnedSemaphorePermit,
    answer: oneshot::Sender<Result<usize, String>>,
}

impl Writer {
    /// The task ends once the writer has been dropped and the queue is empty.
    pub fn start(lane: Arc<Lanes>, scope: String, arrivals: Arc<watch::Sender<()>>) -> Self {
        let (queue, mut waiting) = mpsc::unbounded_channel::<Waiting>();
        tokio::spawn(async move {
            while let Some(first) = waiting.recv().await {
                let (mut bytes, mut group) = (first.room.num_permits(), vec![first]);
                while bytes < GROUP_BYTES
                    && let Ok(next) = waiting.try_recv()
                {
                    bytes += next.room.num_permits();
                    group.push(next);
                }
                write(&lane, &scope, group).await;
                arrivals.send_replace(());
            }
        });
        Self { queue, room: Arc::new(Semaphore::new(QUEUE_BYTES)) }
    }

    /// Once in the queue, an arrival is stored even if nobody waits for the answer any more: its
    /// sender may never try again.
    pub async fn put(&self, arrival: Arrival) -> Result<usize, StoreError> {
        let stopped = || StoreError::new("the runtime on which the inbox was opened has stopped");
        let (opening, closing) = &arrival.envelope;
        let events: usize =
            arrival.events.iter().map(|event| event.bytes.len() + EVENT_BYTES).sum();
        let bytes = (events + opening.len() + closing.len()).min(QUEUE_BYTES);
        let room =
            self.room.clone().acquire_many_owned(bytes as u32).await.map_err(|_| stopped())?;
        let (answer, answered) = oneshot::channel();
        self.queue.send(Waiting { arrival, room, answer }).map_err(|_| stopped())?;
        answered.await.map_err(|_| stopped())?.map_err(StoreError::new)
    }
}

async fn write(lane: &Lanes, scope: &str, group: Vec<Waiting>) {
    let start = Instant::now();
    let arrivals: Vec<&Arrival> = group.iter().map(|waiting| &waiting.arrival).collect();
    let error = match put(lane, scope, &arrivals).await {
        Ok(counts) => {
            return group
                .into_iter()
                .zip(counts)
                .for_each(|(waiting, new)| waiting.tell(scope, Ok(new)));
        }
        Err(error) => error,
    };
    // One arrival may be at fault, and must not take the others with it. A database that is locked
    // or away fails slowly, and is not asked again for each.
    let may_be_one = group.len() > 1 && error.as_database_error().is_some();
    for waiting in group {
        let result = match may_be_one && start.elapsed() < Duration::from_secs(2) {
            true => put(lane, scope, &[&waiting.arrival])
                .await
                .map(|counts| counts[0])
                .map_err(|e| describe(&e)),
            false => Err(describe(&error)),
        };
        waiting.tell(scope, result);
    }
}

impl Waiting {
    fn tell(self, scope: &str, result: Result<usize, String>) {
        if let Err(Err(error)) = self.answer.send(result) {
            tracing::error!(
                scope,
                ?error,
                "an event that was answered as too late could not be stored"
            );
        }
    }
}
