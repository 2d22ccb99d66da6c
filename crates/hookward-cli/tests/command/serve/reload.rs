//! SIGHUP.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use hookward_tests::client::{self, ReplyExt};
use hookward_tests::database::Kind;
use hookward_tests::eventually;
use hookward_tests::process::{Process, Signal};
use hookward_tests::sender::Sender;
use serde_json::json;

use super::{BOTH, Site, Steady, post, reload, route, signed, source, until_logged};
use crate::inbox::{inbox, list};

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn twenty_reloads_refuse_and_lose_nothing() {
    for kind in BOTH {
        let site = Site::new(kind).await;
        // Every other reload starts a new worker, and each adds a source and takes one away.
        let file = |turn: usize| {
            let other = format!("other{turn}");
            source("stripe", "stripe")
                + &route("billing", "stripe", &format!("concurrency = {}", 2 + turn / 2))
                + &source(&other, "github")
                + &route(&other, &other, "")
        };
        let (server, address) = site.serve(&file(0)).await;
        let mut steady = Steady::start(address);
        for turn in 1..=20 {
            site.write(&file(turn));
            assert!(reload(&server).await, "{}", server.stderr());
            steady.go_on().await;
        }
        steady.finish(&site, "/billing").await;
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_reload_never_pairs_a_route_with_another_sources_verifier() {
    let site = Site::new(Kind::Sqlite).await;
    let senders = [Sender::named("stripe"), Sender::named("stripe").stranger()];
    let file = |turn: usize| {
        let name = ["first", "second"][turn % 2];
        site.save(name, &senders[turn % 2].signing_key);
        format!("[sources.{name}]\nsender = 'stripe'\nsecrets.file = '{name}'\npath = '/in'\n")
            + &route(name, name, "no_worker = true")
    };
    let (server, address) = site.serve(&file(0)).await;
    let stored = [AtomicUsize::new(0), AtomicUsize::new(0)];
    let reloading = async {
        for turn in 1..=20 {
            let before = stored[turn % 2].load(SeqCst);
            site.write(&file(turn));
            assert!(reload(&server).await);
            eventually("one is stored", async || stored[turn % 2].load(SeqCst) > before).await;
        }
    };
    let sending = async {
        for number in 0.. {
            let event =
                json!({"id": number.to_string(), "type": (["first", "second"][number % 2])});
            let reply = client::send(address, signed(&senders[number % 2], "/in", event)).await;
            assert!(matches!(reply.code(), 200 | 401), "{reply:?}");
            stored[number % 2].fetch_add(usize::from(reply.code() == 200), SeqCst);
        }
    };
    tokio::select! { () = reloading => {} () = sending => {} }
    let events = list(&site.database, "").await;
    assert!(events.iter().all(|event| event["event_type"] == event["scope"]));
    assert!(["first", "second"].iter().all(|name| events.iter().any(|one| one["scope"] == *name)));
}

#[tokio::test]
async fn a_file_that_cannot_be_taken_whole_changes_nothing() {
    let site = Site::new(Kind::Sqlite).await;
    let (old, new) =
        ["old", "new"].map(|name| source(name, "stripe") + &route(name, name, "")).into();
    let (server, address) = site.serve(&old).await;
    for (text, cause) in [
        (new.clone() + "tpyes = 'a'", r#"hookward.toml:10: routes.new.tpyes"#),
        (format!("bind = '127.0.0.1:1'\nlog = 'json'\n{new}"), "bind, log needs a restart"),
        (String::new(), "sources: there is none"),
    ] {
        site.write(&text);
        assert!(!reload(&server).await);
        until_logged(&server, cause, 1).await;
        let event = json!({"id": cause});
        assert_eq!(
            [post(address, "/old", event.clone()).await, post(address, "/new", event).await],
            [200, 404]
        );
    }
    site.until("/old", 3).await;
}

#[tokio::test]
async fn the_events_of_a_removed_route_are_kept_and_shown() {
    let site = Site::new(Kind::Sqlite).await;
    let file = |name, more| source("shop", "stripe") + &route(name, "shop", more);
    let (mut server, address) = site.serve(&file("billing", "no_worker = true")).await;
    assert_eq!(post(address, "/shop", json!({"id": "kept"})).await, 200);
    site.write(&file("biling", ""));
    assert!(reload(&server).await);
    until_logged(&server, "its events are kept", 1).await;
    eventually("stats says so", async || {
        let stats = inbox(&site.database, "stats").await.stdout;
        stats.lines().any(|line| line.starts_with("billing") && line.contains("no worker"))
    })
    .await;

    server.signal(Signal::TERM);
    assert!(server.wait().await.success());
    let (server, _) = Process::listening(&mut site.command("serve")).await;
    until_logged(&server, r#"its events are kept scope="billing""#, 1).await;
    site.write(&file("billing", ""));
    assert!(reload(&server).await);
    site.until("/billing", 1).await;
}
