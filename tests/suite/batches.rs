use hookward::scheme::{Algorithm, Signature, Source};
use hookward::senders;
use hookward_tests::client::ReplyExt;
use hookward_tests::probe::{App, Step};
use hookward_tests::sender::Sender;

use crate::unreliable::Unreliable;

fn batch(body: &str) -> http::Request<bytes::Bytes> {
    Sender::named("globe-tracker").sign(body.to_owned())
}

fn app() -> App {
    App::new(Sender::named("globe-tracker").receiver())
}

fn fresh(app: &App) -> Vec<u32> {
    app.probe.last().items().unwrap()
}

#[tokio::test]
async fn a_regrouped_retry_yields_only_its_new_items() {
    let app = app();
    app.send(batch("[1, 2, 1]")).await;
    assert_eq!(fresh(&app), [1, 2]);
    app.send(batch(" [3, 2, 4] ")).await;
    assert_eq!(fresh(&app), [3, 4]);
    assert_eq!(
        (app.probe.last().body(), &*app.probe.last().fresh_body()),
        (&b" [3, 2, 4] "[..], &b" [3,4] "[..])
    );
    for repeat in ["[4, 1]", "3"] {
        assert_eq!(app.send(batch(repeat)).await.cause(), "duplicate");
    }
    assert_eq!((app.send(batch("[]")).await.code(), app.probe.runs()), (200, 2));
}

#[tokio::test]
async fn a_failure_releases_only_its_own_items() {
    let app = app();
    app.send(batch("[1]")).await;
    app.probe.then(Step::Answer(500));
    app.send(batch("[1, 2]")).await;
    app.send(batch("[1, 2, 3]")).await;
    assert_eq!(fresh(&app), [2, 3]);
}

#[tokio::test]
async fn a_batch_with_a_running_item_waits_and_holds_nothing() {
    let app = app();
    app.probe.then(Step::Hold(500));
    let first = app.spawn(batch("[1, 2]"));
    app.probe.started(1).await;
    assert_eq!(app.send(batch("[2, 3]")).await.code(), 503);
    assert_eq!(app.send(batch("[3]")).await.cause(), "none");
    app.probe.open_gate();
    first.await.unwrap();
    app.send(batch("[2, 3]")).await;
    assert_eq!(fresh(&app), [2]);
}

#[tokio::test]
async fn overlapping_batches_that_race_lose_nothing() {
    use std::sync::{Arc, Mutex};

    use hookward_tests::server::{Framework, Server};

    let handled = Arc::new(Mutex::new(Vec::<u32>::new()));
    let receiver = Sender::named("globe-tracker")
        .receiver()
        .dedupe(Unreliable::new(), "race")
        .build()
        .unwrap();
    let log = handled.clone();
    let handler =
        move |webhook: hookward::Webhook| -> futures_util::future::BoxFuture<'static, u16> {
            log.lock().unwrap().extend(webhook.items::<u32>().unwrap());
            Box::pin(async { 200 })
        };
    let server = Server::start(Framework::Axum, receiver, Arc::new(handler));
    let sender = async |seed: u64| {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut items: Vec<u32> = (0..8).map(|offset| (seed as u32 * 2 + offset) % 40).collect();
        random.shuffle(&mut items);
        while hookward_tests::client::send(server.address, batch(&format!("{items:?}")))
            .await
            .code()
            != 200
        {
            tokio::time::sleep(std::time::Duration::from_millis(random.u64(..10))).await;
        }
        assert!(
            items.iter().all(|item| handled.lock().unwrap().contains(item)),
            "success came before the work"
        );
    };
    futures_util::future::join_all((0..20).map(sender)).await;
    handled.lock().unwrap().sort_unstable();
    assert_eq!(*handled.lock().unwrap(), Vec::from_iter(0..40));
}

#[tokio::test]
async fn an_oversized_batch_is_claimed_whole() {
    let app = app();
    let items = |count: u32| format!("{:?}", Vec::from_iter(0..count));
    app.send(batch(&items(10_000))).await;
    assert_eq!(app.probe.last().event_keys().len(), 10_000);
    app.send(batch(&items(10_001))).await;
    assert_eq!((app.probe.last().event_keys().len(), fresh(&app).len()), (1, 10_001));
    assert_eq!(app.send(batch(&items(10_001))).await.cause(), "duplicate");
}

#[tokio::test]
async fn what_follows_an_array_is_not_lost() {
    let app = app();
    app.send(batch("[1]")).await;
    app.send(batch("[1]\n[2]")).await;
    assert!(app.probe.last().raw_items().eq([b"[1]\n[2]"]));
}

