//! The quarantine with every preset, on deliveries that our own signer did not make.

use std::collections::BTreeSet;

use hookward::scheme::Synchronous;
use hookward::{ManualClock, Receiver, senders};
use hookward_sql::Reason;
use hookward_tests::client::ReplyExt;
use hookward_tests::database::{Database, Kind};
use hookward_tests::retries;
use hookward_tests::sender::{Sender, at};
use hookward_tests::vectors::{self, Vector};

use crate::rig::Rig;

/// Only these can have an inbox.
fn is_stored(name: &str) -> bool {
    senders::by_name(name).is_some_and(|scheme| scheme.synchronous() != Synchronous::Always)
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_release_gives_each_vector_the_verdict_and_the_keys_of_an_intake() {
    let (first, second) =
        (Database::start(Kind::Sqlite).await, Database::start(Kind::Sqlite).await);
    let (first, second) = (first.inbox("first").await, second.inbox("second").await);
    let mut seen = BTreeSet::new();
    // One of each sender's that is authentic, and one that is not.
    let all = vectors::all().into_iter().filter(|vector| is_stored(&vector.sender));
    let chosen: Vec<Vector> =
        all.filter(|vector| seen.insert((vector.sender.clone(), vector.is_authentic))).collect();
    let check = async |(index, vector): (usize, &Vector)| {
        let (scheme, scope) = (senders::by_name(&vector.sender).unwrap(), format!("s{index}"));
        let verifier = vector.verifier(scheme.clone());
        let direct =
            Rig::on(first.with_scope(&scope).await.unwrap(), Receiver::builder(verifier.clone()));
        direct.send(vector.request()).await;

        let inbox = second.with_scope(&scope).await.unwrap();
        let stranger =
            Sender::of(scheme).stranger().builder().clock(ManualClock::new(at(vector.now)));
        let wrong = Rig::guarded(&inbox, Receiver::builder(stranger.build().unwrap())).await;
        let cause = wrong.send(vector.request()).await.cause();
        let entries = wrong.entries().await;
        let Some(entry) = entries.iter().find(|entry| entry.source == scope) else {
            return vector.is_authentic.then(|| format!("{}: {cause}", vector.sender));
        };
        let shown = wrong.quarantined().request(entry.id).await.unwrap().unwrap();
        let verdict =
            verifier.verify_request(shown.method(), shown.uri(), shown.headers(), shown.body());
        assert!(verdict.is_err(), "{}: its signature is shown", vector.name);
        let right = Rig::on(inbox, Receiver::builder(verifier));
        right.quarantined().release(&right.intake).await.unwrap();
        let keys = async |rig: &Rig| {
            Vec::from_iter(
                rig.list().await.into_iter().map(|event| (event.event_id, event.event_type)),
            )
        };
        assert_eq!(keys(&right).await, keys(&direct).await, "{}", vector.name);
        if !direct.list().await.is_empty() {
            assert_eq!(
                right.send(vector.request()).await.cause(),
                direct.send(vector.request()).await.cause(),
                "{}",
                vector.name
            );
        }
        None
    };
    let mut not_kept = Vec::new();
    for some in Vec::from_iter(chosen.iter().enumerate()).chunks(32) {
        not_kept.extend(
            futures_util::future::join_all(some.iter().copied().map(check))
                .await
                .into_iter()
                .flatten(),
        );
    }
    // Keeping these would take a stored credential.
    not_kept.retain(|line| !line.ends_with("wrong_credential"));
    assert_eq!(not_kept, ["google-pubsub: mismatch"]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn what_a_retry_changes_is_no_conflict() {
    let database = Database::start(Kind::Sqlite).await;
    let inbox = database.inbox("hooks").await;
    let rows = retries::rows();
    let send = async |(index, row): (usize, &retries::Row)| {
        let sender = Sender::named(row.preset);
        let rig =
            Rig::guarded(&inbox.with_scope(format!("s{index}")).await.unwrap(), sender.receiver())
                .await;
        for attempt in [0, 1] {
            assert!(
                rig.send(row.request(&sender, 1, attempt)).await.status().is_success(),
                "{row:?}"
            );
        }
        rig
    };
    let rigs = futures_util::future::join_all(
        rows.iter().filter(|row| is_stored(row.preset)).enumerate().map(send),
    )
    .await;
    let entries = rigs[0].entries().await;
    assert!(entries.iter().all(|entry| entry.reason == Reason::Conflict));
    let found: BTreeSet<&str> = entries.iter().map(|entry| &*entry.sender).collect();
    // No document says that these change the body, so a change must be noticed.
    let expected = rows.iter().filter(|row| row.is("conflict") && is_stored(row.preset));
    assert_eq!(found, expected.map(|row| row.preset).collect());
}
