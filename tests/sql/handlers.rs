//! Typed handlers, and the helpers for testing them.

use std::sync::{Arc, Mutex};

use hookward_sql::testing::{self, TestInbox};
use hookward_sql::{Event, Failure, Handlers, State};
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::rig::{assert_says, list};

type Calls = Arc<Mutex<Vec<String>>>;

#[derive(Deserialize)]
struct Invoice {
    lines: Vec<Line>,
}

#[derive(Deserialize)]
struct Line {
    cents: u64,
}

async fn paid(calls: Calls, _: Event, invoice: Invoice) -> Result<(), Failure> {
    calls.lock().unwrap().push(format!("paid {}", invoice.lines[0].cents));
    Ok(())
}

async fn changed(calls: Calls, _: Event, _: IgnoredAny) -> Result<(), std::io::Error> {
    calls.lock().unwrap().push("changed".into());
    Ok(())
}

async fn other(calls: Calls, event: Event) -> Result<(), Failure> {
    calls.lock().unwrap().push(format!("other {}", event.event_type().unwrap()));
    Ok(())
}

#[tokio::test]
async fn each_type_goes_to_the_first_handler_that_fits() {
    let calls = Calls::default();
    let handlers =
        Handlers::with_state(calls.clone()).on("invoice.paid", paid).on("invoice.*", changed);
    let handle = handlers.otherwise(other).unwrap();
    for name in ["invoice.paid", "invoice.paid_late", "invoice"] {
        handle(testing::event(name, "\u{feff}{\"lines\":[{\"cents\":5}]}")).await.unwrap();
    }
    assert_eq!(*calls.lock().unwrap(), ["paid 5", "changed", "other invoice"]);
}

#[tokio::test]
async fn a_payload_that_does_not_fit_names_its_field_and_can_be_retried_after_a_fix() {
    let (test, calls) = (TestInbox::open().await, Calls::default());
    testing::deliver(&test.inbox, "invoice.paid", r#"{"lines":[{"cents":1},{"cents":"2"}]}"#).await;
    let strict =
        Handlers::with_state(calls.clone()).on("invoice.paid", paid).otherwise(other).unwrap();
    assert_says(test.inbox.worker(strict).run_due().await, "at lines[1].cents: invalid type");
    assert_eq!(list(&test.inbox.admin()).await[0].state, State::Pending);

    test.inbox.admin().retry().await.unwrap();
    let fixed =
        Handlers::with_state(calls.clone()).on("invoice.paid", changed).otherwise(other).unwrap();
    test.inbox.worker(fixed).run_due().await.unwrap();
    assert_eq!(*calls.lock().unwrap(), ["changed"]);
}

#[test]
fn a_type_that_could_never_be_taken_is_an_error() {
    for (first, second, fault) in [
        ("invoice.*", "invoice.paid", r#""invoice.paid" would never run"#),
        ("paid", "paid", "would never run"),
        ("in*", "invoice.*", "would never run"),
        ("paid", "*.paid", r#""*.paid" can fit no event"#),
        ("paid", "", "can fit no event"),
    ] {
        let handlers =
            Handlers::with_state(Calls::default()).on(first, changed).on(second, changed);
        assert_says(handlers.otherwise(other).map(drop), fault);
    }
}

#[test]
fn an_adapters_webhook_is_made_in_a_line() {
    let webhook: hookward_tower::Webhook = hookward::testing::webhook("paid", r#"{"id":7}"#).into();
    assert_eq!((webhook.event_id().unwrap(), webhook.event_keys().len()), ("7".into(), 1));
}
