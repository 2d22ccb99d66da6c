//! Every preset's handshake, over a socket, on both frameworks.

use std::collections::BTreeSet;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use hookward::{Receiver, senders};
use hookward_tests::client::{self, ReplyExt};
use hookward_tests::probe::Probe;
use hookward_tests::sender::{SECRET, Sender, secret};
use hookward_tests::server::{Framework, Server};
use http::Request;

use crate::Edit;
use crate::signatures::mac;

/// A preset, its sender's request, and the status and text that it expects.
type Case = (&'static str, Request<Bytes>, u16, String);

fn cases() -> Vec<Case> {
    let unsigned = |method: &str, query: &str| {
        Request::builder().method(method).uri(format!("/hook?{query}")).body(Bytes::new()).unwrap()
    };
    let form = |body| {
        unsigned("POST", "")
            .with_header("content-type", "application/x-www-form-urlencoded")
            .with_body(body)
    };
    let signed = |name, body: &'static str, status, text: &str| {
        (name, Sender::named(name).sign(body), status, text.to_owned())
    };
    let with_header =
        |case: Case, name, value| (case.0, case.1.with_header(name, value), case.2, case.3);
    let tag = mac(SECRET.as_bytes(), "t0ken");
    let zoom =
        format!(r#"{{"encryptedToken":"{}","plainToken":"t0ken"}}"#, const_hex::encode(&tag));
    let x = format!(r#"{{"response_token":"sha256={}"}}"#, STANDARD.encode(&tag));
    vec![
        signed(
            "slack",
            r#"{"type":"url_verification","challenge":"c"}"#,
            200,
            r#"{"challenge":"c"}"#,
        ),
        signed(
            "zoom",
            r#"{"event":"endpoint.url_validation","payload":{"plainToken":"t0ken"}}"#,
            200,
            &zoom,
        ),
        signed("discord", r#"{"type":1}"#, 200, r#"{"type":1}"#),
        signed("discord-events", r#"{"type":0}"#, 204, ""),
        signed("intercom", r#"{"topic":"ping"}"#, 200, ""),
        signed("terraform-cloud", r#"{"notifications":[{"trigger":"verification"}]}"#, 200, ""),
        signed("terraform-cloud", r#"{"trigger":"verification"}"#, 200, ""),
        signed("asana", r#"{"events":[]}"#, 200, r#"{"status":"ignored"}"#),
        signed("mandrill", "[]", 200, r#"{"status":"ignored"}"#),
        with_header(
            signed("twitch", r#"{"challenge":"c"}"#, 200, "c"),
            "twitch-eventsub-message-type",
            "webhook_callback_verification",
        ),
        with_header(
            signed("front", r#"{"type":"sync"}"#, 200, r#"{"challenge":"c"}"#),
            "x-front-challenge",
            "c",
        ),
        ("slack", form("token=a&ssl_check=1"), 200, "".into()),
        ("woocommerce", form("webhook_id=12"), 200, "".into()),
        (
            "meta",
            unsigned("GET", "hub.mode=subscribe&hub.verify_token=mine&hub.challenge=c"),
            200,
            "c".into(),
        ),
        ("dropbox", unsigned("GET", "challenge=c"), 200, "c".into()),
        ("nylas", unsigned("GET", "challenge=c"), 200, "c".into()),
        ("x", unsigned("GET", "crc_token=t0ken"), 200, x),
        (
            "okta",
            unsigned("GET", "").with_header("x-okta-verification-challenge", "c\""),
            200,
            r#"{"verification":"c\""}"#.into(),
        ),
        ("mandrill", unsigned("HEAD", ""), 200, "".into()),
        ("intercom", unsigned("HEAD", ""), 200, "".into()),
        (
            "bitbucket",
            unsigned("POST", "")
                .with_header("x-event-key", "diagnostics:ping")
                .with_body(r#"{"test":true}"#),
            200,
            "".into(),
        ),
        ("trello", unsigned("HEAD", ""), 200, "".into()),
        (
            "asana",
            unsigned("POST", "").with_header("x-hook-secret", "s3cret"),
            200,
            "s3cret".into(),
        ),
        (
            "standard-webhooks",
            unsigned("POST", "").with_header("webhook-challenge", "are-you-there"),
            204,
            "v1,1kr0vFApYNhM2FFdJZmvVTzPPJDvDxpg9PpSoyGYbeU=".into(),
        ),
        (
            "wise",
            unsigned("POST", "").with_header("x-test-notification", "true").with_body("{}"),
            200,
            "".into(),
        ),
        ("microsoft-graph", unsigned("POST", "validationToken=a%3A+%3Cb%3E"), 200, "a: <b>".into()),
        signed(
            "azure-event-grid",
            r#"[{"eventType":"Microsoft.EventGrid.SubscriptionValidationEvent","data":{"validationCode":"c"}}]"#,
            200,
            r#"{"validationResponse":"c"}"#,
        ),
        (
            "azure-event-grid",
            unsigned("OPTIONS", "").with_header("webhook-request-origin", "grid.example"),
            200,
            "grid.example".into(),
        ),
        with_header(signed("google-calendar", "", 200, ""), "x-goog-resource-state", "sync"),
        // Only a receiver for set-up takes this.
        signed("notion", r#"{"verification_token":"secret_a"}"#, 401, r#"{"status":"refused"}"#),
    ]
}

#[tokio::test]
async fn every_handshake_gets_its_answer_and_none_runs_the_handler() {
    for framework in [Framework::Axum, Framework::Actix] {
        for (name, request, status, text) in cases() {
            let verifier = Sender::named(name).builder().verify_token(secret("mine"));
            let (receiver, probe) = (Receiver::builder(verifier.build().unwrap()), Probe::new());
            let server = Server::probed(framework, receiver.build().unwrap(), probe.clone());
            let reply = client::send(server.address, request).await;
            let header = ["x-hook-secret", "webhook-challenge-response", "webhook-allowed-origin"]
                .into_iter()
                .find_map(|name| reply.headers().get(name));
            let answer = header.map_or(reply.text(), |value| value.to_str().unwrap());
            assert_eq!(
                (reply.code(), answer, probe.runs()),
                (status, &*text, 0),
                "{name} on {framework:?}"
            );
        }
    }
}

#[test]
fn every_preset_with_a_handshake_has_a_case() {
    let tested: BTreeSet<_> = cases().into_iter().map(|case| case.0).collect();
    for scheme in senders::all() {
        assert_eq!(
            scheme.challenges().next().is_some(),
            tested.contains(scheme.name()),
            "{}",
            scheme.name()
        );
    }
}
