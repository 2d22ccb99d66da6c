//! One suite, over real sockets, on each framework with each store.

use std::io::Write;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use hookward::{Receiver, ReceiverBuilder, Tenant};
use hookward_tests::client::{self, Reply, ReplyExt};
use hookward_tests::probe::{Probe, RECEIPT, Step};
use hookward_tests::redis::Redis;
use hookward_tests::sender::{SECRET, Sender, secret};
use hookward_tests::server::{Framework, Server};
use hookward_tests::{PATIENCE, eventually};
use http::Request;
use tokio::io::AsyncWriteExt;

use crate::{Edit, event, seconds};

const DONE: &str = r#"{"status":"already_processed"}"#;

macro_rules! on_every_stack {
    ($($case:ident),* $(,)?) => {
        on_every_stack!(@ axum_memory, Axum, false, $($case)*);
        on_every_stack!(@ axum_redis, Axum, true, $($case)*);
        on_every_stack!(@ actix_memory, Actix, false, $($case)*);
        on_every_stack!(@ actix_redis, Actix, true, $($case)*);
    };
    (@ $module:ident, $framework:ident, $uses_redis:literal, $($case:ident)*) => {
        mod $module {
            $(
                #[tokio::test]
                async fn $case() {
                    super::$case(super::Stack { framework: super::Framework::$framework, uses_redis: $uses_redis }).await;
                }
            )*
        }
    };
}

on_every_stack! {
    racing_copies_run_once,
    a_failure_or_panic_loses_nothing,
    a_hang_up_loses_nothing,
    a_handler_that_outlives_its_lease_is_not_run_twice,
    a_forgery_does_not_use_up_the_real_id,
    http2_is_verified_and_deduplicated,
    any_framing_is_read_under_the_limits,
    a_body_that_breaks_off_never_reaches_the_handler,
    compressed_bodies_are_verified_inflated,
    the_frameworks_extractors_still_work,
    our_extractor_serves_all_that_the_limit_allows,
    the_signed_url_is_the_public_one,
    replies_are_put_in_the_senders_terms,
    batches_and_tenants_are_kept_apart,
}

#[derive(Clone, Copy)]
struct Stack {
    framework: Framework,
    uses_redis: bool,
}

struct Running {
    server: Server,
    probe: Arc<Probe>,
    receiver: Receiver,
    _redis: Option<Redis>,
}

impl Stack {
    async fn serve(self, mut receiver: ReceiverBuilder) -> Running {
        let redis = if self.uses_redis { Some(Redis::start("").await) } else { None };
        if let Some(redis) = &redis {
            receiver = receiver.dedupe(redis.store().await, "behaviour").store_timeout(PATIENCE);
        }
        let (receiver, probe) = (receiver.build().unwrap(), Probe::new());
        Running {
            server: Server::probed(self.framework, receiver.clone(), probe.clone()),
            probe,
            receiver,
            _redis: redis,
        }
    }
}

impl Running {
    async fn send(&self, request: Request<Bytes>) -> Reply {
        client::send(self.server.address, request).await
    }
}

fn stripe() -> ReceiverBuilder {
    Sender::named("stripe").receiver()
}

async fn racing_copies_run_once(stack: Stack) {
    let app = stack.serve(stripe()).await;
    app.probe.then(Step::Hold(200));
    let mut copies: FuturesUnordered<_> = (0..64).map(|_| app.send(event("a"))).collect();
    for _ in 0..63 {
        let reply = copies.next().await.unwrap();
        assert!(reply.code() == 503);
        assert!(reply.headers().contains_key("retry-after"));
    }
    app.probe.open_gate();
    assert_eq!(copies.next().await.unwrap().text(), RECEIPT);
    assert_eq!((app.send(event("a")).await.text(), app.probe.runs()), (DONE, 1));
}

async fn a_failure_or_panic_loses_nothing(stack: Stack) {
    let app = stack.serve(stripe()).await;
    app.probe.then(Step::Answer(500)).then(Step::Answer(422)).then(Step::Panic);
    for status in [500, 422, 500, 200, 200] {
        assert_eq!(app.send(event("a")).await.code(), status);
    }
    assert_eq!(app.probe.runs(), 4);
}

