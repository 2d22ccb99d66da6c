//! The console in a real browser. `serve` takes the events in and runs them.

mod access;
mod browser;
mod changes;
mod hostile;
mod mounted;
mod questions;
mod reading;

use std::net::SocketAddr;
use std::time::{Duration, SystemTime};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hookward::EventKey;
use hookward_sql::{Admin, State};
use hookward_tests::database::Kind;
use hookward_tests::eventually;
use hookward_tests::process::{Process, free_port};
use hookward_tests::sender::SECRET;
use serde_json::{Value, json};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use self::browser::Browser;
use super::{Site, post, reload, route};

/// `billing` takes invoices, in order by customer. `analytics` takes those and tests.
struct Shop {
    site: Site,
    server: Process,
    intake: SocketAddr,
    console: SocketAddr,
    admin: Admin,
}

impl Shop {
    /// Billing's app answers 500 until it is mended.
    async fn open(kind: Kind) -> Self {
        let (site, console) =
            (Site::new(kind).await, SocketAddr::from(([127, 0, 0, 1], free_port())));
        site.save("secret", SECRET);
        let (server, intake) = site.serve(&file(console, "500", "", "")).await;
        let admin = Admin::open(&site.database.url).await.unwrap();
        Self { site, server, intake, console, admin }
    }

    async fn with_browser(kind: Kind) -> (Self, Browser) {
        tokio::join!(Self::open(kind), Browser::start(true))
    }

    /// `path` is where billing's events go. `admin` and `more` are further lines of the file.
    async fn change(&self, path: &str, admin: &str, more: &str) {
        self.site.write(&file(self.console, path, admin, more));
        assert!(reload(&self.server).await, "{}", self.server.stderr());
    }

    async fn mend(&self) {
        self.change("billing", "", "").await;
    }

    fn url(&self, page: &str) -> String {
        format!("http://{}/{page}", self.console)
    }

    async fn send(&self, id: &str, name: &str, customer: &str) {
        let event = json!({ "id": id, "type": name, "customer": customer, "note": format!("paid by {id}") });
        assert_eq!(post(self.intake, "/stripe", event).await, 200);
    }

    /// Each has a customer of its own.
    async fn kill(&self, ids: &[&str]) {
        let before = self.count(State::Dead).await;
        for id in ids {
            self.send(id, "invoice.paid", &format!("cus_{id}")).await;
        }
        self.until(State::Dead, before + ids.len() as u64).await;
    }

    async fn count(&self, state: State) -> u64 {
        let counts = self.admin.clone().scope("billing").state(state).counts().await.unwrap();
        counts.iter().map(|one| one.pending + one.running + one.done + one.dead).sum()
    }

    async fn until(&self, state: State, count: u64) {
        eventually(&format!("{count} are {state:?}"), async || self.count(state).await == count)
            .await;
    }

    /// Imports dead events of billing, a second apart. Each of `changes` is laid over one.
    async fn import(&self, changes: impl IntoIterator<Item = Value>) {
        let mut lines: Vec<Value> = Vec::new();
        for (index, change) in changes.into_iter().enumerate() {
            let time = date(SystemTime::now() - Duration::from_secs(50_000 - index as u64));
            let mut line = json!({
                "format": 1, "event_key": key(index).to_string(), "scope": "billing", "state": "dead",
                "received_at": time, "due_at": time, "expires_at": "2126-01-01T00:00:00Z", "attempts": 2, "run": 1,
                "sender": "stripe", "event_id": format!("old_{index}"), "event_type": "invoice.paid", "last_error": "no",
                "history": [], "head": "POST /stripe", "body_base64": STANDARD.encode("{}"),
            });
            line.as_object_mut().unwrap().extend(change.as_object().unwrap().clone());
            lines.push(line);
        }
        lines.last_mut().unwrap()["last"] = true.into();
        let text: String = lines.iter().map(|line| format!("{line}\n")).collect();
        self.admin.import(text.as_bytes()).await.unwrap();
    }
}

fn file(console: SocketAddr, path: &str, admin: &str, more: &str) -> String {
    format!(
        "[admin]\nbind = '{console}'\n{admin}\n[sources.stripe]\nsender = 'stripe'\nsecrets.file = 'secret'\n{}
         [routes.billing]\nsource = 'stripe'\nforward = 'APP/{path}'\ntypes = ['invoice.*']
         order_by = ['/customer']\nmax_attempts = 2\nbackoff = 0.01\n{more}",
        route("analytics", "stripe", "types = ['invoice.*', 'test']"),
    )
}

/// That of the imported event with this number.
fn key(index: usize) -> EventKey {
    EventKey::from_bytes((index as u128).to_be_bytes())
}

fn date(time: SystemTime) -> String {
    OffsetDateTime::from(time).format(&Rfc3339).unwrap()
}
