//! Lets callers share a commit where there is one writer. One commit each would cap a process at a
//! few hundred slow handlers, as each renews its claim.

use std::collections::{HashSet, VecDeque};
use std::sync::{Arc, Mutex};

use hookward::EventKey;
use hookward::store::{Owner, StoreError};
use tokio::sync::oneshot;

use super::change::Change;
use crate::database::{Pool, describe};
use crate::lock;

/// No more callers join a group once it has this many keys, which keeps a commit short.
const GROUP_KEYS: usize = 1024;

pub(super) struct GroupCommit {
    pool: Arc<Pool>,
    waiting: Mutex<VecDeque<Waiting>>,
    turn: tokio::sync::Mutex<()>,
}

struct Waiting {
    change: Change,
    keys: Vec<EventKey>,
    owners: Vec<Owner>,
    answer: oneshot::Sender<Result<Vec<EventKey>, String>>,
}

impl GroupCommit {
    pub fn new(pool: Arc<Pool>) -> Arc<Self> {
        Arc::new(Self { pool, waiting: Mutex::default(), turn: Default::default() })
    }

    /// Returns the keys that were changed.
    pub async fn write(
        self: &Arc<Self>,
        change: Change,
        keys: &[EventKey],
        owners: Vec<Owner>,
    ) -> Result<Vec<EventKey>, StoreError> {
        let (answer, answered) = oneshot::channel();
        lock(&self.waiting).push_back(Waiting { change, keys: keys.into(), owners, answer });
        // On a task of its own, so that a caller who gives up cancels nobody else's change.
        tokio::spawn(self.clone().write_next_group());
        answered
            .await
            .unwrap_or_else(|_| Err("the runtime has stopped".into()))
            .map_err(StoreError::new)
    }

    async fn write_next_group(self: Arc<Self>) {
        let _turn = self.turn.lock().await;
        let group = self.take_group();
        let Some(first) = group.first() else { return };
        let keys: Vec<EventKey> = group.iter().flat_map(|waiting| &waiting.keys).copied().collect();
        let owners: Vec<Owner> =
            group.iter().flat_map(|waiting| &waiting.owners).copied().collect();
        let changed = self.pool.keys(first.change.statement(&keys, &owners)).await;
        let changed: Result<HashSet<EventKey>, String> =
            changed.map(HashSet::from_iter).map_err(|error| describe(&error));
        for Waiting { mut keys, answer, .. } in group {
            let _ = answer.send(changed.as_ref().map_err(String::clone).map(|changed| {
                keys.retain(|key| changed.contains(key));
                keys
            }));
        }
    }

    /// The first caller, and those who want the same change. Calls about one key keep their order.
    fn take_group(&self) -> Vec<Waiting> {
        let mut waiting = lock(&self.waiting);
        let (mut group, mut size, mut earlier) = (Vec::<Waiting>::new(), 0, HashSet::new());
        for next in std::mem::take(&mut *waiting) {
            if next.answer.is_closed() {
                continue;
            }
            let fits = size < GROUP_KEYS
                && group.first().is_none_or(|first| first.change == next.change)
                && next.keys.iter().all(|key| !earlier.contains(key));
            earlier.extend(next.keys.iter().copied());
            if fits {
                size += next.keys.len();
                group.push(next);
            } else {
                waiting.push_back(next);
            }
        }
        group
    }
}
