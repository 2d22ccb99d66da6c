//! What is refused, ignored or in conflict is kept, and comes back only as far as it is proved.

use std::time::Duration;

use bytes::Bytes;
use hookward::inbox::Route;
use hookward::{Finding, ManualClock, Receiver, Tenant};
use hookward_sql::{Inbox, Reason, Released, State};
use hookward_tests::client::ReplyExt;
use hookward_tests::database::Database;
use hookward_tests::sender::{NOW, SECRET, Sender, at, secret};
use hookward_tests::{eventually, logs};
use http::Request;
use serde_json::json;

use crate::rig::{Rig, assert_says, event, list};

on_both! {
    a_refused_request_runs_once_it_verifies_and_a_forgery_never_does,
    a_release_judges_the_time_as_at_arrival,
    no_credential_is_stored_and_no_signature_is_shown,
    a_tenant_is_looked_up_again,
    strangers_have_caps_of_their_own,
    entries_expire,
    an_ignored_item_goes_to_a_later_route_under_its_usual_key,
    a_repeat_with_another_body_is_a_conflict,
    what_cannot_be_kept_is_not_acknowledged,
}

fn stripe() -> Sender {
    Sender::named("stripe")
}

fn sign(body: serde_json::Value) -> Request<Bytes> {
    stripe().sign(body.to_string())
}

/// Stored, duplicates, ignored and kept.
fn counts(released: Released) -> [u64; 4] {
    [released.stored, released.duplicates, released.ignored, released.kept.values().sum()]
}

async fn release(rig: &Rig) -> [u64; 4] {
    counts(rig.quarantined().release(&rig.intake).await.unwrap())
}

