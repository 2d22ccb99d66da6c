use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering::SeqCst};

use axum::Router;
use bytes::Bytes;
use hookward_tests::client::{self, ReplyExt};
use hookward_tests::eventually;
use hookward_tests::process::free_port;
use hookward_tests::process::{Process, Signal};
use hookward_tests::redis::Redis;
use hookward_tests::sender::{SECRET, Sender};
use http::StatusCode;
use http::request::Parts;
use serde_json::Value;
use tokio::sync::{Semaphore, mpsc};

use crate::{Outcome, hookward, run};

pub async fn listen(sender: &str, options: &str) -> (Process, SocketAddr) {
    Process::listening(&mut hookward(&format!(
        "listen --sender {sender} --secret-env SECRET --bind 127.0.0.1:0 {options}"
    )))
    .await
}

fn send(sender: &str, address: SocketAddr, body: &'static str) -> tokio::task::JoinHandle<Outcome> {
    let words = format!(
        "send --json --sender {sender} --secret-env SECRET --id msg_1 --body - -H hookward-event-type:forged http://{address}/in"
    );
    tokio::task::spawn_blocking(move || run(&mut hookward(&words), body))
}

pub async fn status(sender: &str, address: SocketAddr, body: &'static str) -> (i32, u64) {
    let outcome = send(sender, address, body).await.unwrap();
    (outcome.code, outcome.json()["status"].as_u64().unwrap_or(0))
}

/// A child that another test has just forked may hold the port for a moment.
pub async fn bind(port: u16) -> tokio::net::TcpListener {
    let mut listener = None;
    eventually("the port is free", async || {
        listener = tokio::net::TcpListener::bind(("127.0.0.1", port)).await.ok();
        listener.is_some()
    })
    .await;
    listener.unwrap()
}

/// An application that answers with `status` once it has a permit.
pub struct Application {
    pub status: Arc<AtomicU16>,
    pub permits: Arc<Semaphore>,
    pub requests: mpsc::UnboundedReceiver<(Parts, Bytes)>,
}

impl Application {
    pub async fn start(port: u16, permits: usize) -> Self {
        let (seen, requests) = mpsc::unbounded_channel();
        let (status, permits) = (Arc::new(AtomicU16::new(200)), Arc::new(Semaphore::new(permits)));
        let application = Self { status: status.clone(), permits: permits.clone(), requests };
        let handler = async move |head: Parts, body: Bytes| {
            seen.send((head, body)).unwrap();
            permits.acquire().await.unwrap().forget();
            (StatusCode::from_u16(status.load(SeqCst)).unwrap(), "receipt")
        };
        let listener = bind(port).await;
        tokio::spawn(axum::serve(listener, Router::new().fallback(handler)).into_future());
        application
    }
}

#[tokio::test]
async fn an_absent_application_is_reported_in_a_status_that_the_sender_retries() {
    let options = format!("--forward http://127.0.0.1:{}", free_port());
    let (_listener, address) = listen("zendesk", &options).await;
    assert_eq!(status("zendesk", address, "{}").await, (1, 503));
}