async fn a_hang_up_loses_nothing(stack: Stack) {
    let app = stack.serve(stripe()).await;
    for (id, status, retry, runs) in [("a", 200, DONE, 1), ("b", 500, RECEIPT, 3)] {
        let before = app.probe.runs();
        app.probe.then(Step::Hold(status));
        let stream = client::send_and_hold(app.server.address, &event(id)).await.unwrap();
        app.probe.started(before + 1).await;
        drop(stream);
        // Nothing shows when the server has seen the reset, so give it several turns.
        for _ in 0..5 {
            assert_eq!(app.send(event(id)).await.code(), 503);
        }
        app.probe.open_gate();
        eventually("the retry succeeds", async || app.send(event(id)).await.text() == retry).await;
        assert_eq!(app.probe.runs(), runs);
    }
    app.receiver.shutdown().await;
}

async fn a_handler_that_outlives_its_lease_is_not_run_twice(stack: Stack) {
    let app = stack.serve(stripe().lease(seconds(2))).await;
    app.probe.then(Step::Hold(200));
    let stream = client::send_and_hold(app.server.address, &event("a")).await.unwrap();
    app.probe.started(1).await;
    // Redis's clock cannot be faked.
    tokio::time::sleep(Duration::from_millis(2500)).await;
    assert_eq!(app.send(event("a")).await.code(), 503);
    app.probe.open_gate();
    assert_eq!((client::read_status(stream).await, app.probe.runs()), (Some(200), 1));
}

