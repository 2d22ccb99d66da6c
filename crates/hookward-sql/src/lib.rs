//! A durable inbox and exactly-once writes for [`hookward`], on SQLite and Postgres.
//!
//! # An inbox
//!
//! Events are stored before the sender hears success, and workers run them from there, with retries.
//! Once acknowledged, an event is never lost, even if its sender never tries again.
//!
//! ```no_run
//! use hookward::{Receiver, Secret, Verifier, senders};
//! use hookward_sql::{Event, Failure, Inbox};
//!
//! async fn handle(event: Event) -> Result<(), Failure> {
//!     println!("{:?}, attempt {}", event.event_type(), event.attempt());
//!     Ok(())
//! }
//!
//! # async fn example(shutdown: impl Future) -> Result<(), Box<dyn std::error::Error>> {
//! let verifier = Verifier::builder(senders::github()).secret(Secret::from_env("GITHUB_SECRET")?).build()?;
//! let inbox = Inbox::open("sqlite:hooks.db", "github").await?;
//! // Serve this with the `IntakeService` of hookward-tower or hookward-actix.
//! let intake = Receiver::builder(verifier).intake(inbox.clone())?;
//! inbox.worker(handle).run_until(shutdown).await?;
//! # Ok(())
//! # }
//! ```
//!
//! [`Handlers`] gives each type of event a handler of its own, [`Inbox::order_by`] keeps related
//! events in order, and [`Admin`] finds, retries, drops and pauses them.
//!
//! # Stores, and exactly-once writes
//!
//! `SqliteStore` and `PostgresStore` keep a receiver's records in your own database. Their `commit`
//! marks an event done in the handler's own transaction, so what that wrote happens exactly once,
//! whatever dies or freezes. It works for a handler that runs in place, and for an inbox's.
//!
//! # Features
//!
//! | Feature | Adds |
//! | --- | --- |
//! | `sqlite` (default) | `SqliteStore` and `sqlite:` URLs. SQLite is compiled in |
//! | `postgres` | `PostgresStore` and `postgres://` URLs |
//! | `tls` | TLS to Postgres, with rustls and the system's certificates |
//! | `recovery` | `Inbox::quarantine`, and `Admin`'s `quarantined`, `export` and `import` |
//! | `test-util` | `testing` and `Worker::run_due`, for the tests of a handler |

#![cfg_attr(docsrs, feature(doc_cfg))]

#[cfg(not(any(feature = "sqlite", feature = "postgres")))]
compile_error!("hookward-sql needs its `sqlite` feature, its `postgres` feature, or both");

mod admin;
mod commit;
mod database;
mod event;
#[cfg(feature = "recovery")]
mod export;
mod handlers;
mod inbox;
#[cfg(feature = "inspect")]
#[doc(hidden)]
pub mod inspect;
mod intake;
#[cfg(feature = "recovery")]
#[doc(hidden)]
pub mod ledger;
mod maintenance;
mod order;
#[cfg(feature = "recovery")]
mod quarantine;
mod queue;
mod records;
#[cfg(all(test, feature = "inspect", feature = "postgres", feature = "test-util"))]
mod snapshot_tests;
mod store;
#[cfg(feature = "test-util")]
pub mod testing;
mod worker;

use std::sync::{Mutex, MutexGuard, PoisonError};

#[cfg(feature = "recovery")]
#[doc(inline)]
pub use hookward::recovery::Reason;
/// The database library, for making pools and transactions.
pub use sqlx;

pub use crate::admin::Admin;
pub use crate::commit::{CommitError, Handled};
pub use crate::event::Event;
#[cfg(feature = "recovery")]
pub use crate::export::Imported;
pub use crate::handlers::Handlers;
pub use crate::inbox::Inbox;
#[cfg(feature = "recovery")]
pub use crate::quarantine::{Quarantine, QuarantineEntry, Quarantined, Released};
pub use crate::queue::history::HistoryEntry;
pub use crate::queue::summary::{Counts, State, Summary};
#[cfg(feature = "postgres")]
pub use crate::store::PostgresStore;
#[cfg(feature = "sqlite")]
pub use crate::store::SqliteStore;
pub use crate::worker::Worker;
pub use crate::worker::failure::Failure;

/// An id that no other has, in any process.
fn unique_id() -> [u8; 16] {
    let mut id = [0; 16];
    getrandom::fill(&mut id).expect("the system has a random source, as every HashMap assumes");
    id
}

/// Nothing here panics halfway through a change, so a poisoned lock's data is still whole.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
