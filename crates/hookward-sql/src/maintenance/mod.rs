//! Keeps a database's inboxes small, its tables upgraded and its gauges current. Any number of
//! processes may do this at once.

mod gauges;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use hookward::EventKey;
use tokio::time::{Instant, sleep};

use self::gauges::Gauges;
use crate::database::{Database, Tables, describe, is_locked, is_passing, steps};
use crate::queue::{backfill, expire};
use crate::{lock, records};

const INTERVAL: Duration = Duration::from_secs(5);

/// No one kind of work goes on for longer in a round, so that the others get their turn.
const TIME_BUDGET: Duration = Duration::from_secs(20);

/// The scopes that this process has opened. It measures these, and cleans up all.
pub(crate) type OpenScopes = Arc<Mutex<BTreeSet<String>>>;

/// Upgrades the tables if it can do so within `patience`, and says whether to try again later.
pub(crate) async fn try_upgrade(database: &Database, patience: Duration) -> bool {
    let Err(error) = database.upgrade(patience).await else { return false };
    let may_pass = is_locked(&error) || is_passing(&error);
    let error = describe(&error);
    if may_pass {
        tracing::warn!(
            error,
            "hookward's tables could not be upgraded just now, so that will be tried again"
        );
    } else {
        tracing::warn!(
            error,
            "hookward's tables could not be upgraded. Events are stored and run as before; for history, \
             order, pauses, rates and outages, run `hookward inbox migrate` as their owner"
        );
    }
    may_pass
}

/// The loops are apart, so that no long clean-up keeps the gauges waiting.
pub(crate) async fn run(database: Database, scopes: OpenScopes, mut retries_upgrade: bool) {
    let measuring = async {
        let mut gauges = Gauges::new();
        loop {
            let scopes = lock(&scopes).clone();
            report(gauges.refresh(&database, scopes).await);
            sleep(INTERVAL).await;
        }
    };
    let cleaning = async {
        let mut last_envelope = None;
        loop {
            report(clean_up(&database, &mut last_envelope).await);
            sleep(INTERVAL).await;
        }
    };
    let upgrading = async {
        while database.tables() < Tables::Searchable {
            report(finish_upgrade(&database).await);
            sleep(INTERVAL).await;
            retries_upgrade = retries_upgrade && try_upgrade(&database, Duration::ZERO).await;
        }
    };
    tokio::join!(measuring, cleaning, upgrading);
}

fn report(result: sqlx::Result<()>) {
    if let Err(error) = result {
        tracing::warn!(error = describe(&error), "housekeeping failed, and will go on");
    }
}

async fn finish_upgrade(database: &Database) -> sqlx::Result<()> {
    if database.refresh_tables().await? == Tables::Upgraded {
        backfill::run(database, &|_| {}).await?;
    }
    Ok(())
}

/// `last_envelope` is where the search for unused envelopes has got to.
async fn clean_up(database: &Database, last_envelope: &mut Option<EventKey>) -> sqlx::Result<()> {
    for scope in expire::scopes(&database.reads).await? {
        expire::expire(&database.writes, &scope, TIME_BUDGET).await?;
    }
    records::prune(database, TIME_BUDGET).await?;
    #[cfg(feature = "recovery")]
    if database.writes.is_upgraded() {
        crate::quarantine::table::expire(&database.writes, TIME_BUDGET).await?;
        crate::ledger::expire(&database.writes).await?;
    }
    for _ in 0..10 {
        let start = Instant::now();
        *last_envelope = expire::erase_envelopes(database, *last_envelope).await?;
        if last_envelope.is_none() {
            break;
        }
        steps::rest_since(start).await;
    }
    Ok(())
}