async fn a_refused_request_runs_once_it_verifies_and_a_forgery_never_does(database: Database) {
    let (inbox, verifier) = (database.inbox("hooks").await, stripe().stranger().verifier());
    let rig = Rig::guarded(&inbox, Receiver::builder(verifier.clone()).event_types(["paid"])).await;
    let forged = event("forged").map(|_| r#"{"id":"forged","type":"paid","x":1}"#.into());
    for request in
        [event("a"), forged, event("resent"), event("b"), sign(json!({"id": "c", "type": "other"}))]
    {
        assert_eq!(rig.send(request).await.code(), 401);
    }
    // This is in no sender's format.
    assert_eq!(rig.send(Request::post("/").body("{}".into()).unwrap()).await.code(), 401);
    let entries = rig.entries().await;
    let first = (
        entries[0].reason,
        &*entries[0].cause,
        &*entries[0].source,
        entries[0].event_id.as_deref(),
    );
    assert_eq!((entries.len(), first), (5, (Reason::Refused, "mismatch", "hooks", Some("a"))));
    assert_eq!(release(&rig).await, [0, 0, 0, 5]);

    verifier.replace_secrets([secret(SECRET)]).unwrap();
    rig.store(["resent"]).await;
    let by_ada = inbox.admin().operator("ada").quarantined();
    assert_eq!(counts(by_ada.release(&rig.intake).await.unwrap()), [2, 1, 1, 1]);
    assert_eq!(rig.ids().await, ["resent", "a", "b"]);
    assert_eq!(rig.outcomes("a").await, ["released"]);
    let history = inbox.admin().history(rig.find("a").await.key).await.unwrap();
    assert_eq!(history[0].operator.as_deref(), Some("ada"));
    let left: Vec<_> =
        rig.entries().await.into_iter().map(|one| (one.reason, one.event_id.unwrap())).collect();
    assert_eq!(left, [(Reason::Refused, "forged".into()), (Reason::Ignored, "c".into())]);
    assert_eq!(rig.send(event("a")).await.cause(), "duplicate");
    let ran = rig.work_off(3).await;
    assert!(ran.iter().all(|event| !event.headers().contains_key("stripe-signature")));

    assert_eq!(rig.quarantined().source("other").remove().await.unwrap(), 0);
    assert_eq!(rig.quarantined().reason(Reason::Refused).remove().await.unwrap(), 1);
    assert_eq!(rig.entries().await.len(), 1);
}

async fn a_release_judges_the_time_as_at_arrival(database: Database) {
    let (inbox, clock) = (database.inbox("hooks").await, ManualClock::new(at(NOW)));
    let verifier = stripe().stranger().builder().clock(clock.clone()).build().unwrap();
    let rig = Rig::guarded(&inbox, Receiver::builder(verifier.clone())).await;
    for (id, time) in [("fresh", NOW), ("replayed", NOW - 3600), ("early", NOW + 3600)] {
        let request = stripe().signer().time(at(time)).sign(json!({ "id": id }).to_string());
        assert_eq!(rig.send(request.unwrap()).await.code(), 401);
    }
    clock.advance(Duration::from_secs(3600));
    verifier.replace_secrets([secret(SECRET)]).unwrap();
    let released = rig.quarantined().release(&rig.intake).await.unwrap();
    assert_eq!(Vec::from_iter(released.kept), [("future", 1), ("stale", 1)]);
    assert_eq!(rig.ids().await, ["fresh"]);
    let findings = rig.quarantined().explain(rig.entries().await[0].id, &verifier).await.unwrap();
    assert!(matches!(findings[..], [Finding::TimestampBehind(_)]), "{findings:?}");
}

async fn no_credential_is_stored_and_no_signature_is_shown(database: Database) {
    let (inbox, application) = (database.inbox("hooks").await, database.application().await);
    let scheme = stripe()
        .scheme
        .to_builder()
        .credential(hookward::scheme::Credential::Bearer)
        .build()
        .unwrap();
    let sender = Sender::of(scheme);
    let rig_of = async |sender: &Sender| {
        let verifier = sender.builder().credential(secret("right-password")).build().unwrap();
        Rig::guarded(&inbox, Receiver::builder(verifier)).await
    };
    let wrong = rig_of(&sender.stranger()).await;
    let request = |id: &str, password: &str| {
        let signer =
            sender.signer().credential(secret(password)).header("cookie", "a=right-password");
        signer.header("x-api-key", "right-password").sign(json!({ "id": id }).to_string()).unwrap()
    };
    assert_eq!(wrong.send(request("a", "right-password")).await.cause(), "mismatch");
    assert_eq!(wrong.send(request("b", "wrong-password")).await.cause(), "wrong_credential");
    let [entry] = &wrong.entries().await[..] else { panic!("one is kept") };
    let shown = wrong.quarantined().request(entry.id).await.unwrap().unwrap();
    let signed = wrong.quarantined().signed_request(entry.id).await.unwrap().unwrap();
    assert!(
        !shown.headers().contains_key("stripe-signature")
            && signed.headers().contains_key("stripe-signature")
    );
    let has_password = match database.server {
        Some(_) => "position('-password'::bytea IN content || sealed) > 0",
        None => {
            "instr(content, CAST('-password' AS BLOB)) OR instr(sealed, CAST('-password' AS BLOB))"
        }
    };
    assert_eq!(application.count(&format!("hookward_quarantine WHERE {has_password}")).await, 0);

    // This one came before the endpoint asked for a credential, so it has not shown one.
    Rig::guarded(&inbox, stripe().stranger().receiver()).await.send(event("c")).await;
    let right = rig_of(&sender).await;
    assert_eq!(release(&right).await, [1, 0, 0, 1]);
    assert_eq!(right.ids().await, ["a"]);
    let other_sender = Rig::guarded(&inbox, Sender::named("mux").receiver()).await;
    assert_eq!(
        other_sender.quarantined().release(&other_sender.intake).await.unwrap().kept["other_sender"],
        1
    );
}

async fn a_tenant_is_looked_up_again(database: Database) {
    let inbox = database.inbox("hooks").await;
    let rig_with = async |key: Option<&'static str>| {
        let look_up = move |_| async move {
            key.map(|key| Some(Tenant::new("acme", secret(key)))).ok_or("down")
        };
        Rig::guarded(&inbox, Receiver::for_tenants(stripe().settings(), look_up)).await
    };
    assert_eq!(rig_with(Some("wrong")).await.send(event("a")).await.code(), 401);
    let down = rig_with(None).await;
    assert_eq!(down.quarantined().release(&down.intake).await.unwrap().undecided, 1);
    let right = rig_with(Some(SECRET)).await;
    assert_eq!(release(&right).await, [1, 0, 0, 0]);
    assert_eq!(right.find("a").await.tenant.as_deref(), Some("acme"));
}

