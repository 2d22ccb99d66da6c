use std::collections::BTreeSet;

use hookward::scheme::Source;
use hookward::{Receiver, Verifier, senders};
use hookward_tests::client::ReplyExt;
use hookward_tests::probe::App;
use hookward_tests::vectors::{self, Vector};

fn verifier(vector: &Vector) -> Verifier {
    vector.verifier(senders::by_name(&vector.sender).expect(&vector.sender))
}

fn assert_verdict(verifier: &Verifier, vector: &Vector) {
    let verdict =
        verifier.verify_request(&vector.method, &vector.url, &vector.headers, &vector.body);
    assert_eq!(verdict.is_ok(), vector.is_authentic, "{}: {verdict:?}", vector.name);
    if let Ok(delivery) = verdict {
        vector.assert_labels(delivery.event_id().as_deref(), delivery.event_type().as_deref());
    }
}

#[test]
fn every_vector_gets_its_verdict_id_and_type_from_a_verifier() {
    let vectors = vectors::all();
    for vector in &vectors {
        assert_verdict(&verifier(vector), vector);
    }
    println!("{} vectors", vectors.len());
}

#[tokio::test]
async fn every_vector_gets_its_verdict_from_a_receiver_and_runs_once() {
    for vector in vectors::own() {
        let verifier = verifier(&vector);
        let has_key = verifier.scheme().keys().next().is_some_and(|key| key != [Source::NoKey]);
        let copies = if has_key { 1 } else { 2 };
        let app = App::new(Receiver::builder(verifier));
        let reply = app.send(vector.request()).await;
        app.send(vector.request()).await;
        // To a receiver that remembers events, these are retries with their first timestamp.
        let is_late_retry = vector.name.starts_with("linear: stale");
        let holds_no_event = ["handshake", "ignored"].contains(&reply.cause());
        let is_taken =
            vector.is_authentic || is_late_retry || vector.name.starts_with("wise: test header");
        assert_eq!(reply.status().is_success(), is_taken, "{}: {reply:?}", vector.name);
        let runs = if is_taken && !holds_no_event { copies } else { 0 };
        assert_eq!(app.probe.runs(), runs, "{}", vector.name);
    }
}

#[test]
fn only_presets_that_share_a_signature_lack_vectors() {
    let vectors = vectors::own();
    let covered: BTreeSet<&str> = vectors.iter().map(|vector| &*vector.sender).collect();
    for scheme in senders::all() {
        let lender = vectors::lender(scheme.name());
        assert!(covered.contains(lender), "{lender}");
        for vector in
            vectors.iter().filter(|vector| lender != scheme.name() && vector.sender == lender)
        {
            let verifier = vector.verifier(scheme.clone());
            let verdict =
                verifier.verify_request(&vector.method, &vector.url, &vector.headers, &vector.body);
            assert_eq!(verdict.is_ok(), vector.is_authentic, "{}", vector.name);
        }
    }
}