async fn a_forgery_does_not_use_up_the_real_id(stack: Stack) {
    let app = stack.serve(stripe()).await;
    assert_eq!(app.send(event("a").with_body(r#"{"id":"a","type":"refund"}"#)).await.code(), 401);
    assert_eq!((app.send(event("a")).await.text(), app.probe.runs()), (RECEIPT, 1));
}

async fn http2_is_verified_and_deduplicated(stack: Stack) {
    let app = stack.serve(stripe()).await;
    let large = Sender::named("stripe").sign(vec![b'x'; 300_000]);
    assert_eq!(client::send_http2(app.server.address, large.clone()).await.text(), RECEIPT);
    assert_eq!(client::send_http2(app.server.address, large.clone()).await.text(), DONE);
    assert_eq!(client::send_http2(app.server.address, large.with_body("{}")).await.code(), 401);
}

async fn any_framing_is_read_under_the_limits(stack: Stack) {
    let app = stack.serve(stripe().body_limit(100).body_timeout(seconds(1))).await;
    let request = Sender::named("stripe").sign("[1,2]");
    let status = async |framing: &str, body: &str| {
        let mut stream = tokio::net::TcpStream::connect(app.server.address).await.unwrap();
        stream.write_all(&[client::head(&request, framing), body.into()].concat()).await.unwrap();
        client::read_status(stream).await.unwrap()
    };
    assert_eq!(status("transfer-encoding: chunked", "2\r\n[1\r\n3\r\n,2]\r\n0\r\n\r\n").await, 200);
    assert_eq!(
        status("transfer-encoding: chunked", &format!("65\r\n{}\r\n", "x".repeat(101))).await,
        413
    );
    assert_eq!(status("content-length: 101", "").await, 413);
    assert_eq!(status("content-length: 6", "[1,2]").await, 503);
    assert_eq!(status("content-length: 4", "[1,2").await, 401);
    assert_eq!(app.probe.runs(), 1);
}

/// With no signature, only the framing tells that a body is not whole.
async fn a_body_that_breaks_off_never_reaches_the_handler(stack: Stack) {
    let telegram = Sender::named("telegram");
    let app = stack.serve(telegram.receiver()).await;
    let request = telegram.sign(r#"{"update_id":1,"text":"whole"}"#);
    for (framing, part) in [
        ("content-length: 30", r#"{"update_id":1,"#),
        ("transfer-encoding: chunked", "f\r\n{\"update_id\":1,\r\n"),
    ] {
        let mut stream = client::send_head(app.server.address, &request, framing).await.unwrap();
        stream.write_all(part.as_bytes()).await.unwrap();
        stream.shutdown().await.unwrap();
        // The server may close the connection without a reply.
        assert!(matches!(client::read_status(stream).await, None | Some(503)));
    }
    assert_eq!((app.send(request.clone()).await.text(), app.probe.runs()), (RECEIPT, 1));
    assert_eq!(app.probe.last().body(), request.body());
}

async fn compressed_bodies_are_verified_inflated(stack: Stack) {
    let app = stack.serve(stripe().body_limit(10_000)).await;
    let compressed = |body: String| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(body.as_bytes()).unwrap();
        Sender::named("stripe")
            .sign(body)
            .with_body(encoder.finish().unwrap())
            .with_header("content-encoding", "gzip")
    };
    assert_eq!(app.send(compressed("[1, 2]".into()).at("/json")).await.text(), "[1,2]");
    assert_eq!(app.send(compressed("x".repeat(10_000))).await.code(), 200);
    assert_eq!(app.send(compressed("x".repeat(500_000))).await.code(), 413);
}

async fn the_frameworks_extractors_still_work(stack: Stack) {
    let app = stack.serve(stripe()).await;
    let send = async |path: &str, body: &'static str| {
        app.send(Sender::named("stripe").sign(body).at(path)).await
    };
    assert_eq!(send("/json", r#"{ "a": 1 }"#).await.text(), r#"{"a":1}"#);
    assert_eq!(send("/form", "a=b+c").await.text(), r#"{"a": "b c"}"#);
    assert_eq!(send("/bytes", "raw").await.text(), "raw");
    assert_eq!(send("/typed", "7").await.text(), "7");
    let misfit = send("/typed", r#""private""#).await;
    assert!(misfit.code() == 500);
    assert!(!misfit.text().contains("private"));
    let unguarded = send("/bare", "{}").await;
    assert!(unguarded.code() == 500);
    assert!(unguarded.text().contains("WebhookLayer"));
    assert!(app.probe.runs() == 0);
}

async fn our_extractor_serves_all_that_the_limit_allows(stack: Stack) {
    let app = stack.serve(stripe()).await;
    assert_eq!(app.send(Sender::named("stripe").sign(vec![b'x'; 5 << 20])).await.code(), 200);
    assert_eq!(app.probe.last().body().len(), 5 << 20);
}

async fn the_signed_url_is_the_public_one(stack: Stack) {
    let square = Sender::named("square");
    let verifier =
        square.builder().public_origin("https://hooks.example.com:8443/").build().unwrap();
    let app = stack.serve(Receiver::builder(verifier)).await;
    let sent_to = |origin: &str| {
        square.signer().url(format!("{origin}/nested/hook?who=a%40b&x=1+2")).sign("{}").unwrap()
    };
    let spoofed = sent_to("https://evil.example")
        .with_header("host", "evil.example")
        .with_header("x-forwarded-host", "evil.example");
    assert_eq!(app.send(spoofed).await.code(), 401);
    assert_eq!(app.send(sent_to("https://hooks.example.com:8443").at("/hook")).await.code(), 401);
    assert_eq!(app.send(sent_to("https://hooks.example.com:8443")).await.text(), RECEIPT);
}

async fn replies_are_put_in_the_senders_terms(stack: Stack) {
    let (xero, surfsight) = (Sender::named("xero"), Sender::named("surfsight"));
    let reply = stack.serve(xero.receiver()).await.send(xero.sign(r#"{"events":[1]}"#)).await;
    assert!(reply.code() == 200);
    assert!(reply.body().is_empty());
    assert!(!reply.headers().contains_key("set-cookie"));
    let app = stack.serve(surfsight.receiver()).await;
    app.probe.then(Step::Answer(204));
    assert_eq!(app.send(surfsight.sign("{}")).await.code(), 200);
}

async fn batches_and_tenants_are_kept_apart(stack: Stack) {
    let globe = Sender::named("globe-tracker");
    let look_up = async |head: Request<()>| {
        head.headers()["x-tenant"].to_str().map(|tenant| Some(Tenant::new(tenant, secret(SECRET))))
    };
    let app = stack.serve(Receiver::for_tenants(globe.settings(), look_up)).await;
    for (tenant, body, fresh) in
        [("a", "[1,2]", vec![1, 2]), ("a", "[2,3]", vec![3]), ("b", "[2,3]", vec![2, 3])]
    {
        app.send(globe.sign(body).with_header("x-tenant", tenant)).await;
        assert_eq!(app.probe.last().items::<u8>().unwrap(), fresh);
    }
}
