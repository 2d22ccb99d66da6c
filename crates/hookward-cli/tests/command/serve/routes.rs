//! Which events go where.

use std::time::SystemTime;

use hookward_tests::client::{self, ReplyExt};
use hookward_tests::database::Kind;
use hookward_tests::process::Signal;
use hookward_tests::sender::Sender;
use serde_json::json;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use super::{BOTH, Site, header, post, route, signed, source, until_logged};
use crate::inbox::{list, until};
use crate::listen::listen;

#[tokio::test]
async fn an_event_goes_to_every_route_that_matches_and_none_waits_for_another() {
    for kind in BOTH {
        let site = Site::new(kind).await;
        let file = source("shop", "stripe")
            + &route("billing", "shop", "types = ['invoice.*']")
            + &route("live", "shop", "match = { '/livemode' = true, '/unit' = ['eur', 'usd'] }")
            + &route("hang", "shop", "types = 'invoice.*'\nconcurrency = 1")
            + &route("410", "shop", "types = 'invoice.paid'\ngive_up_on = [410]")
            + &route("500", "shop", "types = 'invoice.paid'\nmax_attempts = 3\nbackoff = 0.01");
        let (server, address) = site.serve(&file).await;
        let before = SystemTime::now();
        for event in [
            json!({"id": "a", "type": "invoice.paid", "livemode": true, "unit": "usd"}),
            json!({"id": "b", "type": "invoice.sent", "livemode": true, "unit": "gbp"}),
            json!({"id": "c", "type": "charge.failed", "livemode": true, "unit": "eur"}),
            json!({"id": "unwanted", "type": "charge.failed"}),
        ] {
            for path in ["/shop", "/shop/"] {
                assert_eq!(post(address, path, event.clone()).await, 200);
            }
        }

        until(&site.database, "done", 4).await;
        let dead = until(&site.database, "dead", 2).await;
        let attempts = |scope| &dead.iter().find(|one| one["scope"] == scope).unwrap()["attempts"];
        assert_eq!([attempts("410"), attempts("500")], [1, 3]);
        assert_eq!([site.ids("/billing"), site.ids("/live")], [["a", "b"], ["a", "c"]]);
        assert_eq!(site.until("/hang", 1).await.len(), 1);
        assert_eq!(list(&site.database, "").await.len(), 8);

        let call = &site.calls("/live")[0];
        assert_eq!(
            [header(call, "hookward-source"), header(call, "hookward-scope")],
            ["shop", "live"]
        );
        let received = OffsetDateTime::parse(header(call, "hookward-received-at"), &Rfc3339);
        let received = SystemTime::from(received.unwrap()) + std::time::Duration::from_millis(5);
        assert!(received >= before);
        let log = server.stderr();
        let ignored: Vec<_> = log.lines().filter(|line| line.contains("ignored")).collect();
        assert_eq!(ignored.len(), 2, "{log}");
        assert!(ignored[0].contains(r#""unwanted" event_type="charge.failed""#), "{log}");
        assert!(!log.contains("several paths"), "{log}");
    }
}

#[tokio::test]
async fn a_scope_moves_from_listen_with_its_backlog_and_its_repeats() {
    for kind in BOTH {
        let site = Site::new(kind).await;
        let options = format!("--inbox {} --scope billing --no-worker", site.database.url);
        let (mut listener, address) = listen("stripe", &options).await;
        assert_eq!(post(address, "/", json!({"id": "old"})).await, 200);
        listener.signal(Signal::TERM);
        assert!(listener.wait().await.success());

        let (_server, address) =
            site.serve(&(source("shop", "stripe") + &route("billing", "shop", ""))).await;
        for id in ["old", "new"] {
            assert_eq!(post(address, "/shop", json!({"id": id})).await, 200);
        }
        until(&site.database, "done", 2).await;
        assert_eq!(site.ids("/billing"), ["new", "old"]);
    }
}

#[tokio::test]
async fn a_sender_that_acts_on_the_reply_gets_the_apps() {
    let site = Site::new(Kind::Sqlite).await;
    let url = "https://example.com/voice";
    let file = source("voice", "twilio")
        + &format!("url = '{url}'\n")
        + &route("201", "voice", "")
        + &source("shop", "stripe")
        + &route("billing", "shop", "");
    let (_server, address) = site.serve(&file).await;
    let signer = Sender::named("twilio").signer().url(url);
    let call = signer.header("content-type", "application/x-www-form-urlencoded").sign("CallSid=1");
    let reply = client::send(address, call.unwrap()).await;
    assert_eq!((reply.code(), reply.text()), (201, "receipt"));
    assert_eq!(header(&site.calls("/201")[0], "hookward-source"), "voice");
    assert_eq!(post(address, "/shop", json!({"id": "a"})).await, 200);
    assert_eq!(until(&site.database, "done", 1).await[0]["scope"], "billing");
}

#[tokio::test]
async fn a_short_path_hides_no_longer_one() {
    let site = Site::new(Kind::Sqlite).await;
    let file = source("short", "github")
        + "path = '/hooks'\n"
        + &route("short", "short", "keep_path = true")
        + &source("long", "stripe")
        + "path = '/hooks/pay'\n"
        + &route("long", "long", "");
    let (server, address) = site.serve(&file).await;
    for (sender, path, code) in [
        ("github", "/hooks/pay", 401),
        ("github", "/hooks/pay/", 401),
        ("github", "/hooks/a/../pay", 400),
        ("github", "/hookspay", 404),
        ("github", "/hooks/other", 200),
        ("stripe", "/hooks/pay", 200),
    ] {
        let request = signed(&Sender::named(sender), path, json!({"id": path}));
        assert_eq!(client::send(address, request).await.code(), code, "{sender} {path}");
    }
    site.until("/short/hooks/other", 1).await;
    site.until("/long", 1).await;
    assert_eq!(list(&site.database, "").await.len(), 2);
    until_logged(&server, "unknown_path", 1).await;
}

#[tokio::test]
async fn an_endless_reply_is_read_only_in_part() {
    let site = Site::new(Kind::Sqlite).await;
    let (_server, address) =
        site.serve(&(source("shop", "stripe") + &route("endless", "shop", ""))).await;
    assert_eq!(post(address, "/shop", json!({"id": "a"})).await, 200);
    assert_eq!(until(&site.database, "done", 1).await[0]["attempts"], 1);
}

#[tokio::test]
async fn a_refusal_shows_no_part_of_the_right_signature_at_any_log_level() {
    let site = Site::new(Kind::Sqlite).await;
    site.write(&(source("code", "github") + &route("builds", "code", "")));
    let mut command = site.command("serve");
    let (server, address) =
        hookward_tests::process::Process::listening(command.env("RUST_LOG", "trace")).await;
    let github = Sender::named("github");
    let right = signed(&github, "/code", "{}");
    let reply = client::send(address, signed(&github.stranger(), "/code", "{}")).await;
    assert_eq!(reply.code(), 401);
    assert_eq!(client::send(address, right.clone()).await.code(), 200);
    until(&site.database, "done", 1).await;
    until_logged(&server, "DEBUG", 1).await;

    let shown = server.stderr() + &format!("{reply:?}");
    let signature = header(&right, "x-hub-signature-256").trim_start_matches("sha256=");
    for part in [signature, &github.signing_key].iter().flat_map(|text| text.as_bytes().windows(8))
    {
        assert!(!shown.contains(str::from_utf8(part).unwrap()), "{shown}");
    }
}
