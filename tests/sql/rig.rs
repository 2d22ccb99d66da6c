//! An inbox with an intake in front of it, and workers that a test can watch and stop.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use hookward::{Intake, ReceiverBuilder};
use hookward_sql::{Admin, Event, Inbox, QuarantineEntry, Quarantined, State, Summary, Worker};
use hookward_tests::client::{Reply, ReplyExt, collect};
use hookward_tests::database::Database;
use hookward_tests::sender::Sender;
use hookward_tests::{PATIENCE, eventually};
use hookward_tower::IntakeService;
use http::Request;
use http_body_util::Full;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tower::ServiceExt;

#[derive(Clone)]
pub struct Rig {
    pub inbox: Inbox,
    pub intake: Intake,
}

impl Rig {
    pub async fn new(database: &Database) -> Self {
        Self::on(database.inbox("hooks").await, Sender::named("stripe").receiver())
    }

    pub async fn open(url: &str) -> Self {
        Self::on(Inbox::open(url, "hooks").await.unwrap(), Sender::named("stripe").receiver())
    }

    pub fn on(inbox: Inbox, receiver: ReceiverBuilder) -> Self {
        Self::with_timeout(inbox, receiver, PATIENCE)
    }

    pub fn with_timeout(inbox: Inbox, receiver: ReceiverBuilder, timeout: Duration) -> Self {
        let intake = receiver.store_timeout(timeout).intake(inbox.clone()).unwrap();
        Self { inbox, intake }
    }

    /// With a quarantine that has the default caps.
    pub async fn guarded(inbox: &Inbox, receiver: ReceiverBuilder) -> Self {
        Self::on(inbox.clone(), receiver.quarantine(inbox.quarantine().await.unwrap()))
    }

    pub fn quarantined(&self) -> Quarantined {
        self.inbox.admin().quarantined()
    }

    pub async fn entries(&self) -> Vec<QuarantineEntry> {
        let mut entries = Vec::new();
        let keep = |entry| {
            entries.push(entry);
            ControlFlow::Continue(())
        };
        self.quarantined().list(keep).await.unwrap();
        entries
    }

    /// The senders' ids, oldest first.
    pub async fn ids(&self) -> Vec<String> {
        self.list().await.into_iter().flat_map(|event| event.event_id).collect()
    }

    pub async fn outcomes(&self, id: &str) -> Vec<String> {
        let history = self.inbox.admin().history(self.find(id).await.key).await.unwrap();
        history.into_iter().map(|entry| entry.outcome).collect()
    }

    pub async fn send(&self, request: Request<Bytes>) -> Reply {
        let service = IntakeService::new(self.intake.clone());
        collect(service.oneshot(request.map(Full::new)).await.unwrap()).await.unwrap()
    }

    /// Stores Stripe events with these ids, all at once.
    pub async fn store(&self, ids: impl IntoIterator<Item = impl ToString>) {
        let send =
            async |id: String| assert_eq!(self.send(event(&id)).await.cause(), "stored", "{id}");
        futures_util::future::join_all(ids.into_iter().map(|id| send(id.to_string()))).await;
    }

    pub async fn list(&self) -> Vec<Summary> {
        list(&self.inbox.admin()).await
    }

    pub async fn find(&self, id: &str) -> Summary {
        self.list().await.into_iter().find(|event| event.event_id.as_deref() == Some(id)).expect(id)
    }

    pub async fn count(&self, state: State) -> u64 {
        let counts = self.inbox.admin().state(state).counts().await.unwrap();
        counts
            .iter()
            .map(|counts| counts.pending + counts.running + counts.done + counts.dead)
            .sum()
    }

    pub async fn until(&self, state: State, count: u64) {
        eventually(&format!("{count} are {state:?}"), async || self.count(state).await == count)
            .await;
    }

    /// Handles events until `count` are done, and returns those that ran.
    pub async fn work_off(&self, count: u64) -> Vec<Event> {
        let seen = Seen::default();
        let working = Working::start(self.inbox.worker(seen.handler()));
        self.until(State::Done, count).await;
        working.stop().await;
        seen.events()
    }
}

pub fn event(id: &str) -> Request<Bytes> {
    Sender::named("stripe").sign(serde_json::json!({ "id": id, "type": "paid" }).to_string())
}

pub async fn list(admin: &Admin) -> Vec<Summary> {
    let mut events = Vec::new();
    let keep = |event| {
        events.push(event);
        ControlFlow::Continue(())
    };
    admin.list(keep).await.unwrap();
    events
}

#[derive(Clone, Default)]
pub struct Seen(Arc<Mutex<Vec<Event>>>);

impl Seen {
    pub fn note(&self, event: &Event) {
        self.0.lock().unwrap().push(event.clone());
    }

    pub fn events(&self) -> Vec<Event> {
        self.0.lock().unwrap().clone()
    }

    pub fn handler(
        &self,
    ) -> impl Fn(Event) -> std::future::Ready<Result<(), String>> + Clone + use<> {
        let seen = self.clone();
        move |event| {
            seen.note(&event);
            std::future::ready(Ok(()))
        }
    }
}

pub struct Working(oneshot::Sender<()>, JoinHandle<()>);

impl Working {
    pub fn start(worker: Worker) -> Self {
        let (stop, stopped) = oneshot::channel();
        Self(stop, tokio::spawn(async { worker.run_until(stopped).await.unwrap() }))
    }

    pub async fn stop(self) {
        drop(self.0);
        self.1.await.unwrap();
    }

    /// To the database, this is the death of its process.
    pub async fn kill(self) {
        self.1.abort();
        assert!(self.1.await.unwrap_err().is_cancelled());
    }
}

pub async fn hang(_: Event) -> Result<(), String> {
    std::future::pending().await
}

#[track_caller]
pub fn assert_says<T: std::fmt::Debug>(result: Result<T, impl std::fmt::Display>, words: &str) {
    let error = result.map_err(|error| error.to_string()).expect_err(words);
    assert!(error.contains(words), "{words:?} is not in: {error}");
}

/// The bytes as a literal in this database's SQL.
pub fn blob(database: &Database, bytes: impl AsRef<[u8]>) -> String {
    let hex = const_hex::encode(bytes);
    if database.server.is_some() { format!("'\\x{hex}'::bytea") } else { format!("x'{hex}'") }
}
