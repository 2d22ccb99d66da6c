use std::sync::atomic::Ordering::SeqCst;

use hookward_tests::database::{Database, Kind};
use hookward_tests::eventually;
use hookward_tests::process::{Signal, free_port};
use serde_json::{Value, json};

use crate::listen::{Application, listen, status};
use crate::{Outcome, hookward, run};

pub async fn inbox(database: &Database, words: &str) -> Outcome {
    let mut command = hookward(&format!("inbox {words}"));
    command.env("HOOKWARD_INBOX_URL", &database.url);
    tokio::task::spawn_blocking(move || run(&mut command, "")).await.unwrap()
}

pub async fn list(database: &Database, options: &str) -> Vec<Value> {
    let outcome = inbox(database, &format!("list --json {options}")).await;
    assert_eq!(outcome.code, 0, "{outcome:?}");
    outcome.stdout.lines().map(|line| line.parse().unwrap()).collect()
}

pub async fn until(database: &Database, state: &str, count: usize) -> Vec<Value> {
    let options = format!("--state {state}");
    eventually(&options, async || list(database, &options).await.len() == count).await;
    list(database, &options).await
}

#[tokio::test]
async fn an_event_dies_is_retried_and_is_dropped_on_either_database() {
    for kind in [Kind::Sqlite, Kind::Postgres] {
        let (database, port) = (Database::start(kind).await, free_port());
        let mut application = Application::start(port, 100).await;
        application.status.store(404, SeqCst);
        let options = format!(
            "--inbox {} --scope shop --forward http://127.0.0.1:{port}/app --max-attempts 2 --backoff 0.05 --lease 5.5",
            database.url
        );
        let (mut listener, address) = listen("stripe", &options).await;
        let body = r#"{"id":"evt_1","type":"paid"}"#;
        assert_eq!(status("stripe", address, body).await, (0, 200));

        let dead = until(&database, "dead", 1).await.remove(0);
        let key = dead["event_key"].as_str().unwrap();
        let fields =
            ["event_id", "event_type", "attempts", "last_error"].map(|name| dead[name].clone());
        assert_eq!(
            json!(fields),
            json!(["evt_1", "paid", 2, "the application answered 404 Not Found"])
        );
        assert!(dead["received_at"].as_str().unwrap().ends_with('Z'));
        for attempt in ["1", "2"] {
            let (head, seen) = application.requests.recv().await.unwrap();
            let labels = ["attempt", "event-key", "event-type"]
                .map(|name| &head.headers[format!("hookward-{name}")]);
            assert_eq!(
                (labels.map(|value| value.to_str().unwrap()), &seen[..]),
                ([attempt, key, "paid"], body.as_bytes())
            );
            assert!(!head.headers.contains_key("stripe-signature"));
        }
        let stats = inbox(&database, "stats --json").await.json();
        assert_eq!((&stats["dead"], &stats["scopes"]["shop"]["pending"]), (&json!(1), &json!(0)));
        assert_eq!(
            inbox(&database, &format!("show {key} --json")).await.json()["body"]["id"],
            "evt_1"
        );
        assert!(list(&database, "--scope other").await.is_empty());

        let refused = inbox(&database, &format!("drop {key}")).await;
        assert!(refused.code == 2);
        assert!(refused.stderr.contains("--force"));
        application.status.store(204, SeqCst);
        assert_eq!(
            inbox(&database, "retry --state dead --json").await.json(),
            json!({ "retried": 1 })
        );
        until(&database, "done", 1).await;
        assert_eq!(inbox(&database, &format!("drop {key}")).await.stdout, "dropped 1\n");
        for command in ["show", "retry", "drop"] {
            assert_eq!(inbox(&database, &format!("{command} {key}")).await.code, 1);
        }
        listener.signal(Signal::TERM);
        assert!(listener.wait().await.success());
    }
}

