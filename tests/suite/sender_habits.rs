//! What single senders do besides sending a small, signed JSON event.

use bytes::Bytes;
use hmac::{Hmac, KeyInit, Mac};
use hookward::scheme::Coverage;
use hookward::{Finding, Receiver};
use hookward_tests::client::ReplyExt;
use hookward_tests::probe::{App, Step};
use hookward_tests::sender::{NOW, SECRET, Sender};
use http::Request;

use crate::Edit;
use crate::signatures::hex_mac;

fn post(content_type: &str, body: impl Into<Bytes>) -> Request<Bytes> {
    Request::post("/").header("content-type", content_type).body(body.into()).unwrap()
}

#[tokio::test]
async fn an_unsigned_vonage_callback_is_told_to_come_again_and_a_forged_one_is_not() {
    let vonage = Sender::named("vonage");
    let app = App::new(vonage.receiver());
    assert_eq!(app.send(post("application/json", "{}")).await.code(), 503);
    assert_eq!(app.send(vonage.stranger().sign("{}")).await.code(), 401);
    assert_eq!(app.probe.runs(), 0);
}

#[tokio::test]
async fn no_retry_after_shortens_a_senders_own_backoff() {
    for (name, has_header) in [("qstash", false), ("hookdeck", false), ("stripe", true)] {
        let sender = Sender::named(name);
        let app = App::new(sender.receiver());
        app.probe.then(Step::Hold(200));
        let _running = app.spawn(sender.sign(sender.body("a")));
        app.probe.started(1).await;
        let reply = app.send(sender.sign(sender.body("a"))).await;
        assert_eq!((reply.code(), reply.headers().contains_key("retry-after")), (503, has_header));
    }
}

#[tokio::test]
async fn a_senders_largest_body_is_taken() {
    for (name, megabytes) in [("postmark", 48), ("jira", 25), ("hookdeck", 11), ("qstash", 50)] {
        let sender = Sender::named(name);
        let request = sender.sign(vec![b'x'; megabytes * 1_000_000]);
        assert_eq!(App::new(sender.receiver()).send(request).await.cause(), "none", "{name}");
    }
}

fn multipart(fields: &[(&str, &str)]) -> Request<Bytes> {
    let mut body = String::new();
    for (name, value) in fields {
        body += &format!("--b0\r\nContent-Disposition: form-data; name={name}\r\n\r\n{value}\r\n");
    }
    post("Multipart/Form-Data; charset=utf-8; boundary=\"b0\"", body + "--b0--\r\n")
}

#[tokio::test]
async fn mailguns_mail_with_attachments_is_verified() {
    let time = NOW.to_string();
    let signature = hex_mac(&format!("{time}t0ken"));
    let attachment = "x".repeat(6 << 20);
    let mail = |token, more: (&str, &str)| {
        multipart(&[
            ("\"timestamp\"", &time),
            ("token", token),
            more,
            ("\"signature\"", &signature),
        ])
    };
    let app = App::new(Sender::named("mailgun").receiver());
    for (request, cause) in [
        (mail("t0ken", ("\"attachment-1\"; filename=\"a.pdf\"", &attachment)), "none"),
        (mail("t0ken", ("\"token\"; filename=\"token\"", "a file is no field")), "none"),
        (mail("other", ("subject", "a")), "mismatch"),
        (mail("t0ken", ("token", "t0ken")), "malformed_body"),
        (multipart(&[("subject", "a")]), "missing_field"),
        (multipart(&[("a", ""); 10_001]), "too_many_fields"),
        (multipart(&[]).with_body("no parts"), "malformed_body"),
    ] {
        assert_eq!(app.send(request).await.cause(), cause);
    }
}

#[tokio::test]
async fn a_segment_batch_is_signed_by_its_first_item_and_says_so() {
    let (first, second) = (r#"{"messageId":"a"}"#, r#"{"messageId":"b"}"#);
    let tag = Hmac::<sha1::Sha1>::new_from_slice(SECRET.as_bytes()).unwrap().chain_update(first);
    let tag = const_hex::encode(tag.finalize().into_bytes());
    let send = |body: String| post("application/json", body).with_header("x-signature", &tag);
    let app = App::new(Sender::named("segment").receiver());

    app.send(send(first.into())).await;
    let single = app.probe.last();
    assert!(single.coverage() == Coverage::Whole);
    assert!(single.is_event_id_signed());
    app.send(send(format!("[{first},{second}]"))).await;
    let batch = app.probe.last();
    assert!(batch.coverage() == Coverage::Part);
    assert!(batch.raw_items().eq([second.as_bytes()]));
    for forged in
        [format!("[{second},{first}]"), format!("{first}\n{second}"), format!("[{first}],")]
    {
        assert_eq!(app.send(send(forged)).await.cause(), "mismatch");
    }
}

#[tokio::test]
async fn a_topic_in_the_european_sovereign_cloud_has_its_own_host() {
    let sns =
        Sender::named("amazon-sns").with("topic", "arn:aws-eusc:sns:eusc-de-east-1:123456789012:a");
    let request = sns.sign("{}");
    let url = sns.verifier().key_url(request.headers(), request.body()).unwrap();
    assert!(url.starts_with("https://sns.eusc-de-east-1.amazonaws.eu/"), "{url}");
    assert_eq!(App::new(Receiver::builder(sns.verifier())).send(request).await.cause(), "none");
}

#[test]
fn a_wrong_switch_at_the_sender_is_named() {
    let json = || post("application/json", "{}");
    let timed = json()
        .with_header("x-sent-at", "1800000000")
        .with_header("x-grafana-alerting-signature", &hex_mac("1800000000:{}"));
    for (name, request, words) in [
        ("amazon-sns", json().with_header("x-amz-sns-rawdelivery", "true"), "raw message delivery"),
        ("grafana", timed, "timestamp header"),
        (
            "adyen",
            post("application/x-www-form-urlencoded; charset=utf-8", "a=1"),
            "Set it to JSON",
        ),
        ("buildkite", json().with_header("x-buildkite-token", SECRET), "choose the signature"),
        ("lago", json().with_header("x-lago-signature-algorithm", "jwt"), "HMAC"),
        ("recurly", post("application/xml", "<a/>"), "XML"),
    ] {
        let verifier = Sender::named(name).verifier();
        let error = verifier.verify(request.headers(), request.body()).unwrap_err();
        assert_ne!(error.label(), "wrong_algorithm", "{name}");
        let findings = verifier.explain("POST", "/", request.headers(), request.body());
        let [finding @ Finding::SenderSwitch { .. }] = &findings[..] else {
            panic!("{name}: {findings:?}")
        };
        assert!(finding.to_string().contains(words), "{finding}");
    }
}