#[tokio::test]
async fn an_event_survives_an_absent_and_a_failing_application() {
    let (port, event) = (free_port(), r#"{"id":"evt_1"}"#);
    let (_listener, address) =
        listen("stripe", &format!("--forward http://127.0.0.1:{port}/app?key=1")).await;
    assert_eq!(status("stripe", address, event).await, (1, 502));

    let mut application = Application::start(port, 100).await;
    application.status.store(500, SeqCst);
    assert_eq!(status("stripe", address, event).await, (1, 500));
    assert_eq!(status("github", address, event).await, (1, 401));
    application.status.store(200, SeqCst);
    assert_eq!(send("stripe", address, event).await.unwrap().json()["body"], "receipt");
    assert_eq!(status("stripe", address, event).await, (0, 200));

    assert_eq!(application.requests.len(), 2);
    let (head, body) = application.requests.recv().await.unwrap();
    assert!(head.uri == "/app?key=1");
    assert!(head.headers["hookward-event-id"] == "evt_1");
    assert!(body == event);
    assert!(!head.headers.contains_key("hookward-event-type"));
}

#[tokio::test]
async fn listeners_on_one_redis_forward_each_item_of_a_batch_once() {
    let (redis, port) = (Redis::start("").await, free_port());
    let mut application = Application::start(port, 100).await;
    for (sent, forwarded) in
        [("[1, 2]", "[1, 2]"), ("[2, 18446744073709551617]", "[18446744073709551617]")]
    {
        let options =
            format!("--forward http://127.0.0.1:{port} --redis {} --scope fleet", redis.url());
        let (_listener, address) = listen("globe-tracker", &options).await;
        assert_eq!(status("globe-tracker", address, sent).await, (0, 200));
        assert_eq!(application.requests.recv().await.unwrap().1, forwarded);
    }
}

#[tokio::test]
async fn each_new_event_is_one_line_of_json() {
    let (listener, address) = listen("github", "").await;
    for body in ["{\n  \"n\": 1.50, \"text\": \"\u{9b}\"\n}", "plain\ntext", "plain\ntext"] {
        assert_eq!(status("github", address, body).await, (0, 200));
    }
    let lines: Vec<Value> = listener.stdout().lines().map(|line| line.parse().unwrap()).collect();
    assert!(lines.len() == 2);
    assert!(listener.stdout().contains("1.50"));
    assert!(listener.stdout().is_ascii());
    assert!(lines[0]["event_id"] == "msg_1");
    assert!(lines[0]["body"]["text"] == "\u{9b}");
    assert!(lines[1]["body_text"] == "plain\ntext");
}

#[tokio::test]
async fn a_signal_lets_the_running_event_finish() {
    for signal in [Signal::INT, Signal::TERM] {
        let port = free_port();
        let mut application = Application::start(port, 0).await;
        let (mut listener, address) =
            listen("github", &format!("--forward http://127.0.0.1:{port}")).await;
        let sending = send("github", address, "{}");
        application.requests.recv().await.unwrap();
        listener.signal(signal);
        eventually("it starts to stop", async || listener.stderr().contains("stopping")).await;
        application.permits.add_permits(1);
        assert_eq!(sending.await.unwrap().json()["body"], "receipt");
        assert!(listener.wait().await.success());
        assert_eq!(status("github", address, "{}").await, (1, 0));
    }
}

#[tokio::test]
async fn an_event_that_cannot_be_printed_is_not_acknowledged() {
    let mut command = hookward("listen --sender github --secret-env SECRET --bind 127.0.0.1:0");
    let mut listener = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(listener.stdout.take());
    let line = BufReader::new(listener.stderr.as_mut().unwrap()).lines().next().unwrap().unwrap();
    let outcome = status("github", line.rsplit('/').next().unwrap().parse().unwrap(), "{}").await;
    if outcome != (1, 503) {
        listener.kill().unwrap();
    }
    assert_eq!((outcome, listener.wait().unwrap().code()), ((1, 503), Some(1)));
}

#[tokio::test]
async fn a_credential_in_the_query_or_the_body_is_not_printed_stored_or_forwarded() {
    let folder = tempfile::tempdir().unwrap();
    let inbox = format!("--inbox sqlite:{}/hooks.db --scope a", folder.path().display());
    for (name, body) in [("docker-hub", "{}"), ("microsoft-graph", r#"{"value":[{"n":1}]}"#)] {
        let request = Sender::named(name).signer().url("/in?shop=1").sign(body).unwrap();
        let port = free_port();
        let mut application = Application::start(port, 100).await;
        for records in ["", &inbox] {
            let (printer, address) = listen(name, records).await;
            assert_eq!(client::send(address, request.clone()).await.code(), 200);
            eventually("it is printed", async || printer.stdout().contains("shop=1")).await;
            assert!(!(printer.stdout() + &printer.stderr()).contains(SECRET), "{name}");
            drop(printer);

            let options = format!("{records} --forward http://127.0.0.1:{port}");
            let (_forwarder, address) = listen(name, &options).await;
            assert_eq!(client::send(address, request.clone()).await.code(), 200);
            let (head, body) = application.requests.recv().await.unwrap();
            assert!(head.uri == "/?shop=1", "{name}");
            assert!(!format!("{body:?}").contains(SECRET), "{name}");
        }
    }
    for file in std::fs::read_dir(&folder).unwrap() {
        let bytes = std::fs::read(file.unwrap().path()).unwrap();
        assert!(!String::from_utf8_lossy(&bytes).contains(SECRET));
    }
}
