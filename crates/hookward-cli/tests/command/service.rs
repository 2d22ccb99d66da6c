//! What `listen` needs in order to run as a service.

use std::fs;
use std::io::Write;
use std::net::SocketAddr;

use bytes::Bytes;
use hookward_tests::client::{self, Reply, ReplyExt};
use hookward_tests::database::{Database, Kind};
use hookward_tests::eventually;
use hookward_tests::process::{Process, Signal, free_port};
use hookward_tests::redis::Redis;
use hookward_tests::sender::{SECRET, Sender};
use http::Request;
use serde_json::{Value, json};

use crate::listen::{Application, listen, status};
use crate::{hookward, run};

pub async fn get(address: SocketAddr, path: &str) -> Reply {
    client::send(address, Request::get(path).body(Bytes::new()).unwrap()).await
}

fn github(path: &str, body: impl Into<Bytes>) -> Request<Bytes> {
    Sender::named("github").signer().url(path).sign(body).unwrap()
}

#[tokio::test]
async fn it_has_a_health_check_and_metrics_and_finishes_its_events_at_a_stop() {
    let (folder, port, metrics) = (tempfile::tempdir().unwrap(), free_port(), free_port());
    let words = format!(
        "listen --sender github --secret-file github.secret --inbox sqlite:hooks.db --scope github \
         --forward http://127.0.0.1:{port}/github --bind 127.0.0.1:0 --health-path /healthz \
         --metrics 127.0.0.1:{metrics}"
    );
    fs::write(folder.path().join("github.secret"), SECRET).unwrap();
    let mut application = Application::start(port, 0).await;
    let (mut listener, address) = Process::listening(hookward(&words).current_dir(&folder)).await;

    assert_eq!([get(address, "/healthz").await.code(), get(address, "/").await.code()], [200, 405]);
    assert_eq!(client::send(address, github("/healthz", "[1]")).await.code(), 200);
    assert_eq!(application.requests.recv().await.unwrap().1, "[1]");
    let counts = get(([127, 0, 0, 1], metrics).into(), "/metrics").await;
    assert!(
        counts.text().contains(r#"hookward_received_total{sender="github",scope="github"} 2"#),
        "{counts:?}"
    );

    listener.signal(Signal::TERM);
    eventually("it starts to stop", async || listener.stderr().contains("stopping")).await;
    application.permits.add_permits(1);
    assert!(listener.wait().await.success());
    let done =
        run(hookward("inbox list --inbox sqlite:hooks.db --state done").current_dir(&folder), "");
    assert_eq!(done.stdout.lines().count(), 1);
}

#[tokio::test]
async fn the_path_and_a_password_are_passed_on_and_the_password_is_not_logged() {
    let port = free_port();
    let (listener, address) = listen(
        "github",
        &format!("--keep-path --forward http://app:hunter%402@127.0.0.1:{port}/in/"),
    )
    .await;
    assert_eq!(client::send(address, github("/voice", "{}")).await.code(), 502);
    let mut application = Application::start(port, 100).await;
    for (path, code) in [
        ("/a/../../admin", 400),
        ("/%2E%2e%2fadmin", 400),
        ("/..;/admin", 400),
        ("/voice?a=1", 200),
    ] {
        assert_eq!(client::send(address, github(path, "{}")).await.code(), code, "{path}");
    }
    let (head, _) = application.requests.recv().await.unwrap();
    assert!(head.uri == "/in/voice?a=1");
    assert!(head.headers["authorization"] == "Basic YXBwOmh1bnRlckAy");
    assert!(!listener.stderr().contains("hunter"));
    assert!(!listener.stderr().contains("YXBw"));
}

#[tokio::test]
async fn a_body_is_inflated_only_if_asked_and_only_up_to_the_limit() {
    let zipped = |body: Vec<u8>| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(&body).unwrap();
        let mut request =
            Sender::named("shopify").sign(body).map(|_| Bytes::from(encoder.finish().unwrap()));
        request.headers_mut().insert("content-encoding", "gzip".parse().unwrap());
        request
    };
    let (_plain, address) = listen("shopify", "").await;
    assert_eq!(client::send(address, zipped(b"[1]".into())).await.code(), 401);
    let (listener, address) = listen("shopify", "--decompress").await;
    assert_eq!(client::send(address, zipped(b"[1]".into())).await.code(), 200);
    assert_eq!(client::send(address, zipped(vec![0; 6 << 20])).await.code(), 413);
    assert!(listener.stdout().ends_with("\"body\":[1]}\n"));
}

#[tokio::test]
async fn a_burst_is_capped() {
    let port = free_port();
    let mut application = Application::start(port, 0).await;
    let (_listener, address) =
        listen("github", &format!("--max-handlers 2 --forward http://127.0.0.1:{port}")).await;
    let send = || tokio::spawn(client::send(address, github("/", "{}")));
    let running = [send(), send()];
    for _ in &running {
        application.requests.recv().await.unwrap();
    }
    assert_eq!(send().await.unwrap().code(), 503);
    application.permits.add_permits(3);
    for reply in running {
        assert_eq!(reply.await.unwrap().code(), 200);
    }
    assert_eq!(send().await.unwrap().code(), 200);
}

