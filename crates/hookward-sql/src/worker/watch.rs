//! Polls for all of a handle's workers in one statement, so that idle scopes cost next to nothing.

use std::sync::{Arc, Mutex, Weak};

use tokio::sync::{mpsc, oneshot};
use tokio::time::sleep;

use super::scheduler::POLL;
use crate::database::Pool;
use crate::lock;
use crate::queue::scopes;

/// A scope, and its worker's alarm. Dropping the alarm sets it off.
type Sleeper = (String, oneshot::Sender<()>);

pub(crate) struct Watch {
    pool: Arc<Pool>,
    /// Leads to the task, once there is one.
    sleepers: Mutex<Option<mpsc::UnboundedSender<Sleeper>>>,
}

impl Watch {
    pub fn new(pool: Arc<Pool>) -> Arc<Self> {
        Arc::new(Self { pool, sleepers: Mutex::default() })
    }

    /// The alarm goes off at the first poll that finds something to do in `scope`, or that fails.
    pub(super) fn alarm(&self, scope: &str) -> oneshot::Receiver<()> {
        let mut sleepers = lock(&self.sleepers);
        // The task ends with its runtime, which may have been another worker's.
        sleepers.take_if(|sleepers| sleepers.is_closed());
        let sleepers = sleepers.get_or_insert_with(|| {
            let (sleepers, incoming) = mpsc::unbounded_channel();
            tokio::spawn(run(Arc::downgrade(&self.pool), incoming));
            sleepers
        });
        let (alarm, gone_off) = oneshot::channel();
        let _ = sleepers.send((scope.into(), alarm));
        gone_off
    }
}

/// The pool is held weakly, so that a sleeping task keeps no SQLite file open.
async fn run(pool: Weak<Pool>, mut incoming: mpsc::UnboundedReceiver<Sleeper>) {
    let mut sleepers: Vec<Sleeper> = Vec::new();
    loop {
        sleep(POLL).await;
        sleepers.extend(std::iter::from_fn(|| incoming.try_recv().ok()));
        sleepers.retain(|(_, alarm)| !alarm.is_closed());
        let Some(pool) = pool.upgrade().filter(|_| !incoming.is_closed()) else { return };
        let names = sleepers.iter().map(|(scope, _)| &**scope).collect();
        match scopes::with_work(&pool, names, POLL).await {
            Ok(busy) => sleepers.retain(|(scope, _)| !busy.contains(scope)),
            // Each worker then meets the fault itself, and reports it.
            Err(_) => sleepers.clear(),
        }
    }
}
