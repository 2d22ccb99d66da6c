//! Plays the metrics of a real listener forward in time, and has promtool judge the alert rules.

use std::process::Command;

use hookward::{Signer, senders};
use hookward_tests::client::{self, ReplyExt};
use hookward_tests::database::{Database, Kind};
use hookward_tests::eventually;
use hookward_tests::fake::{Api, Fake, TOKEN};
use hookward_tests::process::{Process, Signal, free_port};
use hookward_tests::sender::secret;
use serde_json::{Value, json};

use crate::inbox::until;
use crate::listen::Application;
use crate::operating::{deliver, forwarding};
use crate::{hookward, run};

/// Waits until the listener's metrics have a line that starts so and is not 0, and returns them.
async fn scrape(port: u16, start: &str) -> String {
    let mut text = String::new();
    eventually(start, async || {
        text = client::send(
            ([127, 0, 0, 1], port).into(),
            http::Request::get("/metrics").body("".into()).unwrap(),
        )
        .await
        .text()
        .into();
        text.lines().any(|line| line.starts_with(start) && !line.ends_with(" 0"))
    })
    .await;
    text
}

/// Nothing more happens after the scrape, so only the ages grow.
#[track_caller]
fn assert_alerts(metrics: &str, minutes: u32, expected: &[&str]) {
    let series = |line: &str| {
        let (name, value) = line.rsplit_once(' ').unwrap();
        let growth = if name.contains("_oldest_") && value != "0" { 60 } else { 0 };
        json!({ "series": name, "values": format!("{value}+{growth}x30") })
    };
    let lines = metrics.lines().filter(|line| line.starts_with("hookward"));
    let alert =
        |name: &&str| json!({ "labels": format!("{{alertname=\"Hookward{name}\"}}"), "value": 1 });
    let test = json!({
        "rule_files": [concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/alerts.yml")],
        "tests": [{
            "interval": "1m",
            "input_series": lines.map(series).collect::<Value>(),
            "promql_expr_test": [{
                "expr": "count by (alertname) (ALERTS{alertstate='firing'})",
                "eval_time": format!("{minutes}m"),
                "exp_samples": expected.iter().map(alert).collect::<Value>(),
            }],
        }],
    });
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, test.to_string()).unwrap();
    let outcome = run(Command::new("promtool").args(["test", "rules"]).arg(file.path()), "");
    assert_eq!(outcome.code, 0, "{}{}", outcome.stdout, outcome.stderr);
}

#[tokio::test]
async fn a_dead_application_and_a_missing_worker_each_raise_their_own_alert() {
    for (options, sign, alert) in [
        ("", "hookward_inbox_outage", "ApplicationDown"),
        ("--no-worker", "hookward_inbox_backlog", "NoWorker"),
    ] {
        let (database, metrics) = (Database::start(Kind::Sqlite).await, free_port());
        let options = format!("--metrics 127.0.0.1:{metrics} {options}");
        let (_listener, address) = forwarding(&database, free_port(), &options).await;
        for id in 0..10 {
            deliver(address, json!({ "id": id })).await;
        }
        scrape(metrics, "hookward_inbox_oldest_unfinished_seconds").await;
        let metrics = scrape(metrics, sign).await;
        assert_alerts(&metrics, 4, &[alert]);
        assert_alerts(&metrics, 20, &[alert, "EventsWaiting"]);
    }
}

#[tokio::test]
async fn a_wrong_secret_raises_an_alert_and_a_forgery_among_deliveries_does_not() {
    let (database, metrics, port) = (Database::start(Kind::Sqlite).await, free_port(), free_port());
    let _application = Application::start(port, 1).await;
    let (_listener, address) =
        forwarding(&database, port, &format!("--metrics 127.0.0.1:{metrics}")).await;
    let refused = Signer::new(senders::stripe(), secret("whsec_new")).sign("{}").unwrap();
    assert_eq!(client::send(address, refused).await.code(), 401);
    assert_alerts(&scrape(metrics, "hookward_refused_total").await, 4, &["WrongSecret"]);

    deliver(address, json!({ "id": 1 })).await;
    until(&database, "done", 1).await;
    assert_alerts(&scrape(metrics, "hookward_inbox_processed_total").await, 4, &[]);
}

#[tokio::test]
async fn a_held_key_is_counted_and_timed_and_raises_an_alert() {
    let (database, metrics) = (Database::start(Kind::Sqlite).await, free_port());
    let options = format!("--metrics 127.0.0.1:{metrics} --order-by /key --max-attempts 1");
    let (_listener, address) = forwarding(&database, free_port(), &options).await;
    for id in 0..2 {
        deliver(address, json!({ "id": id, "key": "a" })).await;
    }
    let metrics = scrape(metrics, "hookward_inbox_oldest_held_seconds").await;
    assert_alerts(&metrics, 4, &["DeadEvents", "KeysHeld"]);
}

#[tokio::test]
async fn a_failed_reload_raises_an_alert() {
    let (file, metrics) = (tempfile::NamedTempFile::new().unwrap(), free_port());
    std::fs::write(&file, "a secret").unwrap();
    let words = format!(
        "listen --sender github --bind 127.0.0.1:0 --metrics 127.0.0.1:{metrics} --secret-file"
    );
    let (listener, _) = Process::listening(hookward(&words).arg(file.path())).await;
    drop(file);
    listener.signal(Signal::HUP);
    assert_alerts(&scrape(metrics, "hookward_reload_failures_total").await, 4, &["ReloadFailed"]);
}

#[tokio::test]
async fn a_conflict_and_a_gap_raise_their_alerts() {
    let (database, metrics) = (Database::start(Kind::Sqlite).await, free_port());
    let (fake, path) =
        (Fake::start(Api::Stripe).await, database.directory.path().join("hookward.toml"));
    database
        .application()
        .await
        .run("INSERT INTO hookward_sources (source, first_run_at) VALUES ('stripe', 1)")
        .await;
    let file = format!(
        "bind = '127.0.0.1:0'\ninbox = '{}'\nadmin.bind = '127.0.0.1:{metrics}'\n\
         routes.r = {{ source = 'stripe', forward = 'http://127.0.0.1:9', no_worker = true }}\n\
         [sources.stripe]\nsender = 'stripe'\nsecrets.env = 'SECRET'\npath = '/'\n{}",
        database.url,
        fake.table()
    );
    std::fs::write(&path, file).unwrap();
    let (_server, address) =
        Process::listening(hookward("serve --config").arg(path).env("TOKEN", TOKEN)).await;
    for amount in [1, 2] {
        deliver(address, json!({ "id": "a", "amount": amount })).await;
    }
    scrape(metrics, "hookward_catch_up_gaps_total").await;
    assert_alerts(
        &scrape(metrics, "hookward_quarantined_total").await,
        0,
        &["BeyondReach", "Conflict"],
    );
}