#[tokio::test]
async fn each_store_outlives_a_restart_until_the_event_is_forgotten() {
    let (redis, sqlite, postgres) = (
        Redis::start("").await,
        Database::start(Kind::Sqlite).await,
        Database::start(Kind::Postgres).await,
    );
    for (flag, url) in [
        ("--redis", &redis.url()),
        ("--store", &redis.url()),
        ("--store", &sqlite.url),
        ("--store", &postgres.url),
    ] {
        let printed = async |options: &str| {
            let (listener, address) =
                listen("github", &format!("{flag} {url} --scope {} {options}", &flag[2..])).await;
            assert_eq!(status("github", address, "{}").await, (0, 200));
            listener.stdout().parse::<Value>().ok()
        };
        let first = printed("").await.unwrap();
        assert_eq!(printed("").await, None);
        let forget = || {
            run(
                &mut hookward(&format!(
                    "forget {flag} {url} {}",
                    first["event_key"].as_str().unwrap()
                )),
                "",
            )
            .code
        };
        assert_eq!([forget(), forget()], [0, 1]);
        assert!(printed("--retention 0.001").await.is_some(), "{url}");
        assert!(printed("").await.is_some(), "{url}");
    }
    let outcome =
        run(&mut hookward("forget --store mysql://a:hunter2@b -5fa_-QUtq1caiEX8eOofw"), "");
    assert!(outcome.code == 2);
    assert!(outcome.stderr.contains("sqlite:PATH"));
    assert!(!outcome.stderr.contains("hunter2"));
}

#[tokio::test]
async fn a_hangup_reloads_the_secrets_unless_they_are_broken() {
    let (file, old) = (tempfile::NamedTempFile::new().unwrap(), Sender::named("github"));
    fs::write(&file, SECRET).unwrap();
    let mut command = hookward("listen --sender github --bind 127.0.0.1:0 --secret-file");
    let (listener, address) = Process::listening(command.arg(file.path())).await;
    for (text, logged, codes) in [
        ("${SECRET}", "placeholder", [200, 401]),
        (&old.stranger().signing_key, "reloaded", [401, 200]),
        ("whpk_AAAA", "public key", [401, 200]),
    ] {
        fs::write(&file, text).unwrap();
        listener.signal(Signal::HUP);
        eventually(logged, async || listener.stderr().contains(logged)).await;
        for (sender, code) in [old.clone(), old.stranger()].iter().zip(codes) {
            assert_eq!(client::send(address, sender.sign("{}")).await.code(), code, "{text}");
        }
    }
}

#[tokio::test]
async fn each_printed_item_has_its_own_id_and_type() {
    let (listener, address) = listen("line", "").await;
    let batch = r#"{"events":[{"webhookEventId":"a","type":"follow"},{"webhookEventId":"b","type":"message"}]}"#;
    for body in [batch, "\u{feff}{\"type\":\"other\"}"] {
        assert_eq!(status("line", address, body).await, (0, 200));
    }
    let fields = |line: &str| {
        let event: Value = line.parse().unwrap();
        json!([event["event_id"], event["event_type"], event["body"]["type"]])
    };
    assert_eq!(
        listener.stdout().lines().map(fields).collect::<Value>(),
        json!([["a", "follow", "follow"], ["b", "message", "message"], [null, "other", "other"]])
    );
}

#[tokio::test]
async fn the_largest_body_can_be_set() {
    let (_listener, address) = listen("github", "--max-body 1KiB").await;
    for (length, code) in [(1024, 200), (1025, 413)] {
        assert_eq!(client::send(address, github("/", vec![b'x'; length])).await.code(), code);
    }
    for size in ["0", "5 parsecs", "1.5MiB", "99999999999999999999"] {
        let outcome =
            run(hookward("listen --sender github --secret-env SECRET --max-body").arg(size), "");
        assert!(outcome.code == 2, "{outcome:?}");
        assert!(outcome.stderr.contains("such as 500000"), "{outcome:?}");
    }
}

#[tokio::test]
async fn a_hangup_reloads_the_verify_token() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "first").unwrap();
    let (listener, address) =
        listen("meta", &format!("--verify-token-file {}", file.path().display())).await;
    fs::write(&file, "second").unwrap();
    listener.signal(Signal::HUP);
    eventually("it has reloaded", async || listener.stderr().contains("reloaded")).await;
    for (token, code) in [("first", 401), ("second", 200)] {
        let path = format!("/?hub.mode=subscribe&hub.challenge=c&hub.verify_token={token}");
        assert_eq!(get(address, &path).await.code(), code);
    }
}
