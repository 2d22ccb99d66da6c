//! Vectors prove signatures. This holds each preset's choice of event key to its evidence.

use std::collections::BTreeSet;

use hookward::scheme::Source;
use hookward::{MemoryStore, Scheme, senders};
use hookward_tests::client::ReplyExt;
use hookward_tests::presets;
use hookward_tests::probe::App;
use hookward_tests::retries::{Row, rows};
use hookward_tests::sender::Sender;

use crate::released;

/// Which of an event, its retry, a second event and its retry run.
async fn runs(row: &Row, sender: Sender) -> Vec<bool> {
    let app = App::new(sender.receiver());
    let mut ran = Vec::new();
    for (event, attempt) in [(1, 0), (1, 1), (2, 0), (2, 1)] {
        let before = app.probe.runs();
        let reply = app.send(row.request(&sender, event, attempt)).await;
        assert!(reply.status().is_success() || reply.status() == 409, "{row:?}: {reply:?}");
        ran.push(app.probe.runs() > before);
    }
    ran
}

#[test]
fn the_table_has_every_preset() {
    let names: BTreeSet<_> = rows().iter().map(|row| row.preset.to_owned()).collect();
    assert_eq!(names, senders::all().map(|scheme| scheme.name().to_owned()).collect());
}

#[tokio::test]
async fn two_events_about_one_resource_both_run_and_their_retries_do_not() {
    for row in rows() {
        let again = row.is("retry-runs");
        assert_eq!(
            runs(&row, Sender::named(row.preset)).await,
            [true, again, true, again],
            "{row:?}"
        );
    }
}

#[tokio::test]
async fn the_released_key_lost_the_marked_events_and_still_stops_the_others() {
    for row in rows() {
        let Some(old) = released::find_scheme_file("1de76d2", row.preset).map(Sender::of) else {
            continue;
        };
        assert_eq!(runs(&row, old.clone()).await[2], !row.is("was-lost"), "{row:?}");
        if old.scheme.keys().next().is_none() {
            continue;
        }
        let (store, request) = (MemoryStore::default(), row.request(&old, 1, 0));
        let app = |sender: Sender| App::new(sender.receiver().dedupe(store.clone(), "upgrade"));
        app(old).send(request.clone()).await;
        let after = app(Sender::named(row.preset)).send(request).await;
        assert_eq!(after.cause() == "duplicate", !row.is("no-former"), "{row:?}");
    }
}

#[test]
fn every_preset_names_its_evidence_and_has_the_key_that_it_allows() {
    let rows = rows();
    for scheme in senders::all() {
        let (name, rustdoc) = (scheme.name(), presets::rustdoc(&scheme));
        let (_, line) = rustdoc.split_once("**Key:** ").expect(name);
        let (line, _) = line.split_once(" - **").expect(name);
        let (claim, evidence) = line.split_once(" Evidence: ").expect(name);
        let kinds = ["its documents.", "its code.", "the specification.", "second hand."];
        assert!(kinds.contains(&evidence), "{name}: {evidence}");

        let first = scheme.keys().next().unwrap_or_default();
        let mut own = rows.iter().filter(|row| row.preset == name);
        let fits = if claim.starts_with("the id") {
            first.iter().all(is_field) && !first.is_empty()
        } else if claim.starts_with("an id and the body") {
            first.iter().any(is_field) && first.iter().any(is_content)
        } else if claim.starts_with("the body") {
            first.iter().any(is_content) && !has_events_with_no_key(&scheme)
        } else {
            claim.starts_with("what thin events allow.") && own.any(|row| !row.body.contains("$E"))
        };
        assert!(fits, "{name}: {claim} {first:?}");
        if has_events_with_no_key(&scheme) {
            assert!(rows.iter().any(|row| row.preset == name && row.is("retry-runs")), "{name}");
        }
    }
}

fn has_events_with_no_key(scheme: &Scheme) -> bool {
    scheme.keys().flatten().any(|source| *source == Source::NoKey)
}

fn is_field(source: &Source) -> bool {
    matches!(source, Source::Json(_) | Source::Header(_) | Source::Query(_))
}

/// Braintree's body is one field of a form.
fn is_content(source: &Source) -> bool {
    use Source::*;
    matches!(source, Body | CompactBody | BodyWithout(_) | Position | Form(_))
}
