use hookward::Cause;
use hookward_tests::client::ReplyExt;
use hookward_tests::probe::{App, RECEIPT, Step};
use hookward_tests::sender::{NOW, Sender, at};

use crate::{Edit, event};

fn app(name: &str) -> (Sender, App) {
    let sender = Sender::named(name);
    (sender.clone(), App::new(sender.receiver()))
}

#[tokio::test]
async fn every_refusal_looks_the_same_to_the_sender() {
    let (sender, app) = app("flowbeacon");
    let genuine = sender.sign("{}");
    let requests = [
        ("missing_header", genuine.clone().with_header("x-fb-signature", "")),
        ("malformed_signature", genuine.clone().with_header("x-fb-signature", "t=1,v1=zz")),
        ("mismatch", genuine.with_body("[]")),
        ("stale", sender.signer().time(at(NOW - 301)).sign("{}").unwrap()),
    ];
    let mut seen = Vec::new();
    for (cause, request) in requests {
        let reply = app.send(request).await;
        assert_eq!((reply.code(), reply.cause()), (403, cause));
        seen.push((reply.headers().clone(), reply.into_body()));
    }
    assert!(seen.iter().all(|reply| *reply == seen[0]));
}

#[tokio::test]
async fn a_method_that_the_sender_does_not_use_is_refused() {
    let (sender, app) = app("stripe");
    let reply = app.send(sender.signer().method("PUT").sign("{}").unwrap()).await;
    assert_eq!((reply.code(), reply.headers()["allow"].to_str().unwrap()), (405, "POST"));
}

#[tokio::test]
async fn success_is_put_in_the_senders_terms() {
    let done = r#"{"status":"already_processed"}"#;
    for (name, handler, first, repeat) in [
        ("stripe", 204, (204, RECEIPT), (200, done)),
        ("globe-tracker", 201, (201, RECEIPT), (200, done)),
        ("surfsight", 204, (200, RECEIPT), (200, done)),
        ("surfsight", 202, (202, RECEIPT), (200, done)),
        ("x-webhook", 201, (200, RECEIPT), (200, done)),
        ("xero", 202, (200, ""), (200, "")),
        ("discord-events", 200, (204, ""), (204, "")),
        ("x-webhook-sync", 204, (204, RECEIPT), (409, done)),
        ("discord", 200, (200, RECEIPT), (409, done)),
        ("twilio", 200, (200, RECEIPT), (409, done)),
        ("slack", 200, (200, RECEIPT), (200, done)),
        ("surfsight", 302, (302, RECEIPT), (200, RECEIPT)),
        ("xero", 422, (422, RECEIPT), (200, "")),
    ] {
        let (sender, app) = app(name);
        app.probe.then(Step::Answer(handler));
        for expected in [first, repeat] {
            let reply = app.send(sender.sign("{}")).await;
            assert_eq!((reply.code(), reply.text()), expected, "{name} after {handler}");
            assert_eq!(reply.headers().contains_key("set-cookie"), expected.1 == RECEIPT);
        }
    }
}

#[tokio::test]
async fn a_slack_command_is_synchronous() {
    let (slack, app) = app("slack");
    app.send(slack.sign("command=%2Fpay")).await;
    assert_eq!(app.send(slack.sign("command=%2Fpay")).await.code(), 409);
}

