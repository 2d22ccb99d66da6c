//! For the tests of a handler. An event's id is its body's `/id`.
//!
//! ```
//! use hookward_sql::testing::{self, TestInbox};
//! use hookward_sql::{Event, Failure};
//!
//! async fn handle(event: Event) -> Result<(), Failure> {
//!     assert_eq!(event.event_id(), Some("evt_1"));
//!     Ok(())
//! }
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() {
//! handle(testing::event("invoice.paid", r#"{"id":"evt_1"}"#)).await.unwrap();
//!
//! let test = TestInbox::open().await;
//! testing::deliver(&test.inbox, "invoice.paid", r#"{"id":"evt_1"}"#).await;
//! test.inbox.worker(handle).run_due().await.unwrap();
//! # }
//! ```

use std::sync::Arc;
use std::time::SystemTime;

use bytes::Bytes;
use hookward::inbox::{Receipt, Sink};
use http::Request;
use sqlx::SqlitePool;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode};
use tempfile::TempDir;

use crate::event::{Event, EventData, request};
use crate::inbox::Inbox;
use crate::queue::KEEP_BODIES;
use crate::store::SqliteStore;

/// An inbox in an SQLite file that is deleted when this is dropped.
#[derive(Debug)]
pub struct TestInbox {
    /// The inbox, whose scope is `test`.
    pub inbox: Inbox,
    /// For the handler's `commit`.
    pub store: SqliteStore,
    /// For the handler's own tables.
    pub pool: SqlitePool,
    _directory: TempDir,
}

impl TestInbox {
    /// Opens one that is empty.
    ///
    /// # Panics
    /// If no temporary file can be made.
    pub async fn open() -> Self {
        let directory = tempfile::tempdir().expect("a temporary folder can be made");
        let options = SqliteConnectOptions::new().filename(directory.path().join("inbox.db"));
        let pool = SqlitePool::connect_lazy_with(
            options.create_if_missing(true).journal_mode(SqliteJournalMode::Wal),
        );
        let store = SqliteStore::new(pool.clone()).await.expect("a temporary file can be made");
        let inbox = store.inbox("test").await.expect("the file can be written");
        Self { inbox, store, pool, _directory: directory }
    }
}

/// Stores an event in any inbox, as its intake would.
///
/// # Panics
/// If the type is not one line of text, or the database fails.
pub async fn deliver(inbox: &Inbox, event_type: &str, body: impl Into<Bytes>) -> Receipt {
    let arrival = hookward::testing::arrival(inbox.scope(), event_type, body);
    inbox.accept(arrival).await.expect("the test's database works")
}

/// An event on its first attempt. It is in no inbox, so a `commit` of it fails.
///
/// # Panics
/// If the type is not one line of text.
pub fn event(event_type: &str, body: impl Into<Bytes>) -> Event {
    let mut arrival = hookward::testing::arrival("test", event_type, body);
    let event = arrival.events.remove(0);
    let head: Request<Bytes> =
        request::parse(request::opening(&arrival).into()).unwrap_or_default();
    Event(Arc::new(EventData {
        key: event.key,
        attempt: 1,
        received_at: SystemTime::now(),
        id: event.id,
        event_type: event.event_type,
        event_subtype: None,
        sender: Some(arrival.sender),
        tenant: None,
        order_key: None,
        is_superseded: false,
        run: Some(1),
        request: head.map(|_| event.bytes),
        keep_body: KEEP_BODIES,
        is_committed: false.into(),
        remarks: Default::default(),
    }))
}
