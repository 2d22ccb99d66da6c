//! A filter means what it seems to, and says what it drops.

use hookward::MemoryStore;
use hookward_tests::logs;
use hookward_tests::probe::App;
use hookward_tests::sender::Sender;

use crate::{Edit, assert_says};

async fn runs(name: &str, filter: &str, body: String) -> bool {
    let sender = Sender::named(name);
    let app = App::new(sender.receiver().event_types([filter]));
    app.send(sender.sign(body).with_header("x-github-event", "pull_request")).await;
    app.probe.runs() == 1
}

#[tokio::test]
async fn patterns_and_lists_take_the_types_that_they_name() {
    for (filter, taken, dropped) in [
        ("invoice.*", "invoice.payment.failed", "invoiceitem.created"),
        ("*.paid", "invoice.paid", "invoice.paid.late"),
        ("a, b,", "b", "a, b,"),
        ("Invoice.Paid", "invoice.paid", "invoice.pai"),
        ("ab*ba", "abba", "aba"),
        ("a*b*c*d", "a.b.c.b.d", "a.c.b.d"),
        ("é*é", "été", "é"),
    ] {
        let typed = |name| format!(r#"{{"type":"{name}"}}"#);
        assert!(runs("stripe", filter, typed(taken)).await, "{filter} {taken}");
        assert!(!runs("stripe", filter, typed(dropped)).await, "{filter} {dropped}");
    }
    assert_says(Sender::named("stripe").receiver().event_types([" , "]).build(), "every event");
}

#[tokio::test]
async fn a_github_action_is_a_subtype_and_one_that_cannot_be_read_runs() {
    for (filter, body, is_taken) in [
        ("pull_request.opened", r#"{"action":"opened"}"#, true),
        ("pull_request.opened", r#"{"action":"closed"}"#, false),
        ("pull_request", r#"{"action":"closed"}"#, true),
        ("pull_request.*", "{}", true),
        ("pull_request.opened", "{}", true),
        ("issues.opened", "{}", false),
        ("*.opened", r#"{"action":"opened"}"#, true),
    ] {
        assert_eq!(runs("github", filter, body.into()).await, is_taken, "{filter} {body}");
    }
}

#[tokio::test]
async fn each_ignored_event_is_logged_as_short_text() {
    logs::collect();
    let line = Sender::named("line");
    let app =
        App::new(line.receiver().dedupe(MemoryStore::default(), "picky").event_types(["message"]));
    let items = serde_json::json!({ "events": [
        { "webhookEventId": "e1", "type": "follow" },
        { "webhookEventId": "e2", "type": "message" },
        { "webhookEventId": "e3\n\u{1b}[31m", "type": "x".repeat(100_000) },
    ]});
    app.send(line.sign(items.to_string())).await;
    let lines: Vec<_> =
        logs::with("picky").into_iter().filter(|line| line.contains("ignored")).collect();
    assert!(lines[0].contains(r#"event_id="e1" event_type="follow""#), "{lines:?}");
    assert!(lines.len() == 2);
    assert!(lines[1].contains(r"e3\n\u{1b}[31m"));
    assert!(lines[1].len() < 600);
}