#[tokio::test]
async fn an_unsubscribed_type_is_acknowledged_and_leaves_no_record() {
    for (name, status) in [("x-webhook", 200), ("x-webhook-sync", 409)] {
        let sender = Sender::named(name);
        let app = App::new(sender.receiver().event_types(["order_created"]));
        let reply =
            app.send(sender.sign("{}").with_header("x-webhook-event", "order_deleted")).await;
        assert_eq!((reply.code(), reply.cause()), (status, "ignored"));
        assert_eq!(
            app.send(sender.sign("{}").with_header("x-webhook-event", "order_created"))
                .await
                .text(),
            RECEIPT
        );
        assert_eq!(
            app.send(sender.sign("[]")).await.text(),
            RECEIPT,
            "an event of no known type is not dropped"
        );
    }
    let flowbeacon = Sender::named("flowbeacon");
    let app = App::new(flowbeacon.receiver().event_types(["wanted"]));
    let relabelled = flowbeacon.sign(r#"{"event":"other"}"#).with_header("x-fb-event", "wanted");
    assert_eq!(app.send(relabelled).await.cause(), "ignored", "the signed type decides");
}

#[tokio::test]
async fn the_cap_on_handlers_uses_a_status_that_the_sender_retries() {
    for (name, status) in [("stripe", 429), ("globe-tracker", 429), ("zoom", 503)] {
        let sender = Sender::named(name);
        let app = App::new(sender.receiver().max_handlers(1));
        app.probe.then(Step::Hold(200));
        let first = app.spawn(sender.sign("1"));
        app.probe.started(1).await;
        let reply = app.send(sender.sign("2")).await;
        assert!(reply.code() == status, "{name}");
        assert!(reply.headers().contains_key("retry-after"), "{name}");
        assert_eq!(app.send(http::Request::post("/").body("2".into()).unwrap()).await.code(), 401);
        app.probe.open_gate();
        first.await.unwrap();
        assert_eq!(app.send(sender.sign("2")).await.text(), RECEIPT);
    }
}

#[tokio::test]
async fn a_large_body_is_kept_alive_only_for_a_known_sender_that_would_drop_it() {
    let (globe, pagerduty) = (Sender::named("globe-tracker"), Sender::named("pagerduty"));
    let code = async |sender: &Sender, request| {
        App::new(sender.receiver().body_limit(4)).send(request).await.code()
    };
    assert_eq!(code(&globe, globe.sign("1234")).await, 200);
    assert_eq!(code(&globe, globe.sign("12345")).await, 503);
    assert_eq!(
        code(&globe, globe.sign("12345").with_header("authorization", "Bearer no")).await,
        401
    );
    assert_eq!(code(&pagerduty, pagerduty.sign("12345")).await, 413);
}

#[tokio::test]
async fn replies_can_be_replaced_but_not_so_as_to_lose_an_event() {
    let always_fine = |cause: &Cause, _| http::Response::new(cause.label().into());
    let app = App::new(Sender::named("stripe").receiver().replies(always_fine));
    app.probe.then(Step::Hold(200));
    let first = app.spawn(event("a"));
    app.probe.started(1).await;
    let copy = app.send(event("a")).await;
    assert_eq!((copy.code(), copy.text(), copy.cause()), (503, "in_progress", "in_progress"));
    app.probe.open_gate();
    first.await.unwrap();
    let repeat = app.send(event("a")).await;
    assert_eq!((repeat.code(), repeat.text()), (200, "duplicate"));
}

#[tokio::test]
async fn a_failure_goes_out_as_a_status_that_the_sender_retries() {
    let zendesk = Sender::named("zendesk");
    let app = App::new(zendesk.receiver().lease(crate::seconds(120)));
    let outcome = async |step| {
        app.probe.then(step);
        let reply = app.send(zendesk.sign("{}")).await;
        let wait =
            reply.headers().get("retry-after").map(|value| value.to_str().unwrap().to_owned());
        (reply.code(), wait)
    };
    for step in [Step::Answer(500), Step::Answer(502), Step::Answer(503), Step::Panic] {
        assert_eq!(outcome(step).await, (503, Some("59".into())));
    }
    assert_eq!(outcome(Step::Answer(429)).await, (429, Some("59".into())));
    assert_eq!(outcome(Step::Answer(409)).await, (409, None));
    assert_eq!(outcome(Step::Answer(422)).await, (422, None), "the handler may still drop it");
    assert_eq!(outcome(Step::Answer(200)).await, (200, None));
}

#[tokio::test]
async fn a_replaced_reply_is_retried_too() {
    let zendesk = Sender::named("zendesk");
    let broken = |_: &Cause, _| {
        http::Response::builder()
            .status(500)
            .header("retry-after", 900)
            .body("ours".into())
            .unwrap()
    };
    let app = App::new(zendesk.receiver().replies(broken));
    app.probe.then(Step::Panic);
    let reply = app.send(zendesk.sign("{}")).await;
    assert_eq!((reply.code(), reply.text()), (503, "ours"));
    assert_eq!(reply.headers()["retry-after"], "59");
}
