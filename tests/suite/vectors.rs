use std::collections::BTreeSet;

use hookward::{Receiver, Verifier, senders};
use hookward_tests::probe::App;
use hookward_tests::vectors::{self, Vector};

fn verifier(vector: &Vector) -> Verifier {
    vector.verifier(senders::by_name(&vector.sender).unwrap())
}

#[test]
fn every_vector_gets_its_verdict_from_a_verifier() {
    let vectors = vectors::all();
    for vector in &vectors {
        let verdict = verifier(vector).verify_request(
            &vector.method,
            &vector.url,
            &vector.headers,
            &vector.body,
        );
        assert_eq!(verdict.is_ok(), vector.is_authentic, "{}: {verdict:?}", vector.name);
    }
    println!("{} vectors", vectors.len());
}

#[tokio::test]
async fn every_vector_gets_its_verdict_from_a_receiver_and_runs_once() {
    for vector in vectors::own() {
        let app = App::new(Receiver::builder(verifier(&vector)));
        app.send(vector.request()).await;
        app.send(vector.request()).await;
        let copies = if vector.sender == "dropbox" { 2 } else { 1 };
        // To a receiver that remembers events, these are retries with their first timestamp.
        let is_late_retry = vector.name.starts_with("linear: stale");
        assert_eq!(
            app.probe.runs(),
            if vector.is_authentic || is_late_retry { copies } else { 0 },
            "{}",
            vector.name
        );
    }
}

#[test]
fn only_presets_that_share_a_signature_lack_vectors() {
    let covered: BTreeSet<String> =
        vectors::own().into_iter().map(|vector| vector.sender).collect();
    let bare: Vec<_> = senders::all().filter(|scheme| !covered.contains(scheme.name())).collect();
    assert_eq!(bare, [senders::discord_events()]);
    for mut vector in vectors::own().into_iter().filter(|vector| vector.sender == "discord") {
        vector.sender = "discord-events".into();
        assert_eq!(
            verifier(&vector).verify(&vector.headers, &vector.body).is_ok(),
            vector.is_authentic
        );
    }
}
