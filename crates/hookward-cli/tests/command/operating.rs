//! Operating an inbox through the command, with an application that has its troubles.

use std::net::SocketAddr;
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use axum::Router;
use axum::body::Body;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use hookward::{Signer, senders};
use hookward_tests::client::{self, ReplyExt};
use hookward_tests::database::{Database, Kind};
use hookward_tests::eventually;
use hookward_tests::process::{Process, free_port};
use hookward_tests::sender::{SECRET, secret};
use http::{HeaderMap, StatusCode};
use serde_json::{Value, json};

use crate::inbox::{inbox, list, until};
use crate::listen::{bind, listen, status};
use crate::run;

type Calls = Arc<Mutex<Vec<HeaderMap>>>;

/// An application that does what each event's `do` says.
async fn application(port: u16) -> Calls {
    let calls = Calls::default();
    let noted = calls.clone();
    let handler = async move |headers: HeaderMap, body: Bytes| -> Response {
        noted.lock().unwrap().push(headers);
        let event: Value = serde_json::from_slice(&body).unwrap();
        match event["do"].as_str().unwrap_or_default().split_once(' ') {
            Some(("hang", _)) => std::future::pending().await,
            Some(("wait", time)) => {
                (StatusCode::TOO_MANY_REQUESTS, [("retry-after", time.to_owned())]).into_response()
            }
            Some(("babble", _)) => {
                let noise = std::iter::repeat(Ok::<_, std::convert::Infallible>(
                    &b"\x1b[2J\xff\0\nstate  "[..],
                ));
                let endless = Body::from_stream(futures_util::stream::iter(noise));
                (StatusCode::FOUND, [("location", "/login")], endless).into_response()
            }
            _ => "thanks".into_response(),
        }
    };
    let listener = bind(port).await;
    tokio::spawn(axum::serve(listener, Router::new().fallback(handler)).into_future());
    calls
}

pub async fn deliver(address: SocketAddr, event: Value) {
    let request = Signer::new(senders::stripe(), secret(SECRET)).sign(event.to_string()).unwrap();
    assert_eq!(client::send(address, request).await.code(), 200);
}

pub async fn forwarding(database: &Database, port: u16, options: &str) -> (Process, SocketAddr) {
    let url = &database.url;
    listen(
        "stripe",
        &format!("--inbox {url} --scope shop --forward http://127.0.0.1:{port} {options}"),
    )
    .await
}

fn header(calls: &Calls, name: &str) -> Vec<String> {
    let value = |headers: &HeaderMap| {
        headers.get(format!("hookward-{name}")).map(|value| value.to_str().unwrap().to_owned())
    };
    calls.lock().unwrap().iter().map(|headers| value(headers).unwrap_or_default()).collect()
}

#[tokio::test]
async fn an_event_is_found_by_its_id_with_what_the_application_said() {
    for kind in [Kind::Sqlite, Kind::Postgres] {
        let (database, port) = (Database::start(kind).await, free_port());
        application(port).await;
        let (listener, address) = forwarding(&database, port, "--max-attempts 2 --backoff 0").await;
        deliver(address, json!({ "id": "evt_123", "type": "invoice.paid", "do": "babble on" }))
            .await;
        deliver(address, json!({ "id": "evt_124", "type": "customer.created", "note": "50%_off" }))
            .await;
        until(&database, "dead", 1).await;
        until(&database, "done", 1).await;

        let history = inbox(&database, "show --id evt_123 --json").await.json()["history"].take();
        assert_eq!(history.as_array().unwrap().len(), 2);
        let fields = ["outcome", "error", "status", "location"].map(|name| &history[1][name]);
        assert_eq!(
            json!(fields),
            json!(["failed", "the application answered 302 Found", 302, "/login"])
        );
        assert_eq!(history[1]["reply"].as_str().unwrap().chars().count(), 2048);
        assert!(history[1]["seconds"].is_f64() && history[1]["at"].is_string(), "{history}");
        let text = inbox(&database, "show --id evt_123").await.stdout;
        assert!(text.contains("reply: \\u001b[2J"), "{text}");
        assert_eq!(text.lines().filter(|line| line.starts_with("state")).count(), 1);
        assert_eq!(
            listener
                .stderr()
                .lines()
                .filter(|line| line.contains("evt_123") && line.contains("invoice.paid"))
                .count(),
            3
        );
        assert_eq!(inbox(&database, "show --id evt_12").await.code, 1);
        assert_eq!(inbox(&database, "retry --id evt_12").await.code, 1);

        for (options, ids) in [
            ("--type invoice.*", json!(["evt_123"])),
            ("--contains %_", json!(["evt_124"])),
            ("--contains evt_12", json!(["evt_124", "evt_123"])),
            ("--newest --limit 1", json!(["evt_124"])),
            ("--since 2h --until 2999-01-01", json!(["evt_123", "evt_124"])),
            ("--until 2020-01-01T00:00:00+02:00", json!([])),
        ] {
            let found: Value = list(&database, options)
                .await
                .iter()
                .map(|event| event["event_id"].clone())
                .collect();
            assert_eq!(found, ids, "{options}");
        }
        assert_eq!(
            inbox(&database, "retry --since 1d --dry-run").await.stdout,
            "would have retried 1\n"
        );
        assert_eq!(
            inbox(&database, "drop --since 1d --force --limit 1").await.stdout,
            "dropped 1\n"
        );
        assert_eq!(list(&database, "").await[0]["event_id"], "evt_124");
    }
}

