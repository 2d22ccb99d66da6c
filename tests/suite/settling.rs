//! Leases, deadlines and store faults, on a paused clock.

use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, UNIX_EPOCH};

use hookward::store::contract;
use hookward::{ManualClock, MemoryStore, ReceiverBuilder};
use hookward_tests::client::ReplyExt;
use hookward_tests::probe::{App, RECEIPT, Step};
use hookward_tests::sender::{Sender, secret};
use tokio::time::{Instant, sleep};

use crate::unreliable::Unreliable;
use crate::{Edit, event, seconds};

fn app(change: impl FnOnce(ReceiverBuilder) -> ReceiverBuilder) -> (App, Unreliable) {
    let store = Unreliable::new();
    (App::new(change(Sender::named("stripe").receiver().dedupe(store.clone(), "settling"))), store)
}

#[tokio::test(flavor = "multi_thread")]
async fn the_memory_store_keeps_the_contract() {
    for capacity in [1000, 1_000_000] {
        let clock = ManualClock::new(UNIX_EPOCH);
        contract::run(MemoryStore::with_clock(capacity, clock.clone()), async |time| {
            clock.advance(time)
        })
        .await;
    }
}

#[tokio::test]
#[should_panic(expected = "an ended lease")]
async fn the_contract_fails_a_store_whose_leases_never_end() {
    contract::run(MemoryStore::with_clock(1000, ManualClock::new(UNIX_EPOCH)), async |_| ()).await;
}

#[tokio::test(start_paused = true)]
async fn nothing_unauthenticated_touches_the_store() {
    let (app, store) = app(|receiver| receiver);
    let stale = Sender::named("stripe").signer().time(UNIX_EPOCH).sign("{}").unwrap();
    for request in
        [event("a").with_body("{}"), event("a").with_header("stripe-signature", ""), stale]
    {
        assert_eq!(app.send(request).await.code(), 401);
    }
    assert_eq!((store.calls.load(SeqCst), app.probe.runs()), (0, 0));
}

#[tokio::test(start_paused = true)]
async fn a_slow_handler_keeps_its_claim_through_failed_renewals() {
    let (app, store) = app(|receiver| receiver);
    app.probe.then(Step::Sleep(seconds(300)));
    let first = app.spawn(event("a"));
    sleep(seconds(101)).await;
    store.fail(&["renew"]);
    sleep(seconds(6)).await;
    store.fail(&[]);
    sleep(seconds(100)).await;
    let copy = app.send(event("a")).await;
    assert_eq!((copy.code(), copy.headers()["retry-after"].to_str().unwrap()), (503, "10"));
    assert_eq!((first.await.unwrap().code(), app.probe.runs()), (200, 1));
}

