//! Works off what scans have found, oldest first: stores each event, or asks for it again.

use std::collections::HashSet;
use std::time::{Duration, UNIX_EPOCH};

use futures_util::future::try_join_all;
use hookward::EventKey;
use hookward::recovery::{self, Fetched};
use hookward_sql::ledger::{Due, Missed};

use crate::apis::Error;
use crate::client::refusal;
use crate::scan::Run;

/// How often an event is asked for.
pub const MAX_TRIES: u32 = 6;

/// After this many server errors in a row, it is the API that is at fault, and not an event.
const MAX_FAULTS: u32 = 3;

pub struct Asking {
    /// After the first try. Each later wait is three times as long.
    pub first_wait: Duration,
    /// An operator's run does not wait.
    pub is_prompt: bool,
}

impl Run<'_> {
    /// After half a scan there is no `asking`, as a later page may show that an event did arrive.
    pub async fn drain(&mut self, asking: Option<Asking>) -> Result<(), Error> {
        let is_prompt = asking.as_ref().is_some_and(|asking| asking.is_prompt);
        let due = Due {
            max_tries: MAX_TRIES,
            due_at: self.window.now + if is_prompt { self.window.reach } else { Duration::ZERO },
            seen_at: if self.api.is_queue() { self.window.now } else { UNIX_EPOCH },
        };
        let (mut after, mut faults) = ((UNIX_EPOCH, String::new()), 0);
        loop {
            let rows = self.ledger.due(due, (after.0, &after.1)).await?;
            let Some(last) = rows.last() else { return Ok(()) };
            after = (last.occurred_at, last.id.clone());
            let (lacking, keys) = self.lacking(rows.clone()).await?;
            self.store(&lacking, &keys).await?;
            let missed: Vec<&Missed> = lacking.iter().filter(|row| row.body.is_none()).collect();
            let open: HashSet<&str> = missed.iter().map(|row| &*row.id).collect();
            let closed: Vec<&str> =
                rows.iter().map(|row| &*row.id).filter(|id| !open.contains(id)).collect();
            self.ledger.close(&closed).await?;
            if let Some(asking) = &asking {
                for row in missed {
                    self.ask(row, asking, &mut faults).await?;
                }
            }
        }
    }

    /// The events are handed over in order, and share their commits.
    async fn store(&mut self, rows: &[Missed], keys: &HashSet<EventKey>) -> Result<(), Error> {
        let bodies = rows.iter().filter_map(|row| row.body.clone());
        let events = bodies
            .map(|body| Fetched::new(self.intake, body))
            .collect::<Result<Vec<Fetched<'_>>, _>>()?;
        let count =
            try_join_all(events.into_iter().map(|event| event.store(|key| keys.contains(&key))))
                .await?
                .len();
        self.ledger.note_fetched(&Vec::from_iter(keys.iter().copied())).await?;
        self.report.stored += count as u64;
        self.count("hookward_catch_up_stored_total", count as u64);
        Ok(())
    }

    async fn ask(&mut self, row: &Missed, asking: &Asking, faults: &mut u32) -> Result<(), Error> {
        let (source, id) = (recovery::source(self.intake), &row.id);
        if row.tries == MAX_TRIES {
            tracing::error!(source, event_id = ?id, "an event was asked for {MAX_TRIES} times and has not come, so it IS LOST");
            self.report.given_up += 1;
            self.count("hookward_catch_up_lost_total", 1);
            return Ok(self.ledger.note_try(id, Duration::ZERO).await?);
        }
        let request = self.api.redelivery(row.handle.as_deref().unwrap_or_default())?;
        let status = self.client.call(self.api, &request).await?.status();
        *faults = if status.is_server_error() { *faults + 1 } else { 0 };
        if status.is_redirection() || matches!(status.as_u16(), 401 | 403) || *faults == MAX_FAULTS
        {
            return Err(refusal(&request, status));
        } else if status.is_success() {
            self.report.asked += 1;
            self.count("hookward_catch_up_asked_total", 1);
        } else {
            self.report.declined += 1;
            tracing::warn!(source, event_id = ?id, status = status.as_u16(), "the sender would not deliver an event again");
        }
        Ok(self.ledger.note_try(id, asking.first_wait * 3_u32.pow(row.tries)).await?)
    }

    pub fn count(&self, name: &'static str, count: u64) {
        metrics::counter!(name, "source" => recovery::source(self.intake).to_owned())
            .increment(count);
    }
}
