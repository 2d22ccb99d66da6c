//! Runs the whole program.

use std::process::Command;

use hookward_tests::client::{self, ReplyExt};
use hookward_tests::database::{Database, Kind};
use hookward_tests::eventually;
use hookward_tests::process::{Process, Signal};
use hookward_tests::sender::{SECRET, secret};
use serde_json::json;

#[tokio::test]
async fn a_subscriptions_events_are_booked_in_order() {
    let database = Database::start(Kind::Sqlite).await;
    let mut command = Command::new(env!("CARGO_BIN_EXE_billing"));
    command.envs([
        ("ADDRESS", "127.0.0.1:0"),
        ("WEBHOOK_SECRET", SECRET),
        ("DATABASE_URL", &database.url),
    ]);
    let (mut server, address) = Process::listening(&mut command).await;
    let invoice = json!({
        "id": "in_1", "customer": "ada", "amount_paid": 500,
        "parent": { "subscription_details": { "subscription": "sub_1" } },
    });
    let subscription = |status| json!({ "id": "sub_1", "customer": "ada", "status": status });
    let events = [
        ("customer.subscription.created", subscription("incomplete")),
        ("invoice.paid", invoice),
        ("customer.subscription.updated", subscription("active")),
        ("ping", json!({})),
    ];
    let signer = hookward::Signer::new(hookward::senders::stripe(), secret(SECRET)).url("/hook");
    for (id, (name, object)) in events.iter().enumerate().cycle().take(8) {
        let body = json!({ "id": id, "type": name, "created": 1, "data": { "object": object } });
        assert_eq!(client::send(address, signer.sign(body.to_string()).unwrap()).await.code(), 200);
    }

    let books = database.application().await;
    eventually("all are done", async || {
        books.count("hookward_inbox WHERE state = 'done'").await == 4
    })
    .await;
    assert_eq!(books.count("hookward_inbox WHERE order_key = 'sub_1'").await, 3);
    assert_eq!(books.numbers("SELECT cents FROM payments").await, [500]);
    assert_eq!(books.count("subscriptions WHERE status = 'active'").await, 1);
    server.signal(Signal::TERM);
    assert!(server.wait().await.success());
}
