//! What gets a source's events back in the background: checking refused requests again, and catching up.

use std::ops::ControlFlow;
use std::time::{Duration, SystemTime};

use futures_util::future::BoxFuture;
use hookward::Intake;
use hookward::store::StoreError;
use hookward_sql::{Quarantined, Reason, Released};
use tokio::sync::Mutex;
use tokio::time::sleep;

use super::intakes::Opened;
use crate::Failure;
use crate::config::settings::Source;
use crate::support::{Optional, catch_up};

const FIRST_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// A round looks this far behind the last, for entries that were slow to be committed.
const OVERLAP: Duration = Duration::from_secs(30);

pub async fn tasks(
    source: &Source,
    opened: &Opened,
) -> Result<Vec<BoxFuture<'static, ()>>, Failure> {
    let (intake, inbox) = (&opened.intake, &opened.inboxes[0]);
    // If `catch_up` is added after an outage, it must know that the source ran before that.
    if let Ok(ledger) = inbox.ledger(&source.name).await {
        ledger.register().await?;
    }
    let mut tasks: Vec<BoxFuture<'static, ()>> = Vec::new();
    if opened.has_quarantine {
        let refused = inbox.admin().quarantined().source(&source.name).reason(Reason::Refused);
        tasks.push(Box::pin(recheck(source.name.clone(), refused, intake.clone())));
    }
    if let Some(settings) = &source.catch_up {
        tasks.push(catch_up::task(source.verifier.scheme(), settings)?(
            intake.clone(),
            inbox.clone(),
        ));
    }
    Ok(tasks)
}

/// The first round takes every entry. Later ones take the new entries, as another process may still
/// have the old secret.
async fn recheck(source: String, refused: Quarantined, intake: Intake) {
    let (mut since, mut pause) = (None, FIRST_PAUSE);
    loop {
        let start = SystemTime::now();
        match release_if_any(refused.clone().optional(since, Quarantined::since), &intake).await {
            Ok(released) => {
                let (stored, duplicates) = (released.stored, released.duplicates);
                if stored + duplicates > 0 {
                    tracing::info!(
                        source,
                        stored,
                        duplicates,
                        "refused requests have verified, and are released"
                    );
                }
                since = if released.undecided == 0 { start.checked_sub(OVERLAP) } else { since };
            }
            Err(error) => {
                tracing::warn!(source, error = ?error.to_string(), "refused requests could not be checked again just now");
            }
        }
        sleep(pause).await;
        pause = (pause * 2).min(LONGEST_PAUSE);
    }
}

/// Sources look in turn, as all at once would open every connection of the pool. They release side
/// by side, so that one which waits for a sender's keys holds up no other.
async fn release_if_any(refused: Quarantined, intake: &Intake) -> Result<Released, StoreError> {
    static TURN: Mutex<()> = Mutex::const_new(());
    let mut has_entries = false;
    let turn = TURN.lock().await;
    let note_entry = |_| {
        has_entries = true;
        ControlFlow::Break(())
    };
    refused.list(note_entry).await?;
    drop(turn);
    if has_entries { refused.release(intake).await } else { Ok(Released::default()) }
}
