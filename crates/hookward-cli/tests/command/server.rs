//! `listen` as a server: idle sockets, bursts and stopping.

use std::net::SocketAddr;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytes::Bytes;
use hookward_tests::client::{self, ReplyExt};
use hookward_tests::database::{Database, Kind};
use hookward_tests::process::{Process, Signal, free_port};
use hookward_tests::sender::{SECRET, Sender};
use hookward_tests::{PATIENCE, eventually};
use http::Request;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::listen::{Application, listen};
use crate::service::get;
use crate::{hookward, run};

/// Listens for GitHub under these options of `ulimit`.
async fn limited(limit: &str, options: &str) -> (Process, SocketAddr) {
    let script = format!(
        "ulimit {limit} && exec \"$0\" listen --sender github --secret-env SECRET --bind 127.0.0.1:0 {options}"
    );
    let mut command = Command::new("sh");
    command.args(["-c", &script, env!("CARGO_BIN_EXE_hookward")]).env("SECRET", SECRET);
    Process::listening(&mut command).await
}

fn github(body: impl Into<Bytes>) -> Request<Bytes> {
    Sender::named("github").signer().sign(body).unwrap()
}

#[tokio::test]
async fn connections_that_never_end_shut_nobody_out() {
    let (port, metrics) = (free_port(), SocketAddr::from(([127, 0, 0, 1], free_port())));
    let mut application = Application::start(port, 0).await;
    let options =
        format!("--health-path /up --metrics {metrics} --forward http://127.0.0.1:{port}");
    let (listener, address) = limited("-n 256", &options).await;
    let slow = tokio::spawn(client::send(address, github("{}")));
    application.requests.recv().await.unwrap();

    let stalled_body = client::head(&github("{}"), "content-length: 2");
    let starts = [
        &b""[..],
        b"POST / HTTP/1.1\r\nx",
        b"GET /up HTTP/1.1\r\n\r\n",
        &stalled_body,
        b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n",
    ];
    let mut idle = Vec::new();
    for (index, start) in starts.iter().cycle().take(540).enumerate() {
        let mut stream =
            TcpStream::connect(if index < 500 { address } else { metrics }).await.unwrap();
        stream.write_all(start).await.unwrap();
        idle.push(stream);
    }
    application.permits.add_permits(2);
    let others = async {
        assert_eq!(client::send(address, github("{}")).await.code(), 200);
        assert_eq!(
            [get(address, "/up").await.code(), get(metrics, "/metrics").await.code()],
            [200; 2]
        );
        for oldest in &mut idle[..starts.len()] {
            let _ = oldest.read_to_end(&mut Vec::new()).await;
        }
    };
    tokio::time::timeout(PATIENCE, others)
        .await
        .expect("others are served, and the oldest are closed");
    assert_eq!(slow.await.unwrap().code(), 200, "a connection that is at work stays");
    assert!(listener.stderr().contains("the idlest connections are closed"));
}

#[tokio::test]
async fn intake_serves_until_the_workers_have_ended() {
    let (database, port) = (Database::start(Kind::Sqlite).await, free_port());
    let mut application = Application::start(port, 0).await;
    let options = format!("--inbox {} --scope a --forward http://127.0.0.1:{port}", database.url);
    let (mut listener, address) = listen("github", &options).await;
    client::send(address, github("{}")).await;
    application.requests.recv().await.unwrap();
    listener.signal(Signal::TERM);
    eventually("it starts to stop", async || listener.stderr().contains("stopping")).await;
    for _ in 0..20 {
        assert_eq!(client::send(address, github("{}")).await.code(), 200);
    }
    application.permits.add_permits(1);
    assert!(listener.wait().await.success());
    let pending =
        run(&mut hookward(&format!("inbox list --state pending --inbox {}", database.url)), "");
    assert_eq!(pending.stdout.lines().count(), 20);
}

/// Takes every request, and is slow to answer the first few large ones.
async fn slow_application() -> u16 {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    let count = Arc::new(AtomicUsize::new(0));
    let handler = async move |body: axum::body::Body| {
        let is_large =
            axum::body::to_bytes(body, usize::MAX).await.is_ok_and(|body| body.len() > 1 << 20);
        if is_large && count.fetch_add(1, Relaxed) < 8 {
            tokio::time::sleep(std::time::Duration::from_secs(3)).await;
        }
    };
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(handler)).into_future());
    port
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_burst_of_large_bodies_fits_in_768_mib_and_small_ones_pass() {
    let (sqlite, postgres) =
        (Database::start(Kind::Sqlite).await, Database::start(Kind::Postgres).await);
    let large = github(vec![b'x'; 24 << 20]);
    for inbox in [None, Some(&sqlite.url), Some(&postgres.url)] {
        let records = inbox.map(|url| format!("--inbox {url} --scope a")).unwrap_or_default();
        let options = format!("{records} --forward http://127.0.0.1:{}", slow_application().await);
        let (mut listener, address) = limited(&format!("-d {}", 768 << 10), &options).await;
        let mut replies = tokio::task::JoinSet::new();
        for id in 0..48 {
            let mut request = large.clone();
            request.headers_mut().insert("x-github-delivery", id.into());
            replies.spawn(client::send(address, request));
            // Eight a second, and then the rest at once.
            if id < 16 {
                tokio::time::sleep(std::time::Duration::from_millis(125)).await;
            }
        }
        let mut taken = 0;
        while !replies.is_empty() {
            assert_eq!(
                client::send(address, github(vec![b'x'; 100_000])).await.code(),
                200,
                "{records}"
            );
            let code = replies.join_next().await.unwrap().unwrap().code();
            assert!([200, 503].contains(&code), "{code}");
            taken += usize::from(code == 200);
        }
        assert!(taken > 0, "{}", listener.stderr());
        assert!(listener.exit_status().is_none(), "{}", listener.stderr());
        if let Some(url) = inbox {
            let list = |state| {
                run(&mut hookward(&format!("inbox list --state {state} --inbox {url}")), "")
            };
            eventually("all are forwarded", async || {
                list("pending").stdout.is_empty() && list("running").stdout.is_empty()
            })
            .await;
            assert!(list("done").stdout.lines().count() >= 48 + taken);
        }
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", listener.id())).unwrap_or_default();
        println!(
            "{records}: {taken} of 48, {:?}",
            status.lines().find(|line| line.starts_with("VmHWM"))
        );
    }
}
