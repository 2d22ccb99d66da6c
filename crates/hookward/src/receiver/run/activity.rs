//! Counts the work in progress, for the cap on handlers and for shutdown.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use tokio::sync::Notify;

use crate::Cause;
use crate::receiver::Shared;

pub(crate) struct Activity {
    max_handlers: usize,
    handlers: AtomicUsize,
    /// Store calls that go on after their reply.
    deferred_calls: AtomicUsize,
    is_closed: AtomicBool,
    ended: Notify,
}

impl Activity {
    pub fn new(max_handlers: usize) -> Self {
        Self {
            max_handlers,
            handlers: 0.into(),
            deferred_calls: 0.into(),
            is_closed: false.into(),
            ended: Notify::new(),
        }
    }

    pub async fn close_and_wait(&self) {
        self.is_closed.store(true, SeqCst);
        loop {
            let ended = self.ended.notified();
            // Read `handlers` first, as a handler starts its deferred call before it ends.
            if self.handlers.load(SeqCst) == 0 && self.deferred_calls.load(SeqCst) == 0 {
                return;
            }
            ended.await;
        }
    }
}

/// One piece of work, counted until this is dropped.
pub(crate) struct Ticket {
    pub shared: Arc<Shared>,
    is_errand: bool,
}

impl Ticket {
    pub fn for_handler(shared: &Arc<Shared>) -> Result<Self, Cause> {
        let activity = &shared.activity;
        let take = |running: usize| (running < activity.max_handlers).then_some(running + 1);
        activity.handlers.fetch_update(SeqCst, SeqCst, take).map_err(|_| Cause::TooManyHandlers)?;
        // The handler is counted before this check, so that shutdown either refuses it or waits for
        // it.
        let ticket = Self { shared: shared.clone(), is_errand: false };
        if activity.is_closed.load(SeqCst) { Err(Cause::ShuttingDown) } else { Ok(ticket) }
    }

    pub fn for_deferred_call(shared: &Arc<Shared>) -> Self {
        shared.activity.deferred_calls.fetch_add(1, SeqCst);
        Self { shared: shared.clone(), is_errand: true }
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let activity = &self.shared.activity;
        let count = if self.is_errand { &activity.deferred_calls } else { &activity.handlers };
        count.fetch_sub(1, SeqCst);
        if activity.is_closed.load(SeqCst) {
            activity.ended.notify_waiters();
        }
    }
}