#[tokio::test]
async fn an_injected_id_names_an_item() {
    let scheme =
        senders::globe_tracker().to_builder().prefer_key([Source::json("/metadata/sourceEventId")]);
    let app = App::new(Sender::of(scheme.build().unwrap()).receiver());
    let item = |id: &str, n: u8| format!(r#"{{"n":{n},"metadata":{{"sourceEventId":{id}}}}}"#);
    app.send(batch(&format!(
        "[{}]",
        [item("1", 1), item("1", 2), item("2", 1), item("null", 1), item("null", 2)].join(",")
    )))
    .await;
    assert_eq!(app.probe.last().raw_items().count(), 4);
}

#[tokio::test]
async fn a_nested_batch_is_filtered_item_by_item() {
    let line = Sender::named("line");
    let app = App::new(line.receiver().event_types(["message"]));
    let wanted = r#"{"type":"message","webhookEventId":"a"}"#;
    app.send(line.sign(format!(r#"{{"events":[{{"type":"follow"}},{wanted}],"to":1}}"#))).await;
    assert_eq!(
        app.probe.last().fresh_body(),
        format!(r#"{{"events":[{wanted}],"to":1}}"#).as_bytes()
    );
    assert_eq!(app.send(line.sign(r#"{"events":[{"type":"follow"}]}"#)).await.cause(), "ignored");
    let redelivery = r#"{"events":[{"type":"message","webhookEventId":"a","deliveryContext":{"isRedelivery":true}}]}"#;
    assert_eq!(app.send(line.sign(redelivery)).await.cause(), "duplicate");
}

fn keyed_on_id() -> hookward::scheme::SchemeBuilder {
    let signature = Signature::new(Algorithm::HmacSha256, "x-mac", "{body}");
    let scheme = hookward::Scheme::builder("lines").signature(signature);
    scheme.key([Source::json("/id")]).event_type(Source::json("/type"))
}

#[tokio::test]
async fn a_batch_may_have_one_value_a_line() {
    let sender = Sender::of(keyed_on_id().batch("").build().unwrap());
    let app = App::new(sender.receiver());
    app.send(sender.sign("{\"id\":1}\n{\"id\":2}\n")).await;
    app.send(sender.sign("{\"id\":1}\r\n{\"id\":3}\r\n\r\n{\"id\":4}")).await;
    assert_eq!(app.probe.last().fresh_body(), &b"{\"id\":3}\n{\"id\":4}\n"[..]);
    assert_eq!(app.send(sender.sign(r#"[{"id":4},{"id":2}]"#)).await.cause(), "duplicate");
}

#[tokio::test]
async fn the_first_of_several_values_does_not_speak_for_the_rest() {
    let custom = Sender::of(keyed_on_id().build().unwrap());
    for sender in [custom.clone(), Sender::named("spatialflow")] {
        for between in ["\n", "", " ", ",", "\n\u{1e}"] {
            let app = App::new(sender.receiver());
            for last in [2, 3, 2] {
                app.send(sender.sign(format!(r#"{{"id":1}}{between}{{"id":{last}}}"#))).await;
            }
            assert_eq!(app.probe.runs(), 2, "{between:?}");
        }
    }
    let app = App::new(custom.receiver().event_types(["wanted"]));
    let mixed = custom.sign("{\"type\":\"other\"}\n{\"type\":\"wanted\"}");
    assert_eq!(app.send(mixed).await.cause(), "none");
}

#[tokio::test]
async fn a_sender_of_single_values_is_read_only_as_far_as_its_id() {
    let stripe = Sender::named("stripe");
    let app = App::new(stripe.receiver());
    app.send(stripe.sign(r#"{"id":"a", never read"#)).await;
    assert_eq!(app.send(stripe.sign(r#"{"id":"a"}"#)).await.cause(), "duplicate");
}

#[tokio::test(flavor = "multi_thread")]
async fn one_of_two_racing_copies_of_a_batch_runs() {
    let redis = hookward_tests::redis::Redis::start("").await;
    let receiver = async || {
        let receiver =
            Sender::named("globe-tracker").receiver().dedupe(redis.store().await, "race");
        App::new(receiver.store_timeout(hookward_tests::PATIENCE))
    };
    let apps = [receiver().await, receiver().await];
    for round in 0..20 {
        let items: Vec<u32> = (0..300).map(|item| round * 300 + item).collect();
        // In opposite orders, so that each copy wins some keys.
        let orders = [items.clone(), items.into_iter().rev().collect()];
        let copies = [0, 1].map(|index| apps[index].spawn(batch(&format!("{:?}", orders[index]))));
        futures_util::future::join_all(copies).await;
        assert_eq!(apps[0].probe.runs() + apps[1].probe.runs(), round as usize + 1);
    }
}
