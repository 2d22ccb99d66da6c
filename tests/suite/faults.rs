use std::process::Command;

use hookward_tests::client::{self, ReplyExt};
use hookward_tests::eventually;
use hookward_tests::fault::{self, Plan};
use hookward_tests::probe::RECEIPT;
use hookward_tests::process::Process;
use hookward_tests::redis::Redis;

use crate::{NODE, event};

#[tokio::test]
async fn a_retry_runs_once_a_dead_processs_lease_has_ended() {
    let redis = Redis::start("").await;
    let (mut doomed, first) =
        Process::listening(Command::new(NODE).args(["actix", "--hangs", "--redis", &redis.url()]))
            .await;
    let (_survivor, second) =
        Process::listening(Command::new(NODE).args(["axum", "--redis", &redis.url()])).await;
    let _stream = client::send_and_hold(first, &event("a")).await.unwrap();
    eventually("the handler starts", async || doomed.stdout().contains("started")).await;
    assert_eq!(client::send(second, event("a")).await.code(), 503);
    doomed.kill();
    let runs = async || {
        let reply = client::send(second, event("a")).await;
        assert!(reply.code() == 503 || reply.text() == RECEIPT);
        reply.code() == 200
    };
    eventually("the retry runs", runs).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_promises_hold_while_things_break() {
    let report =
        fault::run(&Plan { events: 8000, faults: 8, seed: 1, ..Plan::default() }, NODE.as_ref())
            .await;
    println!("{report:#?}");
    assert!(report.keeps_promises());
    assert!(report.crashes == 4);
    assert!(report.outages == 2);
    assert!(report.short_outages == 2);
    assert!(report.sent.forgeries > 0);
    assert!(report.sent.hang_ups > 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_checker_catches_a_receiver_that_marks_events_before_handling_them() {
    let report =
        fault::run(&Plan { events: 300, marks_early: true, ..Plan::default() }, NODE.as_ref())
            .await;
    assert!(report.never_processed > 0);
    assert!(report.acknowledged_without_success > 0);
    assert!(!report.keeps_promises());
}
