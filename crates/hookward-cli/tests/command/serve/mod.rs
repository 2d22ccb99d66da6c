//! `hookward serve`, run from a folder with a file in it, in front of a real application.

mod bad_files;
mod console;
mod manual;
mod operating;
mod recovery;
mod reload;
#[cfg(target_os = "linux")]
mod restart;
mod routes;
mod signing;

use std::convert::Infallible;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::Command;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use axum::Router;
use axum::body::Body;
use axum::response::IntoResponse;
use bytes::Bytes;
use hookward_tests::client::{self, Connection, ReplyExt};
use hookward_tests::database::{Database, Kind};
use hookward_tests::eventually;
use hookward_tests::process::{Process, Signal};
use hookward_tests::sender::Sender;
use http::request::Parts;
use http::{Request, StatusCode};
use serde_json::{Value, json};
use tokio::task::JoinSet;

use crate::{Outcome, hookward, run};

const BOTH: [Kind; 2] = [Kind::Sqlite, Kind::Postgres];

/// In a file's text, `APP` stands for the application's URL.
struct Site {
    database: Database,
    app: SocketAddr,
    calls: Arc<Mutex<Vec<Request<Bytes>>>>,
}

impl Site {
    /// The application answers `/404` with that status, and `/hang` and `/endless` as they say.
    async fn new(kind: Kind) -> Self {
        let calls: Arc<Mutex<Vec<Request<Bytes>>>> = Arc::default();
        let noted = calls.clone();
        let handler = async move |head: Parts, body: Bytes| {
            let path = head.uri.path()[1..].to_owned();
            noted.lock().unwrap().push(Request::from_parts(head, body));
            match &*path {
                "hang" => std::future::pending().await,
                "endless" => {
                    let noise = std::iter::repeat(Ok::<_, Infallible>(&[b'x'; 4096][..]));
                    Body::from_stream(futures_util::stream::iter(noise)).into_response()
                }
                _ => (path.parse().unwrap_or(StatusCode::OK), "receipt").into_response(),
            }
        };
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let app = listener.local_addr().unwrap();
        tokio::spawn(axum::serve(listener, Router::new().fallback(handler)).into_future());
        Self { database: Database::start(kind).await, app, calls }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.database.directory.path().join(name)
    }

    fn save(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    /// Adds a free port, unless the text starts with its own, and the inbox.
    fn write(&self, text: &str) {
        let bind = if text.starts_with("bind") { "" } else { "bind = '127.0.0.1:0'\n" };
        let text = text.replace("APP", &format!("http://{}", self.app));
        self.save("hookward.toml", format!("inbox = {{ env = 'INBOX' }}\n{bind}{text}"));
    }

    fn command(&self, words: &str) -> Command {
        let mut command = hookward(words);
        command.current_dir(self.path("")).env("INBOX", &self.database.url).env_remove("RUST_LOG");
        command
    }

    async fn serve(&self, text: &str) -> (Process, SocketAddr) {
        self.write(text);
        Process::listening(&mut self.command("serve")).await
    }

    fn check(&self) -> Outcome {
        run(&mut self.command("serve --check"), "")
    }

    fn calls(&self, path: &str) -> Vec<Request<Bytes>> {
        let calls = self.calls.lock().unwrap();
        calls.iter().filter(|call| call.uri().path() == path).cloned().collect()
    }

    /// Waits for this many calls, and returns all.
    async fn until(&self, path: &str, count: usize) -> Vec<Request<Bytes>> {
        eventually(&format!("{path} has {count}"), async || self.calls(path).len() >= count).await;
        self.calls(path)
    }

    fn ids(&self, path: &str) -> Vec<String> {
        let mut ids: Vec<_> =
            self.calls(path).iter().map(|call| header(call, "hookward-event-id").into()).collect();
        ids.sort();
        ids
    }
}

fn source(name: &str, sender: &str) -> String {
    format!("[sources.{name}]\nsender = '{sender}'\nsecrets = [{{ env = 'SECRET' }}]\n")
}

/// A route that forwards to the path of its own name.
fn route(name: &str, source: &str, more: &str) -> String {
    format!("[routes.{name}]\nsource = '{source}'\nforward = 'APP/{name}'\n{more}\n")
}

fn header<'r>(request: &'r Request<Bytes>, name: &str) -> &'r str {
    request.headers().get(name).map_or("none", |value| value.to_str().unwrap())
}

fn signed(sender: &Sender, path: &str, body: impl ToString) -> Request<Bytes> {
    sender.signer().time(SystemTime::now()).url(path).sign(body.to_string()).unwrap()
}

async fn post(address: SocketAddr, path: &str, event: Value) -> u16 {
    client::send(address, signed(&Sender::named("stripe"), path, event)).await.code()
}

async fn until_logged(process: &Process, words: &str, count: usize) {
    eventually(words, async || process.stderr().matches(words).count() >= count).await;
}

/// Says whether the file was taken.
async fn reload(process: &Process) -> bool {
    let counts =
        || ["reloaded", "reload failed"].map(|words| process.stderr().matches(words).count());
    let before = counts();
    process.signal(Signal::HUP);
    eventually("it has tried to reload", async || counts() != before).await;
    counts()[0] > before[0]
}

/// Senders to `/stripe` that never retry. Half keep their connections for as long as they may.
struct Steady {
    sent: Arc<AtomicUsize>,
    is_over: Arc<AtomicBool>,
    tasks: JoinSet<()>,
}

impl Steady {
    fn start(address: SocketAddr) -> Self {
        let mut steady =
            Self { sent: Arc::default(), is_over: Arc::default(), tasks: JoinSet::new() };
        for keeps_alive in [true, true, false, false] {
            let (sent, is_over) = (steady.sent.clone(), steady.is_over.clone());
            steady.tasks.spawn(async move {
                let (stripe, mut kept) = (Sender::named("stripe"), None);
                while !is_over.load(SeqCst) {
                    let mut connection = match kept.take() {
                        Some(connection) => connection,
                        None => Connection::open(address).await.unwrap(),
                    };
                    let event = json!({ "id": sent.fetch_add(1, SeqCst).to_string() });
                    let reply = connection.send(signed(&stripe, "/stripe", event)).await.unwrap();
                    assert_eq!(reply.code(), 200);
                    let may_keep = !reply.headers().contains_key("connection");
                    kept = (keeps_alive && may_keep).then_some(connection);
                    tokio::time::sleep(Duration::from_millis(10)).await;
                }
            });
        }
        steady
    }

    /// Waits until a few more have been sent.
    async fn go_on(&mut self) {
        let goal = self.sent.load(SeqCst) + 12;
        eventually("more are sent", async || {
            assert!(self.tasks.try_join_next().is_none(), "a delivery failed");
            self.sent.load(SeqCst) >= goal
        })
        .await;
    }

    /// Checks that each event reaches this path of the application, once.
    async fn finish(self, site: &Site, path: &str) {
        self.is_over.store(true, SeqCst);
        self.tasks.join_all().await;
        let mut sent: Vec<_> = (0..self.sent.load(SeqCst)).map(|id| id.to_string()).collect();
        sent.sort();
        site.until(path, sent.len()).await;
        assert_eq!(site.ids(path), sent);
    }
}
