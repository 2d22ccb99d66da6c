//! Runs the examples, which `cargo test --workspace` has built.

use std::path::Path;
use std::process::Command;

use hookward_tests::client::{self, ReplyExt};
use hookward_tests::database::{Database, Kind};
use hookward_tests::eventually;
use hookward_tests::process::{Process, Signal};
use hookward_tests::redis::Redis;
use hookward_tests::sender::{SECRET, Sender, secret};

use crate::{Edit, NODE};

pub fn example(name: &str) -> Command {
    let mut command = Command::new(Path::new(NODE).with_file_name("examples").join(name));
    command.envs([
        ("ADDRESS", "127.0.0.1:0"),
        ("WEBHOOK_SECRET", SECRET),
        ("ACME_SECRET", SECRET),
        ("ZENITH_SECRET", "other"),
    ]);
    command
}

pub fn delivery(key: &str, path: &str) -> http::Request<bytes::Bytes> {
    let signer = hookward::Signer::new(Sender::named("stripe").scheme, secret(key));
    signer.url(path).sign(r#"{"id":"evt_1","type":"paid"}"#).unwrap()
}

#[tokio::test]
async fn the_demo_finds_nothing_wrong() {
    let mut demo = Process::start(&mut example("demo"));
    assert!(demo.wait().await.success(), "{}", demo.stdout());
    assert_eq!(demo.stdout().matches(" ok\n").count(), 5 * 5 + 2);
    assert_eq!(demo.stdout().matches("\nok ").count(), 4 + 3, "the inbox's steps, and catching up");
}

#[tokio::test]
async fn the_framework_examples_run_an_event_once_and_stop_cleanly() {
    for name in ["axum", "actix"] {
        let (mut server, address) = Process::listening(&mut example(name)).await;
        for (key, status) in [("guess", 401), (SECRET, 200), (SECRET, 200)] {
            assert_eq!(client::send(address, delivery(key, "/hook")).await.code(), status);
        }
        server.signal(Signal::INT);
        assert!(server.wait().await.success());
        assert_eq!(server.stdout().matches(r#"handled "evt_1" of type "paid""#).count(), 1);
    }
}

#[tokio::test]
async fn every_example_stops_cleanly_on_either_signal() {
    let redis = Redis::start("").await;
    let (file, postgres) =
        (Database::start(Kind::Sqlite).await, Database::start(Kind::Postgres).await);
    let urls =
        [("REDIS_URL", &redis.url()), ("INBOX_URL", &file.url), ("DATABASE_URL", &postgres.url)];
    for name in ["axum", "actix", "tenants", "queue", "inbox", "exactly-once"] {
        for signal in [Signal::INT, Signal::TERM] {
            let (mut server, _) = Process::listening(example(name).envs(urls)).await;
            server.signal(signal);
            assert!(server.wait().await.success(), "{name} on {signal:?}");
        }
    }
}

#[tokio::test]
async fn the_tenants_example_keeps_tenants_apart() {
    let (server, address) = Process::listening(&mut example("tenants")).await;
    for (key, tenant, status) in [
        (SECRET, "acme", 200),
        (SECRET, "zenith", 401),
        ("other", "zenith", 200),
        (SECRET, "nobody", 401),
    ] {
        assert_eq!(
            client::send(address, delivery(key, &format!("/hooks/{tenant}"))).await.code(),
            status
        );
    }
    assert!(server.stdout().contains(r#""evt_1" for "acme""#));
    assert!(server.stdout().contains(r#""evt_1" for "zenith""#));
}

#[tokio::test]
async fn the_queue_example_works_from_the_stream_and_serves_metrics() {
    let redis = Redis::start("").await;
    // An entry that a worker took long ago and never finished.
    for command in [
        "XGROUP CREATE payments workers 0 MKSTREAM",
        "XADD payments 1-1 id evt_0 body {}",
        "XCLAIM payments workers dead 0 1-1 IDLE 100000 FORCE",
        "XGROUP SETID payments workers 1-1",
    ] {
        redis.run::<()>(command).await;
    }
    let (server, address) =
        Process::listening(example("queue").env("REDIS_URL", redis.url())).await;
    assert_eq!(client::send(address, delivery(SECRET, "/hook")).await.code(), 202);
    assert_eq!(client::send(address, delivery(SECRET, "/hook")).await.code(), 200);
    eventually("the stream is worked off", async || redis.run::<u32>("XLEN payments").await == 0)
        .await;
    assert_eq!(
        ["handled \"evt_0\"", "handled \"evt_1\""]
            .map(|line| server.stdout().matches(line).count()),
        [1, 1]
    );
    let metrics =
        client::send(address, http::Request::new(bytes::Bytes::new()).at("/metrics")).await;
    assert!(
        metrics.text().contains(r#"hookward_duplicate_total{sender="stripe",scope="payments"} 1"#)
    );
}

#[tokio::test]
async fn the_inbox_example_handles_an_event_once_across_a_restart() {
    let database = Database::start(Kind::Sqlite).await;
    for (answer, runs) in [("accepted", 1), ("already_processed", 0)] {
        let (mut server, address) =
            Process::listening(example("inbox").env("INBOX_URL", &database.url)).await;
        assert_eq!(client::send(address, delivery("guess", "/hook")).await.code(), 401);
        assert!(client::send(address, delivery(SECRET, "/hook")).await.text().contains(answer));
        let handled = |server: &Process| server.stdout().matches(r#"handled "evt_1""#).count();
        eventually("it is handled", async || handled(&server) >= runs).await;
        server.signal(Signal::TERM);
        assert!(server.wait().await.success());
        assert!(handled(&server) == runs);
    }
}

#[tokio::test]
async fn the_exactly_once_example_credits_once_on_a_fleet() {
    let database = Database::start(Kind::Postgres).await;
    let start = async || {
        Process::listening(example("exactly-once").env("DATABASE_URL", &database.url)).await
    };
    let servers = [start().await, start().await];
    let copies = (0..20).map(async |index: usize| {
        let body = format!(r#"{{"id":"evt_{}","customer":"ada","amount":5}}"#, index / 10);
        let signer =
            hookward::Signer::new(Sender::named("stripe").scheme, secret(SECRET)).url("/hook");
        let request = signer.sign(body).unwrap();
        eventually("it succeeds", async || {
            client::send(servers[index % 2].1, request.clone()).await.code() == 200
        })
        .await;
    });
    futures_util::future::join_all(copies).await;
    assert_eq!(database.application().await.numbers("SELECT balance FROM accounts").await, [10]);
}