#[tokio::test(start_paused = true)]
async fn a_claim_outlasts_an_outage_that_ends_before_its_lease_does() {
    let (app, store) = app(|receiver| receiver);
    app.probe.then(Step::Hold(200));
    let _first = app.spawn(event("a"));
    sleep(seconds(2)).await;
    store.fail(&["renew", "claim"]);
    sleep(Duration::from_millis(5900)).await;
    store.fail(&[]);
    for _ in 0..100 {
        assert_eq!(app.send(event("a")).await.cause(), "in_progress");
        sleep(Duration::from_millis(100)).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_lapsed_claim_that_nobody_took_is_taken_again() {
    let (app, store) = app(|receiver| receiver);
    app.probe.then(Step::Hold(200));
    let _first = app.spawn(event("a"));
    app.probe.started(1).await;
    store.fail(&["renew", "claim"]);
    sleep(seconds(25)).await;
    store.fail(&[]);
    sleep(seconds(1)).await;
    assert_eq!(app.send(event("a")).await.cause(), "in_progress");
}

// These two need a real clock: a paused one stands still while a task is busy.
#[tokio::test]
async fn a_handler_that_never_has_to_wait_is_renewed_and_stopped_at_the_limit() {
    let (app, _) = app(|receiver| receiver.lease(seconds(2)).run_limit(seconds(4)));
    app.probe.then(Step::Spin);
    let first = app.spawn(event("a"));
    sleep(Duration::from_millis(2500)).await;
    assert_eq!(app.send(event("a")).await.cause(), "in_progress");
    assert_eq!(first.await.unwrap().cause(), "run_limit");
}

#[tokio::test]
async fn a_handler_that_blocks_for_most_of_its_lease_keeps_it() {
    let (app, _) = app(|receiver| receiver.lease(seconds(2)));
    app.probe.then(Step::Block(Duration::from_millis(1600)));
    let _first = app.spawn(event("a"));
    app.probe.started(1).await;
    sleep(seconds(1)).await;
    assert_eq!(app.send(event("a")).await.cause(), "in_progress");
}

#[tokio::test(start_paused = true)]
async fn a_former_owners_failure_leaves_the_newer_claim_and_its_success_alone() {
    let (app, store) = app(|receiver| receiver);
    store.fail(&["renew"]);
    app.probe.then(Step::Hold(500)).then(Step::Sleep(seconds(5)));
    let former = app.spawn(event("a"));
    sleep(seconds(11)).await;
    let newer = app.spawn(event("a"));
    app.probe.started(2).await;
    app.probe.open_gate();
    assert_eq!(former.await.unwrap().code(), 500);
    assert_eq!(app.send(event("a")).await.cause(), "in_progress");
    newer.await.unwrap();
    assert_eq!(app.send(event("a")).await.cause(), "duplicate");
}

#[tokio::test(start_paused = true)]
async fn a_hung_handler_is_dropped_before_the_senders_last_retry() {
    for (name, limit) in [("stripe", 600), ("x-webhook", 105), ("sanity", 30)] {
        let sender = Sender::named(name);
        let app = App::new(sender.receiver().dedupe(Unreliable::new(), name));
        app.probe.then(Step::Hold(200));
        let start = Instant::now();
        let reply = app.send(sender.sign("{}")).await;
        assert_eq!(
            (reply.code(), reply.cause(), start.elapsed()),
            (503, "run_limit", seconds(limit))
        );
        assert_eq!((app.send(sender.sign("{}")).await.code(), app.probe.runs()), (200, 2));
    }
}

#[tokio::test(start_paused = true)]
async fn a_store_that_hangs_gives_503_at_the_deadline() {
    let (app, store) = app(|receiver| receiver);
    store.hangs.store(true, SeqCst);
    let start = Instant::now();
    let reply = app.send(event("a")).await;
    assert_eq!(
        (reply.code(), reply.cause(), start.elapsed(), app.probe.runs()),
        (503, "store_unavailable", seconds(1), 0)
    );
}

#[tokio::test(start_paused = true)]
async fn a_claim_whose_reply_was_lost_does_not_hold_up_the_retry() {
    let (app, store) = app(|receiver| receiver);
    store.fail(&["claim's reply"]);
    let reply = app.send(event("a")).await;
    assert!(reply.code() == 503);
    assert!(!reply.text().contains("down"));
    store.fail(&[]);
    sleep(seconds(1)).await;
    assert_eq!(app.send(event("a")).await.text(), RECEIPT);
}

#[tokio::test(start_paused = true)]
async fn failing_open_runs_authentic_deliveries_only() {
    let (app, store) = app(ReceiverBuilder::fail_open);
    store.fail(&["claim"]);
    assert_eq!(app.send(event("a")).await.text(), RECEIPT);
    assert_eq!(app.send(event("a").with_body("{}")).await.code(), 401);
    store.fail(&[]);
    assert_eq!(app.send(event("a")).await.cause(), "duplicate");
}

#[tokio::test(start_paused = true)]
async fn marking_is_retried_after_the_reply_for_a_bounded_time() {
    let (app, store) = app(|receiver| receiver);
    store.fail(&["complete"]);
    assert_eq!(app.send(event("a")).await.text(), RECEIPT);
    sleep(seconds(5)).await;
    store.fail(&[]);
    sleep(seconds(60)).await;
    assert_eq!(app.send(event("a")).await.cause(), "duplicate");

    store.fail(&["complete"]);
    app.send(event("b")).await;
    let start = Instant::now();
    app.receiver.shutdown().await;
    assert!((seconds(30)..seconds(32)).contains(&start.elapsed()));
}

#[tokio::test(start_paused = true)]
async fn an_event_is_remembered_for_its_retention_or_until_forgotten() {
    let (app, _) = app(|receiver| receiver.retention(seconds(1000)));
    app.send(event("a")).await;
    sleep(seconds(999)).await;
    assert_eq!(app.send(event("a")).await.cause(), "duplicate");
    sleep(seconds(2)).await;
    assert_eq!(app.send(event("a")).await.text(), RECEIPT);
    assert!(app.receiver.forget(app.receiver.event_key(None, &["a"]).unwrap()).await.unwrap());
    assert_eq!(app.send(event("a")).await.text(), RECEIPT);
}

#[tokio::test(start_paused = true)]
async fn a_full_store_never_evicts_a_running_claim() {
    let app = App::new(Sender::named("stripe").receiver().dedupe(MemoryStore::new(1), "full"));
    app.probe.then(Step::Hold(200));
    let running = app.spawn(event("a"));
    app.probe.started(1).await;
    assert_eq!(app.send(event("b")).await.cause(), "store_unavailable");
    app.probe.open_gate();
    running.await.unwrap();
    assert_eq!(app.send(event("b")).await.text(), RECEIPT);
}

#[tokio::test(start_paused = true)]
async fn shutdown_waits_for_a_handler_whose_sender_has_gone() {
    let (app, store) = app(|receiver| receiver);
    app.probe.then(Step::Sleep(seconds(40)));
    let (start, request) = (Instant::now(), app.spawn(event("a")));
    app.probe.started(1).await;
    request.abort();
    app.receiver.shutdown().await;
    assert_eq!((start.elapsed(), store.inner.records()), (seconds(40), 1));
    assert_eq!(app.send(event("b")).await.cause(), "shutting_down");
}

#[tokio::test(start_paused = true)]
async fn a_receiver_follows_its_verifiers_secrets_and_can_skip_dedupe() {
    let verifier = Sender::named("stripe").verifier();
    let app = App::new(hookward::Receiver::builder(verifier.clone()).without_dedupe());
    app.send(event("a")).await;
    app.send(event("a")).await;
    verifier.replace_secrets([secret("new")]).unwrap();
    assert_eq!((app.send(event("a")).await.code(), app.probe.runs()), (401, 2));
}
