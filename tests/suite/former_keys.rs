//! Presets whose choice of key was corrected, and the records from before.

use std::sync::atomic::Ordering::SeqCst;

use hookward::scheme::Source;
use hookward::{MemoryStore, Scheme, Store};
use hookward_tests::client::ReplyExt;
use hookward_tests::probe::App;
use hookward_tests::redis::Redis;
use hookward_tests::sender::{NOW, Sender, URL, at};
use hookward_tests::{PATIENCE, eventually, logs};

use crate::Edit;
use crate::unreliable::Unreliable;

fn released(name: &str) -> Sender {
    let path = format!("{}/released/schemes/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    Sender::of(Scheme::from_file(path).unwrap())
}

fn slack(app: &str, event: &str) -> http::Request<bytes::Bytes> {
    Sender::named("slack").sign(format!(r#"{{"api_app_id":"{app}","event_id":"{event}"}}"#))
}

fn app(sender: Sender, store: impl Store, scope: &str) -> App {
    App::new(sender.receiver().dedupe(store, scope).store_timeout(PATIENCE))
}

#[tokio::test]
async fn an_id_that_two_apps_share_runs_for_each() {
    let telegram = Sender::named("telegram");
    let update = |text: &str| telegram.sign(format!(r#"{{"update_id":7,"text":"{text}"}}"#));
    for (name, first, second, id) in [
        ("slack", slack("A1", "Ev1"), slack("A2", "Ev1"), "Ev1"),
        ("telegram", update("to one bot"), update("to another"), "7"),
    ] {
        let app = App::new(Sender::named(name).receiver());
        for request in [first.clone(), second.clone(), first, second] {
            assert_eq!(app.send(request).await.code(), 200);
        }
        assert_eq!((app.probe.runs(), app.probe.last().event_id().as_deref()), (2, Some(id)));
    }
}

#[tokio::test]
async fn every_step_of_a_hubspot_workflow_runs_and_no_replay_of_one() {
    let hubspot = Sender::named("hubspot");
    let (app, body) = (App::new(hubspot.receiver()), r#"{"email":"a@example.com"}"#);
    let step = |query: &str| hubspot.signer().url(format!("{URL}?{query}"));
    for request in [
        step("step=a").sign(body),
        step("step=b:c").sign(body),
        step("step=a").time(at(NOW + 60)).sign(body),
        step("step=a").method("GET").sign(""),
        step("step=b").method("GET").sign(""),
    ] {
        assert_eq!(app.send(request.clone().unwrap()).await.cause(), "none");
        assert_eq!(app.send(request.unwrap()).await.cause(), "duplicate");
    }
    let respelled = step("step=b:c").sign(body).unwrap().at("/hook?step=b%3Ac");
    assert_eq!(app.send(respelled).await.cause(), "duplicate");
}

#[tokio::test]
async fn a_former_record_counts_item_by_item_in_any_store() {
    async fn check(store: impl Store + Clone) {
        let batch = |ids: &[u32]| {
            let items: Vec<_> = ids.iter().map(|id| format!(r#"{{"eventId":{id}}}"#)).collect();
            Sender::named("hubspot").sign(format!("[{}]", items.join(",")))
        };
        let old = app(released("hubspot"), store.clone(), "upgrade");
        let new = app(Sender::named("hubspot"), store, "upgrade");
        old.send(batch(&[1])).await;
        new.send(batch(&[1, 2])).await;
        assert_eq!(new.probe.last().fresh_body(), &br#"[{"eventId":2}]"#[..]);
        assert_eq!(new.send(batch(&[2, 1])).await.cause(), "duplicate");
        assert_eq!(old.send(batch(&[2])).await.cause(), "none", "a former key is never written");
    }
    check(MemoryStore::default()).await;
    // This one has only the operations of the first release.
    check(Unreliable::new()).await;
    let redis = Redis::start("").await;
    check(redis.store().await).await;
}

#[tokio::test]
async fn the_log_names_the_former_record_so_that_it_can_be_forgotten() {
    logs::collect();
    let store = MemoryStore::default();
    let old = app(released("slack"), store.clone(), "forgetful");
    let new = app(Sender::named("slack"), store.clone(), "forgetful");
    old.send(slack("A1", "Ev1")).await;
    assert_eq!(new.send(slack("A1", "Ev1")).await.cause(), "duplicate");
    let key = old.probe.last().event_keys()[0];
    assert!(logs::with("\"forgetful\"").last().unwrap().contains(&key.to_string()));
    assert!(new.receiver.forget(key).await.unwrap());
    eventually("nothing else is held", async || store.records() == 0).await;
    assert_eq!(new.send(slack("A1", "Ev1")).await.cause(), "none");
}

#[tokio::test]
async fn the_former_key_is_read_without_waiting_for_the_claim() {
    let redis = Redis::start("").await;
    let app = app(Sender::named("slack"), redis.store().await, "trips");
    redis.run::<()>("CONFIG RESETSTAT").await;
    // The claim gets no answer, so only a read that was sent beside it can arrive.
    redis.run::<()>("CLIENT PAUSE 60000 WRITE").await;
    let reply = app.spawn(slack("A1", "Ev1"));
    let both_arrived = async || {
        let clients: String = redis.run("CLIENT LIST").await;
        let is_blocked = clients.contains("flags=b");
        is_blocked && redis.statistic("cmdstat_get").await == 1
    };
    eventually("the claim and the read have arrived", both_arrived).await;
    redis.run::<()>("CLIENT UNPAUSE").await;
    assert_eq!(reply.await.unwrap().code(), 200);
    assert_eq!(redis.statistic("cmdstat_set").await, 2);
}

#[tokio::test]
async fn a_scheme_with_no_former_key_asks_the_store_nothing_more() {
    let calls = async |scheme: Scheme| {
        let (sender, store) = (Sender::of(scheme), Unreliable::new());
        app(sender.clone(), store.clone(), "calls").send(sender.sign(r#"{"id":1}"#)).await;
        store.calls.load(SeqCst)
    };
    let stripe = Sender::named("stripe").scheme;
    let unchanged = stripe.to_builder().former_key([Source::json("/id")]).build().unwrap();
    let changed = stripe.to_builder().former_key([Source::Body]).build().unwrap();
    // The claim, its reply, and the mark.
    assert_eq!([calls(stripe).await, calls(unchanged).await], [3, 3]);
    assert!(calls(changed).await > 3);
}
