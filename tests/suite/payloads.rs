//! Events that come wrapped, and the ids and types that are read from them.

use std::io::Write;

use hookward::scheme::Coverage;
use hookward::senders;
use hookward_tests::client::ReplyExt;
use hookward_tests::probe::App;
use hookward_tests::sender::Sender;
use serde_json::{Value, json};

use crate::Edit;

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[tokio::test]
async fn a_compressed_event_is_the_same_event() {
    let body = r#"{"id":"e1","type":"message.new"}"#;
    for sender in ["stream", "nylas"].map(Sender::named) {
        let app = App::new(sender.receiver());
        app.send(sender.sign(gzip(body.as_bytes()))).await;
        assert_eq!(app.probe.last().json::<Value>().unwrap()["type"], "message.new");
        assert_eq!(app.probe.last().event_type().unwrap(), "message.new");
        assert_eq!(app.send(sender.sign(body)).await.cause(), "duplicate");
    }
}

#[tokio::test]
async fn inflating_stops_at_the_body_limit() {
    let padded = |length: usize| gzip(format!("{:length$}", "{}").as_bytes());
    for sender in ["stream", "nylas"].map(Sender::named) {
        let app = App::new(sender.receiver().body_limit(10_000));
        assert_eq!(app.send(sender.sign(padded(10_000))).await.code(), 200);
        assert_eq!(app.send(sender.sign(padded(10_001))).await.code(), 413);
    }
    // Stream signs what it inflates to, so this much is done for anybody. Each member is 1 MiB.
    let stream = Sender::named("stream");
    let bomb = stream.sign("{}").with_body(gzip(&[0; 1 << 20]).repeat(1000));
    assert_eq!(
        stream.verifier().verify(bomb.headers(), bomb.body()).unwrap_err().label(),
        "payload_too_large"
    );
    let cut = stream.sign("{}").with_body(gzip(b"{}")[..12].to_vec());
    assert_eq!(App::new(stream.receiver()).send(cut).await.cause(), "malformed_body");
}

#[tokio::test]
async fn json_is_read_from_its_form_field_and_no_other_field_gets_in() {
    let mandrill = Sender::named("mandrill");
    let app = App::new(mandrill.receiver().event_types(["open"]));
    let request = mandrill.sign(r#"[{"event":"send"},{"event":"open","to":"a&b c"}]"#);
    assert!(request.body().starts_with(b"mandrill_events=%5B"));
    app.send(request).await;
    assert_eq!(
        app.probe.last().items::<Value>().unwrap(),
        [json!({"event": "open", "to": "a&b c"})]
    );

    let gitea = Sender::named("gitea");
    let (app, request) = (App::new(gitea.receiver()), gitea.sign("payload=%7B%22a%22%3A1%7D"));
    let with_more = request.clone().with_body("payload=%7B%22a%22%3A1%7D&admin=1");
    assert_eq!(app.send(with_more).await.cause(), "uncovered_body");
    app.send(request).await;
    assert_eq!(app.probe.last().payload(), br#"{"a":1}"#);
}

#[tokio::test]
async fn a_filter_takes_a_type_with_or_without_its_subtype() {
    let heroku = Sender::named("heroku");
    let app = App::new(heroku.receiver().event_types(["release", "app.update"]));
    for (resource, action, cause) in
        [("release", "create", "none"), ("app", "update", "none"), ("app", "destroy", "ignored")]
    {
        let body = json!({"resource": resource, "action": action}).to_string();
        assert_eq!(app.send(heroku.sign(body)).await.cause(), cause);
    }
    assert_eq!(app.probe.last().event_subtype().unwrap(), "update");
}

#[test]
fn a_joined_type_is_signed_only_if_both_halves_are() {
    for (name, body, expected, is_signed) in [
        ("recurly", r#"{"object_type":"account","event_type":"created"}"#, "account.created", true),
        ("modern-treasury", r#"{"event":"created"}"#, "ledger.created", false),
    ] {
        let sender = Sender::named(name);
        let request = sender.sign(body).with_header("x-topic", "ledger");
        let delivery = sender.verifier().verify(request.headers(), request.body()).unwrap();
        assert_eq!(
            (&*delivery.event_type().unwrap(), delivery.is_event_type_signed()),
            (expected, is_signed)
        );
    }
}

#[tokio::test]
async fn surfsights_chain_id_names_the_event_and_has_no_part_in_its_key() {
    let surfsight = Sender::named("surfsight");
    let app = App::new(surfsight.receiver());
    app.send(surfsight.sign("{}").with_header("x-chain-id", "c1")).await;
    let webhook = app.probe.last();
    assert_eq!((&*webhook.event_id().unwrap(), webhook.is_event_id_signed()), ("c1", false));
    assert_eq!(
        app.send(surfsight.sign("{}").with_header("x-chain-id", "c2")).await.cause(),
        "duplicate"
    );
}

#[test]
fn a_delivery_says_how_much_of_it_is_signed() {
    let signed_less = senders::all().filter(|scheme| {
        scheme.algorithms().next().is_some() && scheme.coverage() != Coverage::Whole
    });
    let names: Vec<_> = signed_less.map(|scheme| scheme.name().to_owned()).collect();
    assert_eq!(
        names,
        ["adyen", "amazon-sns", "google-pubsub", "mailgun", "mercado-pago", "paypal", "segment"]
    );
    for (name, coverage, is_id_signed) in [
        ("stripe", Coverage::Whole, true),
        ("mailgun", Coverage::Nothing, false),
        ("chargebee", Coverage::Nothing, false),
    ] {
        let sender = Sender::named(name);
        let request = sender.sign(sender.body("a"));
        let delivery = sender.verifier().verify(request.headers(), request.body()).unwrap();
        assert_eq!(
            (delivery.coverage(), delivery.is_event_id_signed()),
            (coverage, is_id_signed),
            "{name}"
        );
    }
}
