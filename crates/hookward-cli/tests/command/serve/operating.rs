//! Health checks, logs, roles and TLS.

use std::net::SocketAddr;
use std::process::Command;

use hookward_tests::client::ReplyExt;
use hookward_tests::database::Kind;
use hookward_tests::eventually;
use hookward_tests::process::{Process, Signal, free_port};
use hookward_tests::sender::Sender;
use serde_json::{Value, json};

use super::{BOTH, Site, header, post, reload, route, signed, source, until_logged};
use crate::run;
use crate::service::get;

fn file(top: &str) -> String {
    format!("{top}\n") + &source("shop", "stripe") + &route("billing", "shop", "types = 'paid'")
}

fn loopback() -> SocketAddr {
    ([127, 0, 0, 1], free_port()).into()
}

fn paid(id: &str) -> Value {
    json!({"id": id, "type": "paid"})
}

#[tokio::test]
async fn readyz_fails_while_nothing_could_be_stored() {
    for kind in BOTH {
        let (mut site, admin) = (Site::new(kind).await, loopback());
        let (_server, address) = site.serve(&file(&format!("admin.bind = '{admin}'"))).await;
        let until = async |code| {
            eventually("readyz changes", async || get(admin, "/readyz").await.code() == code).await;
            assert_eq!(get(admin, "/healthz").await.code(), 200);
        };
        until(200).await;
        if let Some(server) = &mut site.database.server {
            server.crash().await;
            until(503).await;
            server.restart().await;
            until(200).await;
            assert_eq!(post(address, "/shop", paid("a")).await, 200);
        } else {
            std::fs::remove_file(site.path("hooks.db")).unwrap();
            until(503).await;
        }
    }
}

#[tokio::test]
async fn at_a_stop_readyz_fails_while_deliveries_are_still_taken() {
    let (site, admin) = (Site::new(Kind::Sqlite).await, loopback());
    let (mut server, address) =
        site.serve(&file(&format!("stop_delay = 3600\nadmin.bind = '{admin}'"))).await;
    assert_eq!(post(address, "/shop", json!({"id": "a", "type": "other"})).await, 200);
    for path in ["/metrics", "/readyz", "/healthz"] {
        assert_eq!(get(address, path).await.code(), 404);
    }
    let metrics = get(admin, "/metrics").await;
    for line in [
        r#"hookward_ignored_total{sender="stripe",scope="shop"} 1"#,
        "hookward_unknown_path_total 3",
    ] {
        assert!(metrics.text().contains(line), "{metrics:?}");
    }

    server.signal(Signal::TERM);
    eventually("readyz fails", async || get(admin, "/readyz").await.code() == 503).await;
    assert_eq!(post(address, "/shop", paid("late")).await, 200);
    server.signal(Signal::TERM);
    assert_eq!(server.wait().await.code(), Some(1));
    let _successor = site.serve(&file("")).await;
    site.until("/billing", 1).await;
}

#[tokio::test]
async fn intake_and_workers_can_run_apart() {
    for kind in BOTH {
        let site = Site::new(kind).await;
        site.write(&format!("bind = '{}'\n{}", loopback(), file("")));
        let (_intake, address) = Process::listening(&mut site.command("serve --no-worker")).await;
        assert_eq!(post(address, "/shop", paid("a")).await, 200);
        assert_eq!(crate::inbox::list(&site.database, "--state pending").await.len(), 1);
        // It would fail if it bound the same port.
        let _workers = Process::start(&mut site.command("serve --no-intake"));
        crate::inbox::until(&site.database, "done", 1).await;
        assert_eq!(post(address, "/shop", paid("b")).await, 200);
        site.until("/billing", 2).await;
    }
}

#[tokio::test]
async fn logs_can_be_json_and_obey_rust_log() {
    let (site, address) = (Site::new(Kind::Sqlite).await, loopback());
    site.write(&format!("bind = '{address}'\n{}", file("log = 'json'")));
    for (level, has_info) in [("", true), ("warn", false), ("other_program=debug", true)] {
        let server = Process::start(site.command("serve").env("RUST_LOG", level));
        eventually("it listens", async || tokio::net::TcpStream::connect(address).await.is_ok())
            .await;
        assert_eq!(
            post(address, "/shop", json!({"id": "a\n\"\u{1b}", "type": "other"})).await,
            200
        );
        assert_eq!(post(address, "/shpo", paid("a")).await, 404);
        let lines: Vec<Value> = server.stderr().lines().map(|line| line.parse().unwrap()).collect();
        assert_eq!(lines.last().unwrap()["nearest"], "/shop");
        assert_eq!(lines.iter().any(|line| line["level"] == "INFO"), has_info, "{lines:?}");
    }
}

#[tokio::test]
async fn curl_delivers_over_tls_and_sees_a_renewed_certificate() {
    let (site, address) = (Site::new(Kind::Sqlite).await, loopback());
    let [old, new] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap());
    site.save("old.pem", old.cert.pem());
    site.save("new.pem", new.cert.pem());
    site.save("cert.pem", old.cert.pem());
    site.save("key.pem", old.signing_key.serialize_pem());
    site.write(&format!(
        "bind = '{address}'\n{}",
        file("tls = { cert = 'cert.pem', key = 'key.pem' }")
    ));
    let server = Process::start(&mut site.command("serve"));
    until_logged(&server, "listening on https://", 1).await;
    let curl = |options: &str| {
        let request = signed(&Sender::named("stripe"), "/shop", paid(options));
        let mut curl = Command::new("curl");
        curl.args(options.split(' ')).current_dir(site.path(""));
        curl.args(["--silent", "--noproxy", "*", "--data-binary", "@-", "--output", "reply"]);
        curl.args([
            "--write-out",
            "%{http_code} %{http_version}",
            &format!("https://{address}/shop"),
        ]);
        curl.arg("--header")
            .arg(format!("stripe-signature: {}", header(&request, "stripe-signature")));
        run(&mut curl, request.body()).stdout
    };
    // A client that never finishes its handshake holds up no other.
    let _silent = tokio::net::TcpStream::connect(address).await.unwrap();
    assert_eq!(curl("--cacert old.pem --http2"), "200 2");
    assert_eq!(curl("--cacert new.pem"), "000 0");

    site.save("cert.pem", new.cert.pem());
    assert!(!reload(&server).await, "the key is still the old one");
    assert_eq!(curl("--cacert old.pem --http1.1 --tls-max 1.2"), "200 1.1");
    site.save("key.pem", new.signing_key.serialize_pem());
    assert!(reload(&server).await);
    assert_eq!(curl("--cacert new.pem --http1.1"), "200 1.1");
    site.until("/billing", 3).await;
}