#[tokio::test]
async fn retry_after_is_obeyed_as_seconds_or_a_date() {
    let (database, port) = (Database::start(Kind::Sqlite).await, free_port());
    application(port).await;
    let (_listener, address) = forwarding(&database, port, "--max-backoff 1000").await;
    let date = httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(500));
    for (id, time) in ["120", &date, "1e400", "soon"].into_iter().enumerate() {
        deliver(address, json!({ "id": id, "do": format!("wait {time}") })).await;
    }
    let tables = database.application().await;
    let query = "SELECT (due_at - received_at) / 1000000 FROM hookward_events WHERE last_error IS NOT NULL ORDER BY event_id";
    eventually("all have failed", async || tables.numbers(query).await.len() == 4).await;
    let delays = tables.numbers(query).await;
    let expected = [120..150, 470..501, 1000..1030, 8..42];
    assert!(expected.iter().zip(&delays).all(|(range, delay)| range.contains(delay)), "{delays:?}");
}

#[tokio::test]
async fn requests_that_hang_time_out_and_healthy_events_go_on() {
    let (database, port) = (Database::start(Kind::Sqlite).await, free_port());
    application(port).await;
    let (_listener, address) = forwarding(&database, port, "--timeout 0.5").await;
    for id in 0..12 {
        deliver(address, json!({ "id": id, "do": if id < 8 { "hang up" } else { "well" } })).await;
    }
    until(&database, "done", 4).await;
    assert!(
        list(&database, "--id 0").await[0]["last_error"]
            .as_str()
            .unwrap()
            .contains("within the timeout")
    );
}

#[tokio::test]
async fn the_log_tells_busy_workers_from_none() {
    for (options, words) in [
        ("--concurrency 1", "handlers that are still running"),
        ("--no-worker", "no worker has taken"),
    ] {
        let (database, port) = (Database::start(Kind::Sqlite).await, free_port());
        application(port).await;
        let (listener, address) = forwarding(&database, port, options).await;
        for id in 0..2 {
            deliver(address, json!({ "id": id, "do": "hang up" })).await;
        }
        until(&database, "pending", if options == "--no-worker" { 2 } else { 1 }).await;
        database
            .application()
            .await
            .run("UPDATE hookward_events SET due_at = due_at - 70000000 WHERE state = 'pending'")
            .await;
        eventually(words, async || listener.stderr().contains(words)).await;
    }
}

#[tokio::test]
async fn a_backlog_outlasts_a_pause_and_an_outage_and_then_runs_in_order() {
    let (database, port) = (Database::start(Kind::Postgres).await, free_port());
    let (listener, address) = forwarding(
        &database,
        port,
        "--order-by /sub --version-by /created --rate 500 --max-attempts 2",
    )
    .await;
    assert_eq!(inbox(&database, "pause --scope shop").await.stdout, "paused shop\n");
    for (step, created) in [1, 3, 2].into_iter().enumerate() {
        for sub in 0..50 {
            deliver(
                address,
                json!({ "id": format!("{sub}/{step}"), "sub": sub, "created": created }),
            )
            .await;
        }
    }
    assert!(inbox(&database, "stats").await.stdout.contains("paused"));
    assert!(list(&database, "").await.iter().all(|event| event["attempts"] == 0));
    inbox(&database, "resume --scope shop").await;
    eventually("there is an outage", async || {
        inbox(&database, "stats --json").await.json()["outage"] == true
    })
    .await;

    let calls = application(port).await;
    until(&database, "done", 150).await;
    let calls: Vec<_> =
        header(&calls, "event-id").into_iter().zip(header(&calls, "superseded")).collect();
    for sub in 0..50 {
        let own = calls
            .iter()
            .filter_map(|(id, late)| Some((id.strip_prefix(&format!("{sub}/"))?, &**late)));
        assert_eq!(own.collect::<Vec<_>>(), [("0", ""), ("1", ""), ("2", "true")]);
    }
    assert!(listener.stderr().lines().count() < 80, "{}", listener.stderr());
}

