//! Signatures in bodies, and the other oddities of single senders.

use bytes::Bytes;
use hookward_tests::client::ReplyExt;
use hookward_tests::probe::App;
use hookward_tests::sender::{NOW, Sender, URL};
use http::Request;
use serde_json::{Value, json};

use crate::Edit;
use crate::signatures::hex_mac;

fn verdict(name: &str, request: &Request<Bytes>) -> &'static str {
    let verifier = Sender::named(name).verifier();
    let verdict =
        verifier.verify_request(request.method(), request.uri(), request.headers(), request.body());
    verdict.map_or_else(|error| error.label(), |_| "accepted")
}

fn replaced(request: &Request<Bytes>, from: &str, to: &str) -> Request<Bytes> {
    let body = str::from_utf8(request.body()).unwrap();
    assert!(body.contains(from), "{from} is not in {body}");
    request.clone().with_body(body.replacen(from, to, 1))
}

fn adyen(references: &[&str]) -> Request<Bytes> {
    let item = |id| json!({"NotificationRequestItem": {"pspReference": id, "merchantAccountCode": "shop", "merchantReference": "a:b", "eventCode": "CAPTURE", "success": "false"}});
    Sender::named("adyen").sign(
        json!({"notificationItems": Value::from_iter(references.iter().map(item))}).to_string(),
    )
}

#[tokio::test]
async fn every_item_of_an_adyen_batch_is_checked() {
    let batch = adyen(&["P1", "P2", "P3"]);
    for id in ["P1", "P2", "P3"] {
        assert_eq!(verdict("adyen", &replaced(&batch, id, "P4")), "mismatch");
    }
    assert_eq!(
        verdict("adyen", &replaced(&batch, "}}]", r#"}},{"NotificationRequestItem":{}}]"#)),
        "missing_field"
    );
    assert_eq!(
        verdict("adyen", &batch.clone().with_body(r#"{"notificationItems":[]}"#)),
        "malformed_body"
    );

    let app = App::new(Sender::named("adyen").receiver());
    assert_eq!(app.send(adyen(&["P2"])).await.text(), "[accepted]");
    app.send(batch.clone()).await;
    assert_eq!(app.probe.last().raw_items().count(), 2);
    assert_eq!(app.send(batch).await.text(), "[accepted]");
}

#[test]
fn a_handlers_parser_cannot_find_another_value_than_the_signed_one() {
    let request = adyen(&["P1"]);
    for name in ["success", "SUCCESS", "\\u0073uccess", "ſuccess"] {
        let twice = replaced(
            &request,
            r#""success":"false""#,
            &format!(r#""success":"false","{name}":"true""#),
        );
        assert_eq!(verdict("adyen", &twice), "malformed_body", "{name}");
    }
    assert_eq!(
        verdict("adyen", &replaced(&request, "]}", r#"],"notificationItems":[{}]}"#)),
        "malformed_body"
    );
    assert_eq!(
        verdict("adyen", &replaced(&replaced(&request, "a:b", "b"), "shop", "shop:a")),
        "malformed_body"
    );
}

#[test]
fn braintree_tries_each_pair_and_takes_no_other_field() {
    let request =
        Sender::named("braintree").sign("<notification><kind>check</kind></notification>");
    let others =
        |count| format!("bt_signature={}", format!("other%7C{}%26", "0".repeat(40)).repeat(count));
    assert_eq!(verdict("braintree", &replaced(&request, "bt_signature=", &others(2))), "accepted");
    assert_eq!(
        verdict("braintree", &replaced(&request, "bt_signature=", &others(99))),
        "too_many_signatures"
    );
    assert_eq!(verdict("braintree", &replaced(&request, "&", "&admin=1&")), "uncovered_body");
    assert_eq!(verdict("braintree", &replaced(&request, "&", "&bt_payload=AA&")), "malformed_body");
}

#[test]
fn no_digit_moves_between_mailguns_time_and_token() {
    let mailgun = Sender::named("mailgun");
    let request = mailgun.sign(mailgun.body("7abc"));
    let longer = replaced(&replaced(&request, "7abc", "abc"), &NOW.to_string(), &format!("{NOW}7"));
    assert_eq!(
        (verdict("mailgun", &request), verdict("mailgun", &longer)),
        ("accepted", "malformed_timestamp")
    );
    assert_eq!(verdict("mailgun", &mailgun.sign("token=abc&subject=hello")), "accepted");
}

#[test]
fn a_coinbase_v1_does_not_pass_as_the_v0_of_a_longer_body() {
    let signature = hex_mac(&format!("{NOW}.x-event-type.a.b.{{}}"));
    let request = |entries: &str, body: &'static str| {
        let request = Request::post(URL).header("x-event-type", "a.b").body(body.into()).unwrap();
        verdict(
            "coinbase-cdp",
            &request.with_header("x-hook0-signature", &format!("t={NOW},{entries}={signature}")),
        )
    };
    assert_eq!(request("h=x-event-type,v1", "{}"), "accepted");
    assert_eq!(request("v0", "x-event-type.a.b.{}"), "malformed_body");
}

#[test]
fn contentful_covers_each_header_that_it_lists() {
    let request = Sender::named("contentful")
        .signer()
        .header("x-a", "1")
        .header("x-b", "2")
        .sign("{}")
        .unwrap();
    assert_eq!(verdict("contentful", &request.clone().with_header("x-c", "3")), "accepted");
    assert_eq!(verdict("contentful", &request.clone().with_header("x-b", "3")), "mismatch");
    assert_eq!(
        verdict("contentful", &request.clone().with_header("x-a", "1;x-b:2")),
        "malformed_signature"
    );
    assert_eq!(
        verdict("contentful", &request.with_header("x-contentful-signed-headers", "x-a")),
        "malformed_signature"
    );
}

#[test]
fn mercado_pagos_request_id_cannot_move_into_the_query() {
    let signer =
        Sender::named("mercado-pago").signer().url("/hook?data.id=1").header("x-request-id", "r");
    let request = signer.sign("{}").unwrap();
    assert_eq!(verdict("mercado-pago", &request), "accepted");
    assert_eq!(verdict("mercado-pago", &request.clone().at("/hook?data.id=2")), "mismatch");
    assert_eq!(
        verdict("mercado-pago", &request.clone().at("/hook?data.id=1&data.id=2")),
        "malformed_body"
    );
    let moved = request.with_header("x-request-id", "").at("/hook?data.id=1%3Brequest-id:r");
    assert_eq!(verdict("mercado-pago", &moved), "malformed_body");
}

#[tokio::test]
async fn slacks_forms_and_twitchs_revocations_have_types_of_their_own() {
    let subscription = |status: &str, rest: &str| {
        format!(r#"{{"subscription":{{"status":"{status}","type":"channel.follow"}}{rest}}}"#)
    };
    for (name, body, expected) in [
        ("slack", "payload=%7B%22type%22%3A%22block_actions%22%7D".into(), "block_actions"),
        ("slack", "token=a&command=%2Fdeploy&text=now".into(), "/deploy"),
        ("twitch", subscription("enabled", r#","event":{}"#), "channel.follow"),
        ("twitch", subscription("authorization_revoked", ""), "revocation"),
    ] {
        let sender = Sender::named(name);
        for (filter, runs) in [("other", 0), (expected, 1)] {
            let app = App::new(sender.receiver().event_types([filter]));
            app.send(sender.sign(body.clone())).await;
            assert_eq!(app.probe.runs(), runs, "{body}");
        }
    }
}
