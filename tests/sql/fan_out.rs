//! One intake for several scopes.

use std::task::Poll;

use bytes::Bytes;
use hookward::inbox::Route;
use hookward::{Cause, Intake};
use hookward_sql::Inbox;
use hookward_tests::client::ReplyExt;
use hookward_tests::database::Database;
use hookward_tests::logs;
use hookward_tests::sender::Sender;
use http::Request;
use serde_json::json;

use crate::rig::{Rig, assert_says, event, list};

on_both! {
    each_item_goes_to_the_routes_that_want_it,
    a_request_is_stored_for_all_routes_or_for_none,
    routes_that_could_lose_events_are_refused,
}

async fn send(intake: &Intake, request: Request<Bytes>) -> &'static str {
    let (head, body) = request.into_parts();
    let mut body = Some(Ok(body));
    let reply = intake.receive("POST", "/", &head.headers, |_| Poll::Ready(body.take())).await;
    reply.extensions().get::<Cause>().unwrap().label()
}

async fn ids(inbox: &Inbox) -> Vec<String> {
    let mut ids: Vec<_> =
        list(&inbox.admin()).await.into_iter().flat_map(|one| one.event_id).collect();
    ids.sort();
    ids
}

async fn each_item_goes_to_the_routes_that_want_it(database: Database) {
    logs::collect();
    let (line, name) = (Sender::named("line"), format!("fan{}", fastrand::u32(..)));
    let follows = database.inbox("follows").await;
    // This one has connections of its own.
    let urgent = database.inbox("urgent").await;
    let routes = [
        Route::new(follows.clone()).event_types(["follow"]),
        Route::new(urgent.clone()).only_if(|event| match event.id.as_deref() {
            Some("panic") => panic!("in a route's condition"),
            id => id.is_some_and(|id| id.ends_with('!')),
        }),
    ];
    let intake = line.receiver().fan_out(&name, routes).unwrap();
    let batch = |items: &[(&str, &str)]| {
        let items: Vec<_> =
            items.iter().map(|(id, name)| json!({"webhookEventId": id, "type": name})).collect();
        line.sign(json!({ "events": items }).to_string())
    };
    let mixed = [("a", "follow"), ("b!", "follow"), ("c!", "join"), ("unwanted", "join")];
    assert_eq!(send(&intake, batch(&mixed)).await, "stored");
    assert_eq!([ids(&follows).await, ids(&urgent).await], [["a", "b!"], ["b!", "c!"]]);
    let ignored: Vec<_> =
        logs::with(&name).into_iter().filter(|one| one.contains("join")).collect();
    assert!(ignored.len() == 1 && ignored[0].contains("unwanted"), "{ignored:?}");

    assert_eq!(send(&intake, batch(&mixed)).await, "duplicate");
    assert_eq!(send(&intake, batch(&mixed[3..])).await, "ignored");
    assert_eq!(send(&intake, batch(&[("panic", "follow")])).await, "panicked");
    assert_eq!(
        Rig::on(follows, line.receiver()).send(batch(&mixed[..2])).await.cause(),
        "duplicate"
    );
}

async fn a_request_is_stored_for_all_routes_or_for_none(database: Database) {
    let first = database.inbox("first").await;
    let second = first.with_scope("second").await.unwrap();
    let routes = [first.clone(), second.clone()].map(Route::new);
    let intake = Sender::named("stripe").receiver().fan_out("both", routes).unwrap();
    assert_eq!(send(&intake, event("a")).await, "stored");

    let application = database.application().await;
    let [refuse, allow] = match database.server {
        Some(_) => [
            "ALTER TABLE hookward_events ADD CONSTRAINT refuse CHECK (scope <> 'second') NOT VALID",
            "ALTER TABLE hookward_events DROP CONSTRAINT refuse",
        ],
        None => [
            "CREATE TRIGGER refuse AFTER INSERT ON hookward_events WHEN NEW.scope = 'second'
             BEGIN SELECT RAISE(ABORT, 'refused'); END",
            "DROP TRIGGER refuse",
        ],
    };
    application.run(refuse).await;
    assert_eq!(send(&intake, event("b")).await, "store_unavailable");
    assert_eq!([ids(&first).await, ids(&second).await], [["a"], ["a"]]);
    application.run(allow).await;
    assert_ne!(send(&intake, event("b")).await, "store_unavailable");
    assert_eq!([ids(&first).await, ids(&second).await], [["a", "b"], ["a", "b"]]);
}

async fn routes_that_could_lose_events_are_refused(database: Database) {
    let inbox = database.inbox("one").await;
    let (receiver, route) = (|| Sender::named("stripe").receiver(), || Route::new(inbox.clone()));
    assert_says(receiver().fan_out::<Inbox>("a", []), "with no route");
    assert_says(receiver().fan_out("a", [route(), route()]), "two routes have one scope");
    assert_says(receiver().fan_out("a", [route().event_types([""; 0])]), "with none");
    assert_says(receiver().event_types(["paid"]).fan_out("a", [route()]), "each route its own");
}