async fn strangers_have_caps_of_their_own(database: Database) {
    let (first, application) = (database.inbox("few").await, database.application().await);
    let quarantine = first.quarantine().await.unwrap();
    let forgery =
        |size: usize| stripe().stranger().sign(json!({ "id": "x".repeat(size) }).to_string());
    let few = Rig::on(
        first.clone(),
        stripe().receiver().event_types(["none"]).quarantine(quarantine.clone().max_refused(5)),
    );
    let small = Rig::on(
        first.with_scope("small").await.unwrap(),
        stripe().receiver().quarantine(quarantine.max_refused_bytes(100_000)),
    );
    assert_eq!(few.send(event("before")).await.cause(), "ignored");
    for size in [200_000, 10] {
        small.send(forgery(size)).await;
    }
    assert_eq!(application.count("hookward_quarantine WHERE source = 'small'").await, 1);
    let flood = (0..100).flat_map(|_| [few.send(forgery(10)), small.send(forgery(10_000))]);
    assert!(futures_util::future::join_all(flood).await.iter().all(|reply| reply.code() == 401));
    assert_eq!(few.send(event("after")).await.cause(), "ignored");
    small.store(["genuine"]).await;

    let count =
        async |rows: &str| application.count(&format!("hookward_quarantine WHERE {rows}")).await;
    eventually("the caps are reached", async || count("source = 'small'").await > 1).await;
    assert_eq!(
        [count("source = 'few' AND reason = 'refused'").await, count("reason = 'ignored'").await],
        [5, 2]
    );
    let bytes = "SELECT CAST(sum(length(content) + length(sealed)) AS BIGINT) FROM hookward_quarantine WHERE source = 'small'";
    assert!((50_000..=100_000).contains(&application.numbers(bytes).await[0]));

    assert_eq!(few.quarantined().source("few").reason(Reason::Refused).remove().await.unwrap(), 5);
    eventually("there is room again", async || {
        few.send(forgery(10)).await;
        count("source = 'few' AND reason = 'refused'").await > 0
    })
    .await;
}

async fn entries_expire(database: Database) {
    let (inbox, application) = (database.inbox("hooks").await, database.application().await);
    let hour = Duration::from_secs(3600);
    let rig_with = async |keep: Duration| {
        let quarantine = inbox.quarantine().await.unwrap().keep_refused(keep);
        Rig::on(
            inbox.clone(),
            stripe().stranger().receiver().retention(hour).quarantine(quarantine),
        )
    };
    rig_with(Duration::ZERO).await.send(event("brief")).await;
    let rig = rig_with(1000 * hour).await;
    rig.send(event("long")).await;
    let [entry] = &rig.entries().await[..] else { panic!("one has expired") };
    assert!(entry.expires_at.duration_since(entry.received_at).unwrap().abs_diff(hour) < hour / 60);
    let _cleans_up_at_once = database.inbox("other").await;
    eventually("it is erased", async || application.count("hookward_quarantine").await == 1).await;
    assert_eq!(application.numbers("SELECT entries FROM hookward_quarantine_use").await, [1]);
}

