use std::time::Duration;

use hookward::{ConfigError, MemoryStore, Receiver, Verifier, senders};
use hookward_tests::sender::{SECRET, Sender, secret};

use crate::{assert_says, seconds};

#[test]
fn a_verifier_that_cannot_work_is_not_built() {
    let (github, square) = (Sender::named("github"), Sender::named("square"));
    assert_says(github.settings().build(), "no secret");
    assert_says(github.builder().tolerance(seconds(1)).build(), "signs no timestamp");
    assert_says(github.builder().credential(secret("key")).build(), "has none on top");
    assert_says(github.builder().max_signatures(0).build(), "zero");
    assert_says(
        Verifier::builder(senders::square()).secret(secret(SECRET)).build(),
        "needs the public URL",
    );
    assert_says(square.builder().public_url("hooks.example.com/in").build(), "https://");
    assert_says(square.builder().public_origin("https://example.com?a").build(), "query");
    assert_says(
        square
            .builder()
            .public_origin("https://example.com")
            .build()
            .unwrap()
            .verify(square.sign("").headers(), ""),
        "verify_request",
    );
    assert_says(
        Sender::ed25519(senders::standard_webhooks()).builder().endpoint_id("a.b").build(),
        "dot",
    );
    assert_says(
        Verifier::builder(senders::globe_tracker()).secret(secret("Bearer key")).build(),
        "without the word",
    );
}

#[test]
fn a_receiver_that_cannot_work_is_not_built() {
    let stripe = || Sender::named("stripe").receiver();
    assert_says(stripe().lease(Duration::ZERO).build(), "lease");
    assert_says(stripe().run_limit(Duration::MAX).build(), "run_limit");
    assert_says(stripe().retention(seconds(599)).build(), "twice the tolerance");
    assert_says(stripe().buffer_budget(1000).build(), "buffer_budget");
    assert_says(stripe().dedupe(MemoryStore::new(0), "a").build(), "no room");
    assert_says(stripe().max_handlers(0).build(), "max_handlers");
    assert_says(stripe().dedupe(MemoryStore::default(), " ").build(), "scope");
    assert_says(stripe().event_types([""; 0]).build(), "every event would be dropped");
    assert_says(
        Sender::named("dropbox").receiver().event_types(["a"]).build(),
        "where the type is",
    );
    let look_up = async |_| Ok::<_, ConfigError>(None);
    assert_says(
        Receiver::for_tenants(Sender::named("stripe").builder(), look_up).build(),
        "from the look-up",
    );
}

#[test]
fn retention_outlasts_retries_and_fresh_replays() {
    let week = seconds(7 * 86_400);
    assert_eq!(senders::x_webhook().retention(), seconds(210 + 600 + 3600));
    assert_eq!(senders::stripe().retention(), seconds(259_200 + 600 + 25_920));
    assert_eq!(
        [senders::spatialflow(), senders::flowbeacon(), senders::zoom()]
            .map(|scheme| scheme.retention()),
        [week; 3]
    );
    assert!(senders::meta().retention() > week);
    assert!(senders::slack().retention() > seconds(86_400));
}