#[tokio::test]
async fn an_acknowledged_event_outlives_a_killed_listener() {
    let (database, port) = (Database::start(Kind::Sqlite).await, free_port());
    let mut application = Application::start(port, 0).await;
    let options = format!("--inbox {} --scope shop --lease 1", database.url);
    let (mut first, address) =
        listen("github", &format!("{options} --forward http://127.0.0.1:{port}")).await;
    assert_eq!(status("github", address, r#"{"n":1.0}"#).await, (0, 200));
    application.requests.recv().await.unwrap();
    first.kill();
    let (second, _) = listen("github", &options).await;
    until(&database, "done", 1).await;
    assert!(second.stdout().contains(r#""event_id":"msg_1""#));
    assert!(second.stdout().ends_with("\"body\":{\"n\":1.0}}\n"));
}

#[tokio::test]
async fn a_senders_text_is_escaped_and_any_key_can_be_named() {
    let database = Database::start(Kind::Sqlite).await;
    let options = format!(
        "--inbox {} --scope shop --forward http://127.0.0.1:{} --max-attempts 1",
        database.url,
        free_port()
    );
    let (_listener, address) = listen("stripe", &options).await;
    status(
        "stripe",
        address,
        "{\"id\":\"a\\u001b[2J\\nstate\\u0000\",\"type\":\"\u{202e}\u{9b}\"}\n\u{1b}]0;x\u{7}",
    )
    .await;
    assert!(
        until(&database, "dead", 1).await[0]["last_error"]
            .as_str()
            .unwrap()
            .contains("did not answer")
    );
    database
        .application()
        .await
        .run("UPDATE hookward_events SET key = x'fbefbefbefbefbefbefbefbefbefbef0'")
        .await;
    let key = format!("{}8A", "-".repeat(20));
    for words in
        ["list".into(), "list --json".into(), format!("show {key}"), format!("show {key} --json")]
    {
        let text = inbox(&database, &words).await.stdout;
        assert!(text.contains("a\\u001b[2J"), "{text}");
        assert!(!text.contains(['\u{1b}', '\0', '\u{7}', '\u{9b}', '\u{202e}']), "{text}");
        assert!(text.lines().filter(|line| line.starts_with("state")).count() <= 1);
    }
    assert_eq!(inbox(&database, &format!("drop {key} --force")).await.stdout, "dropped 1\n");
}

#[test]
fn wrong_usage_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let listen = "listen --secret-env SECRET --bind 127.0.0.1:0 --sender";
    let inbox = "--inbox sqlite:hooks.db --scope a";
    for (words, cause) in [
        (format!("{listen} stripe --inbox sqlite:hooks.db"), "--scope"),
        (format!("{listen} stripe --backoff 1"), "--inbox"),
        (format!("{listen} stripe {inbox} --redis redis://127.0.0.1:1"), "cannot be used with"),
        (format!("{listen} stripe {inbox} --backoff NaN"), "number of seconds"),
        (format!("{listen} stripe {inbox} --lease 0"), "lease: use"),
        (
            format!("{listen} twilio {inbox} --url https://example.com"),
            "acts on the handler's reply",
        ),
        (format!("inbox retry {inbox}"), "EVENT_KEY"),
        (format!("inbox show {inbox} evt_1"), "22 characters"),
        (format!("inbox show {inbox} evt_1"), "use --id"),
        (format!("inbox list {inbox} --since yesterday"), "an age such as"),
        (format!("inbox list {inbox} --until=-2h"), "an age such as"),
        (format!("inbox list {inbox} --since 1h --until 2h"), "later than"),
        (format!("inbox list {inbox} --type in*ce"), "can fit no event"),
        (format!("inbox retry {inbox} --limit 5"), "EVENT_KEY"),
        (format!("inbox pause {inbox}b"), "no inbox named \"ab\""),
        ("inbox sql sqlite --from-step 0".into(), "steps are 1 to 5"),
        (format!("{listen} stripe {inbox} --order-by data.id"), "\"data.id\" is no JSON pointer"),
        (format!("{listen} stripe {inbox} --version-by /created"), "--order-by"),
        (format!("{listen} stripe {inbox} --rate 1e9"), "rate: use"),
        (format!("{listen} stripe {inbox} --no-worker --rate -1"), "--rate"),
        (format!("{listen} stripe {inbox} --forward http://127.0.0.1:1 --timeout 0"), "above 0"),
        ("inbox stats --inbox hooks.db".into(), "sqlite:PATH"),
    ] {
        let outcome = run(hookward(&words).current_dir(&folder), "");
        assert!(outcome.code == 2, "{words}: {outcome:?}");
        assert!(outcome.stderr.contains(cause), "{words}: {outcome:?}");
        assert!(!outcome.stderr.contains("listening"));
    }
    assert!(run(&mut hookward("inbox sql postgres"), "").stdout.contains("key BYTEA PRIMARY KEY"));
}

#[tokio::test]
async fn reading_a_mistyped_database_is_an_error_and_makes_none() {
    for kind in [Kind::Sqlite, Kind::Postgres] {
        let database = Database::start(kind).await;
        let forget = format!("forget 15fa_-QUtq1caiEX8eOofw --store {}", database.url);
        for _ in 0..2 {
            for outcome in [inbox(&database, "list").await, run(&mut hookward(&forget), "")] {
                let words =
                    if kind == Kind::Sqlite { "there is no file" } else { "none of hookward's" };
                assert!(outcome.code == 2, "{outcome:?}");
                assert!(outcome.stderr.contains(words), "{outcome:?}");
            }
        }
        assert_eq!(database.directory.path().read_dir().unwrap().count(), 0);
    }
}

#[tokio::test]
async fn a_clean_stop_leaves_one_file() {
    for flag in ["--inbox", "--store"] {
        let database = Database::start(Kind::Sqlite).await;
        let (mut listener, address) =
            listen("github", &format!("{flag} {} --scope a", database.url)).await;
        assert_eq!(status("github", address, "{}").await, (0, 200));
        listener.signal(Signal::TERM);
        assert!(listener.wait().await.success());
        assert_eq!(database.directory.path().read_dir().unwrap().count(), 1, "{flag}");
    }
}
