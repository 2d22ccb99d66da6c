//! Lets the arrivals of all scopes share commits: those that come while one commit runs go into the next.
//!
//! An arrival stays queued through any fault that may pass, even after its sender has been told of
//! a failure, as the sender may never try again.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use hookward::EventKey;
use hookward::inbox::{Arrival, Receipt};
use hookward::store::StoreError;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio::time::{Instant, sleep};

use crate::database::{Pool, describe, is_passing};
use crate::event::{Names, log_event};
use crate::queue::Wake;
use crate::queue::insert::{Incoming, insert};
use crate::queue::operate::{Resent, note_resends};

/// The most that may wait to be stored, in small arrivals and again in large ones. Further
/// arrivals wait for room.
const QUEUE_BYTES: usize = 64 << 20;

/// Larger arrivals have a queue of their own, so that they hold up no small one for long.
const SMALL_BYTES: usize = 256 << 10;

/// No more arrivals join a group once it has this much, which keeps a commit short.
const GROUP_BYTES: usize = 4 << 20;

/// What an event counts for on top of its bytes.
const EVENT_BYTES: usize = 2 << 10;

/// A sender waits this long for a failing database, and is then told why.
const SENDER_WAIT: Duration = Duration::from_secs(2);

const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// A large group that fails this often between small ones that pass is at fault itself.
const MAX_STRIKES: u32 = 3;

pub(crate) struct Writer {
    pub pool: Arc<Pool>,
    queue: mpsc::UnboundedSender<Waiting>,
    small_room: Arc<Semaphore>,
    large_room: Arc<Semaphore>,
}

/// What became of one arrival's events.
#[derive(Clone, Copy, Default)]
pub(crate) struct Stored {
    /// Those that are new, or were revived.
    pub count: usize,
    has_repeat: bool,
    has_dead: bool,
}

impl Stored {
    pub fn receipt(self) -> Receipt {
        match self {
            Self { count: 1.., has_repeat: false, .. } => Receipt::Stored,
            Self { count: 1.., .. } => Receipt::PartlyStored,
            Self { has_dead: true, .. } => Receipt::Dead,
            Self { .. } => Receipt::Duplicate,
        }
    }
}

/// What one request brings to one scope.
pub(crate) struct Part {
    pub incoming: Incoming,
    pub wake: Arc<Wake>,
}

/// One request. Its parts always share a commit.
struct Waiting {
    parts: Vec<Part>,
    room: OwnedSemaphorePermit,
    since: Instant,
    answer: Option<oneshot::Sender<Result<Vec<Stored>, String>>>,
}

/// The writer's task, and the arrivals that it has not stored yet.
struct Backlog {
    pool: Arc<Pool>,
    incoming: mpsc::UnboundedReceiver<Waiting>,
    /// The small arrivals and the large. Each stays here until it is settled.
    queues: [VecDeque<Waiting>; 2],
}

impl Writer {
    /// The task ends once the writer has been dropped and the queue is empty.
    pub fn start(pool: Arc<Pool>) -> Self {
        let (queue, incoming) = mpsc::unbounded_channel();
        tokio::spawn(Backlog { pool: pool.clone(), incoming, queues: Default::default() }.run());
        let room = || Arc::new(Semaphore::new(QUEUE_BYTES));
        Self { pool, queue, small_room: room(), large_room: room() }
    }

    pub async fn put(&self, parts: Vec<Part>) -> Result<Vec<Stored>, StoreError> {
        let stopped = || StoreError::new("the runtime on which the inbox was opened has stopped");
        let bytes = parts.iter().map(Part::bytes).sum::<usize>().min(QUEUE_BYTES);
        let room = if bytes > SMALL_BYTES { &self.large_room } else { &self.small_room };
        let room = room.clone().acquire_many_owned(bytes as u32).await.map_err(|_| stopped())?;
        let (answer, answered) = oneshot::channel();
        let waiting = Waiting { parts, room, since: Instant::now(), answer: Some(answer) };
        self.queue.send(waiting).map_err(|_| stopped())?;
        answered.await.map_err(|_| stopped())?.map_err(StoreError::new)
    }
}

impl Part {
    fn bytes(&self) -> usize {
        let Arrival { envelope: (opening, closing), events, .. } = &self.incoming.arrival;
        let events: usize = events.iter().map(|event| event.bytes.len() + EVENT_BYTES).sum();
        events + opening.len() + closing.len()
    }

    /// For when the sender is no longer there to hear the result.
    fn report(&self, result: Result<Stored, &str>) {
        let (scope, arrival) = (&*self.incoming.scope, &self.incoming.arrival);
        let mut all = arrival.events.iter().map(Names::of);
        match result {
            Ok(Stored { count: 0, .. }) => {}
            Ok(_) => {
                let Some(names) = all.next() else { return };
                log_event!(
                    info,
                    scope,
                    names,
                    "stored an event whose sender was told of a failure"
                );
            }
            Err(error) => all.for_each(|names| {
                log_event!(
                    error,
                    scope,
                    names,
                    ?error,
                    "an event was not stored, and is lost unless its sender tries again"
                );
            }),
        }
    }
}