#[tokio::test]
async fn a_listener_leaves_another_senders_events_alone_and_warns() {
    let (database, ports) = (Database::start(Kind::Sqlite).await, [free_port(), free_port()]);
    let calls = [application(ports[0]).await, application(ports[1]).await];
    // With a short lease they look often, and not once a minute.
    let (stripe, address) = forwarding(&database, ports[0], "--lease 3").await;
    let options = format!(
        "--inbox {} --scope shop --lease 3 --forward http://127.0.0.1:{}",
        database.url, ports[1]
    );
    let (github, other_address) = listen("github", &options).await;
    for id in 0..60 {
        deliver(address, json!({ "id": id })).await;
    }
    status("github", other_address, "{}").await;
    until(&database, "done", 61).await;
    assert_eq!(calls.map(|calls| calls.lock().unwrap().len()), [60, 1]);
    eventually("both warn", async || {
        [&stripe, &github].iter().all(|one| one.stderr().contains("another sender's"))
    })
    .await;
}

#[tokio::test]
async fn a_backlog_that_was_printed_by_mistake_is_found_and_rerun() {
    let (database, port) = (Database::start(Kind::Sqlite).await, free_port());
    let calls = application(port).await;
    let (first, address) = forwarding(&database, port, "").await;
    deliver(address, json!({ "id": "forwarded" })).await;
    until(&database, "done", 1).await;
    drop(first);
    let (second, address) = forwarding(&database, port, "--no-worker").await;
    deliver(address, json!({ "id": "waiting" })).await;
    drop(second);
    let (mistaken, _) = listen("stripe", &format!("--inbox {} --scope shop", database.url)).await;
    until(&database, "done", 2).await;
    assert!(mistaken.stderr().contains("PRINTED AND MARKED DONE"));
    drop(mistaken);

    let _mended = forwarding(&database, port, "").await;
    assert_eq!(inbox(&database, "retry --outcome printed").await.stdout, "retried 1\n");
    until(&database, "done", 2).await;
    assert_eq!(
        [header(&calls, "event-id"), header(&calls, "run")],
        [["forwarded", "waiting"], ["1", "2"]]
    );
    assert!(list(&database, "--outcome printed").await.is_empty());
}

/// `script` gives the command a terminal.
#[tokio::test]
async fn on_a_terminal_it_gives_the_count_and_asks_first() {
    let database = Database::start(Kind::Sqlite).await;
    let (_listener, address) = forwarding(&database, free_port(), "--no-worker").await;
    for id in 0..3 {
        deliver(address, json!({ "id": id })).await;
    }
    let words = format!(
        "{} inbox drop --state pending --force --inbox {}",
        env!("CARGO_BIN_EXE_hookward"),
        database.url
    );
    for (answer, left) in [("\n", 3), ("y\n", 0)] {
        let mut script = Command::new("script");
        if cfg!(target_os = "linux") {
            script.args(["-q", "-c", &words, "/dev/null"]);
        } else {
            script.args(["-q", "/dev/null"]).args(words.split(' '));
        }
        let outcome = run(&mut script, answer);
        assert!(outcome.stdout.contains("Drop 3 events? [y/N]"), "{outcome:?}");
        assert_eq!(list(&database, "").await.len(), left);
    }
}

#[tokio::test]
async fn only_migrate_upgrades_a_released_file() {
    let database = Database::start(Kind::Sqlite).await;
    let file = database.directory.path().join("hooks.db");
    let released = include_bytes!("../../../../tests/released/1de76d2/sqlite.db");
    std::fs::write(&file, released).unwrap();
    let before = list(&database, "").await;
    let shown = inbox(&database, "show --id done --json").await;
    assert_eq!((shown.code, &shown.json()["history"]), (0, &Value::Null));
    assert!(shown.stderr.contains("hookward inbox migrate"), "{shown:?}");
    assert_eq!(inbox(&database, "pause --scope inbox").await.code, 2);
    assert_eq!(std::fs::read(&file).unwrap(), released);

    for _ in 0..2 {
        assert_eq!(inbox(&database, "migrate").await.stdout, "the tables are up to date\n");
    }
    assert_eq!(list(&database, "").await, before);
    assert_eq!(inbox(&database, "show --id done --json").await.json()["history"], json!([]));
}
