//! The fenced mark, which makes a handler's writes happen exactly once.

use std::sync::atomic::Ordering::SeqCst;

use hookward::Webhook;

use crate::database::{Statement, UserTransaction, fetch};
use crate::{Event, queue, records};

/// Why a transaction was rolled back in place of being committed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CommitError {
    /// Another attempt has marked one of the events done, or an operator has dropped it or started a
    /// later run.
    ///
    /// Fail the handler all the same. That costs nothing, and if only some items of a batch were
    /// marked, the retry runs the others.
    #[error("another run has already handled the event, so this one was rolled back")]
    AlreadyDone,
    /// The receiver does not dedupe, so there is no key to mark.
    #[error("the webhook has no event key to mark, as dedupe is off")]
    NoKey,
    /// The database failed. If the connection broke during the commit, it may have gone through.
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

/// What `commit` can mark done: a [`Webhook`], an adapter's extractor for one, or an [`Event`].
pub trait Handled: sealed::Sealed + Sync {}

impl<T: sealed::Sealed + Sync> Handled for T {}

mod sealed {
    #[allow(missing_debug_implementations)]
    pub enum Subject<'a> {
        Webhook(&'a hookward::Webhook),
        Event(&'a crate::Event),
    }

    pub trait Sealed {
        fn subject(&self) -> Subject<'_>;
    }
}

use sealed::{Sealed, Subject};

impl Sealed for Event {
    fn subject(&self) -> Subject<'_> {
        Subject::Event(self)
    }
}

impl<T: AsRef<Webhook>> Sealed for T {
    fn subject(&self) -> Subject<'_> {
        Subject::Webhook(self.as_ref())
    }
}

pub(crate) async fn commit<D>(
    mut transaction: sqlx::Transaction<'_, D>,
    handled: &impl Handled,
) -> Result<(), CommitError>
where
    D: sqlx::Database<Connection: UserTransaction>,
{
    let (mark, count): (Statement<'_>, usize) = match handled.subject() {
        Subject::Event(event) => (queue::settle::complete_once(event), 1),
        Subject::Webhook(webhook) => (
            records::complete_once(webhook.event_keys(), webhook.retention()),
            webhook.event_keys().len(),
        ),
    };
    transaction.check_open().await?;
    // As the last statement, the mark also fails in a transaction that Postgres has aborted. Committing such a
    // transaction would roll it back and report success.
    let refusal = match count {
        0 => CommitError::NoKey,
        _ if fetch(&mut *transaction, &mark, |_| Ok(())).await?.len() < count => {
            CommitError::AlreadyDone
        }
        _ => {
            transaction.commit().await?;
            if let Subject::Event(event) = handled.subject() {
                event.0.is_committed.store(true, SeqCst);
            }
            return Ok(());
        }
    };
    transaction.rollback().await?;
    Err(refusal)
}