impl Backlog {
    async fn run(mut self) {
        let mut pause = FIRST_PAUSE;
        let mut strikes = 0;
        loop {
            if self.queues.iter().all(VecDeque::is_empty) {
                let Some(first) = self.incoming.recv().await else { return };
                self.enqueue(first);
            }
            self.take_incoming();
            let has_small = !self.queues[SMALL].is_empty();
            let mut result = self.write_group(SMALL).await;
            if result.is_ok() {
                result = self.write_group(LARGE).await;
                strikes = if result.is_ok() { 0 } else { strikes + u32::from(has_small) };
            }
            let Err(error) = result else {
                pause = FIRST_PAUSE;
                continue;
            };
            if strikes == MAX_STRIKES {
                strikes = 0;
                self.settle_first(LARGE, Err(describe(&error)));
            }
            self.tell_of_fault(&describe(&error));
            sleep(pause).await;
            pause = (pause * 2).min(LONGEST_PAUSE);
        }
    }

    /// Settles the first few arrivals of one queue. The error is one that may pass.
    async fn write_group(&mut self, queue: usize) -> sqlx::Result<()> {
        let mut bytes = 0;
        let group = self.queues[queue].iter().take_while(|waiting| {
            bytes += waiting.room.num_permits();
            bytes - waiting.room.num_permits() < GROUP_BYTES
        });
        let count = group.count();
        match self.write(queue, count).await {
            // One arrival may be at fault, and must not take the others with it.
            Err(error) if !is_passing(&error) => {
                for _ in 0..count {
                    match self.write(queue, 1).await {
                        Err(error) if !is_passing(&error) => {
                            self.settle_first(queue, Err(describe(&error)))
                        }
                        result => result?,
                    }
                }
                Ok(())
            }
            result => result,
        }
    }

    async fn write(&mut self, queue: usize, count: usize) -> sqlx::Result<()> {
        if count == 0 {
            return Ok(());
        }
        let parts = self.queues[queue].iter().take(count).flat_map(|waiting| &waiting.parts);
        let group: Vec<&Incoming> = parts.map(|part| &part.incoming).collect();
        let counts = insert(&self.pool, &group).await?;
        let mut stored = self.look_at_repeats(&group, counts).await?.into_iter();
        for _ in 0..count {
            let parts = self.queues[queue][0].parts.len();
            self.settle_first(queue, Ok(stored.by_ref().take(parts).collect()));
        }
        Ok(())
    }

    /// Deals with each repeat of an event that is dead. `counts` has each arrival's new events.
    async fn look_at_repeats(
        &self,
        group: &[&Incoming],
        counts: Vec<usize>,
    ) -> sqlx::Result<Vec<Stored>> {
        let mut stored: Vec<Stored> =
            counts.into_iter().map(|count| Stored { count, ..Stored::default() }).collect();
        let mut arrivals_of: HashMap<EventKey, Vec<usize>> = HashMap::new();
        for (index, Incoming { arrival, .. }) in group.iter().enumerate() {
            if stored[index].count < arrival.events.len() {
                stored[index].has_repeat = true;
                let keys = arrival
                    .events
                    .iter()
                    .flat_map(|event| event.former_keys.iter().chain([&event.key]));
                keys.for_each(|&key| arrivals_of.entry(key).or_default().push(index));
            }
        }
        let keys: Vec<EventKey> = arrivals_of.keys().copied().collect();
        let may_revive = |key: EventKey| group[arrivals_of[&key][0]].arrival.are_keys_signed;
        for Resent { names, is_revived } in note_resends(&self.pool, &keys, may_revive).await? {
            let arrivals = &arrivals_of[&names.key];
            let scope = &*group[arrivals[0]].scope;
            if is_revived {
                stored[arrivals[0]].count += 1;
                log_event!(info, scope, names, "a dead event was sent again, so it runs again");
            } else if arrivals.iter().all(|&index| group[index].arrival.events.len() > 1) {
                // The intake's own line names only a batch's first event.
                log_event!(
                    warn,
                    scope,
                    names,
                    "an event of a batch was sent again, and stays dead"
                );
            }
            arrivals.iter().for_each(|&index| stored[index].has_dead |= !is_revived);
        }
        Ok(stored)
    }

    fn settle_first(&mut self, queue: usize, result: Result<Vec<Stored>, String>) {
        let Some(Waiting { parts, answer, .. }) = self.queues[queue].pop_front() else { return };
        for (Part { incoming, wake }, stored) in parts.iter().zip(result.iter().flatten()) {
            if stored.count > 0 {
                wake.send_modify(|ordered| *ordered += u64::from(!incoming.placements.is_empty()));
            }
        }
        let unheard = match answer {
            Some(answer) => answer.send(result).err(),
            None => Some(result),
        };
        let Some(result) = unheard else { return };
        for (index, part) in parts.iter().enumerate() {
            part.report(result.as_ref().map(|stored| stored[index]).map_err(String::as_str));
        }
    }

    fn tell_of_fault(&mut self, error: &str) {
        self.take_incoming();
        let mut queued = 0;
        for waiting in self.queues.iter_mut().flatten() {
            queued += 1;
            if let Some(answer) = waiting.answer.take_if(|_| waiting.since.elapsed() >= SENDER_WAIT)
            {
                let _ = answer.send(Err(error.into()));
            }
        }
        tracing::warn!(queued, ?error, "events could not be stored yet, and wait in memory");
    }

    fn take_incoming(&mut self) {
        while let Ok(waiting) = self.incoming.try_recv() {
            self.enqueue(waiting);
        }
    }

    fn enqueue(&mut self, waiting: Waiting) {
        let queue = if waiting.room.num_permits() > SMALL_BYTES { LARGE } else { SMALL };
        self.queues[queue].push_back(waiting);
    }
}

const SMALL: usize = 0;
const LARGE: usize = 1;

impl Drop for Backlog {
    fn drop(&mut self) {
        self.take_incoming();
        for part in self.queues.iter().flatten().flat_map(|waiting| &waiting.parts) {
            part.report(Err("the process stopped first"));
        }
    }
}