async fn an_ignored_item_goes_to_a_later_route_under_its_usual_key(database: Database) {
    let (line, follows) = (Sender::named("line"), database.inbox("follows").await);
    let joins = follows.with_scope("joins").await.unwrap();
    let rig_of = async |sender: &Sender, routes: &[(&Inbox, &str)]| {
        let routes =
            routes.iter().map(|(inbox, name)| Route::new(Inbox::clone(inbox)).event_types([*name]));
        let intake = sender
            .receiver()
            .quarantine(follows.quarantine().await.unwrap())
            .fan_out("line", routes);
        Rig { inbox: joins.clone(), intake: intake.unwrap() }
    };
    let items = [("a", "follow"), ("b", "join"), ("c", "leave")]
        .map(|(id, name)| json!({"webhookEventId": id, "type": name}));
    let batch = || line.sign(json!({ "destination": "d", "events": items }).to_string());
    let before = rig_of(&line, &[(&follows, "follow")]).await;
    assert_eq!(
        [before.send(batch()).await.cause(), before.send(batch()).await.cause()],
        ["stored", "duplicate"]
    );
    assert_eq!(release(&before).await, [0, 0, 0, 2]);

    // The secret has changed since, which an authentic entry does not mind.
    let routes = [(&follows, "follow"), (&joins, "join")];
    assert_eq!(release(&rig_of(&line.stranger(), &routes).await).await, [1, 0, 0, 1]);
    let after = rig_of(&line, &routes).await;
    assert_eq!(after.send(batch()).await.cause(), "duplicate");
    let [ran] = &after.work_off(1).await[..] else { panic!("one runs") };
    assert_eq!(
        ran.json::<serde_json::Value>().unwrap(),
        json!({ "destination": "d", "events": [items[1]] })
    );
    assert_eq!((list(&follows.admin()).await.len(), after.entries().await.len()), (1, 1));
}

async fn a_repeat_with_another_body_is_a_conflict(database: Database) {
    logs::collect();
    let (inbox, id) = (database.inbox("hooks").await, format!("conflict{}", fastrand::u32(..)));
    let rig = Rig::guarded(&inbox, stripe().receiver()).await;
    let other = || sign(json!({ "id": id, "amount": 2 }));
    rig.send(sign(json!({ "id": id, "amount": 1, "pending_webhooks": 3 }))).await;
    let respelled =
        stripe().sign(format!("{{ \"pending_webhooks\": 1, \"id\": \"{id}\",\n \"amount\": 1 }}"));
    for request in [respelled, other(), other()] {
        assert_eq!(rig.send(request).await.cause(), "duplicate");
    }
    let [entry] = &rig.entries().await[..] else { panic!("one differs") };
    assert_eq!((entry.reason, entry.scope.as_deref()), (Reason::Conflict, Some("hooks")));
    assert_eq!(logs::with(&id).iter().filter(|line| line.contains("as a conflict")).count(), 1);
    assert_eq!(rig.count(State::Pending).await, 1);

    assert_eq!(release(&rig).await, [1, 0, 0, 0]);
    assert_eq!(rig.send(other()).await.cause(), "duplicate");
    assert_eq!(rig.entries().await.len(), 0);
    assert!(
        rig.work_off(2)
            .await
            .iter()
            .any(|event| event.key() == entry.id && event.body() == other().body())
    );

    // In a batch, it may be beside a new item, or beside its own twin.
    let line = Sender::named("line");
    let rig = Rig::guarded(&inbox.with_scope("line").await.unwrap(), line.receiver()).await;
    let batch = |items: &[(&str, u8)]| {
        let items: Vec<_> =
            items.iter().map(|(id, text)| json!({"webhookEventId": id, "text": text})).collect();
        line.sign(json!({ "events": items }).to_string())
    };
    for items in [
        &[("a", 1)][..],
        &[("a", 1), ("b", 1), ("b", 1)],
        &[("c", 1), ("a", 2)],
        &[("d", 1), ("d", 2)],
    ] {
        assert_eq!(rig.send(batch(items)).await.cause(), "stored");
    }
    assert_eq!(
        Vec::from_iter(rig.entries().await.into_iter().flat_map(|entry| entry.event_id)),
        ["a", "d"]
    );
}

async fn what_cannot_be_kept_is_not_acknowledged(database: Database) {
    let (inbox, application) = (database.inbox("hooks").await, database.application().await);
    let rig = Rig::guarded(&inbox, stripe().receiver().event_types(["paid"])).await;
    application.run("ALTER TABLE hookward_quarantine RENAME TO elsewhere").await;
    assert_eq!(
        rig.send(sign(json!({"id": "a", "type": "other"}))).await.cause(),
        "store_unavailable"
    );
    assert_eq!(rig.send(stripe().stranger().sign("{}")).await.cause(), "mismatch");
    rig.store(["b"]).await;
    assert_says(
        stripe().receiver().quarantine(inbox.quarantine().await.unwrap()).build(),
        "only an intake",
    );
}
