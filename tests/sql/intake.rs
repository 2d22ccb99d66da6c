use hookward::scheme::{Credential, Source};
use hookward::{MemoryStore, Receiver, Tenant, senders};
use hookward_sql::State;
use hookward_tests::client::{self, ReplyExt};
use hookward_tests::database::{Database, Kind};
use hookward_tests::probe::App;
use hookward_tests::sender::{ALL, SECRET, Sender, URL, secret};
use hookward_tests::server::{Framework, Server};
use hookward_tests::{PATIENCE, eventually};

use crate::millis;
use crate::rig::{Rig, Seen, Working, assert_says, event};

on_both! {
    either_framework_stores_before_it_answers,
    every_preset_is_stored_once_or_refused_at_start_up,
    a_request_comes_back_less_its_proofs,
    any_body_comes_back_byte_for_byte,
    each_item_of_a_batch_is_an_event,
    a_batchs_envelope_is_stored_once_and_erased_last,
    tenants_scopes_and_former_keys_are_honoured,
    a_key_is_free_again_once_it_has_expired,
}

async fn rig(database: &Database, sender: &Sender) -> Rig {
    Rig::on(database.inbox(sender.scheme.name()).await, sender.receiver())
}

async fn either_framework_stores_before_it_answers(database: Database) {
    let application = database.application().await;
    for (stored, framework) in [(1, Framework::Axum), (2, Framework::Actix)] {
        let receiver =
            Sender::named("stripe").receiver().store_timeout(PATIENCE).event_types(["paid"]);
        let server =
            Server::intake(framework, receiver.intake(database.inbox("hooks").await).unwrap());
        let genuine = event(&format!("{framework:?}"));
        for (request, status, text) in [
            (genuine.clone().map(|_| "{}".into()), 401, "refused"),
            (Sender::named("stripe").sign(r#"{"type":"other"}"#), 200, "ignored"),
            (genuine.clone(), 200, "accepted"),
            (genuine, 200, "already_processed"),
        ] {
            let reply = client::send(server.address, request).await;
            assert!(reply.code() == status, "{reply:?}");
            assert!(reply.text().contains(text), "{reply:?}");
            let expected = if ["refused", "ignored"].contains(&text) { stored - 1 } else { stored };
            assert_eq!(application.count("hookward_events").await, expected);
        }
    }
}

async fn every_preset_is_stored_once_or_refused_at_start_up(database: Database) {
    for (index, sender) in ALL.iter().enumerate() {
        let (name, inbox) = (sender.scheme.name(), database.inbox(&index.to_string()).await);
        if ["discord", "microsoft-teams", "supabase", "twilio", "x-webhook-sync"].contains(&name) {
            assert_says(sender.receiver().intake(inbox), "acts on the handler's reply");
            continue;
        }
        let (rig, request) = (Rig::on(inbox, sender.receiver()), sender.sign(sender.body("a")));
        let in_place = App::new(sender.receiver());
        for _ in 0..2 {
            assert!(rig.send(request.clone()).await.status().is_success(), "{name}");
            in_place.send(request.clone()).await;
        }
        let events = rig.list().await;
        // Twice, if the event has no key.
        assert_eq!(events.len(), in_place.probe.runs(), "{name}");
        let stored = rig.inbox.admin().event(events[0].key).await.unwrap().unwrap();
        for (header, value) in request.headers() {
            assert_eq!(
                stored.headers().contains_key(header),
                !value.is_sensitive() && header != "paypal-auth-algo",
                "{name}: {header}"
            );
        }
    }
}

async fn a_request_comes_back_less_its_proofs(database: Database) {
    let sender = Sender::of(
        senders::spatialflow()
            .to_builder()
            .credential(Credential::header("x-pin"))
            .build()
            .unwrap(),
    );
    let verifier = sender.builder().credential(secret("hidden-1")).build().unwrap();
    let rig = Rig::on(database.inbox("hooks").await, Receiver::builder(verifier));
    let mut signer =
        sender.signer().credential(secret("hidden-1")).method("PUT").url("/in/a%20b?x=1&y='");
    for name in
        ["Cookie", "Authorization", "X-Hub-Signature", "X-Api-Key", "x-spatialflow-signature"]
    {
        signer = signer.header(name, "hidden-2");
    }
    let mut request = signer.header("x-note", "one").sign(r#"{"id":7,"event":"enter"}"#).unwrap();
    request.headers_mut().append("x-note", b"tw\xF6'; DROP TABLE x; --"[..].try_into().unwrap());
    rig.send(request).await;

    let [event] = &rig.work_off(1).await[..] else { panic!() };
    assert_eq!(
        (event.event_id(), event.event_type(), event.attempt()),
        (Some("7"), Some("enter"), 1)
    );
    assert_eq!((event.method().as_str(), &*event.uri().to_string()), ("PUT", "/in/a%20b?x=1&y='"));
    assert!(
        event.headers().get_all("x-note").iter().eq([&b"one"[..], b"tw\xF6'; DROP TABLE x; --"])
    );
    assert!(!format!("{:?}", event.headers()).contains("hidden"));
    assert!(!event.headers().contains_key("x-sf-signature"));
    assert_eq!(event.json::<serde_json::Value>().unwrap()["id"], 7);
    assert!(event.received_at().elapsed().unwrap_or_default() < PATIENCE);
}

async fn any_body_comes_back_byte_for_byte(database: Database) {
    let github = Sender::named("github");
    let mut random = fastrand::Rng::with_seed(1);
    let mut largest = vec![0; 25 << 20];
    random.fill(&mut largest);
    let bodies: [&[u8]; 5] =
        [b"", b"\xFF\xFE\0\x80", b"\n\n\n", b"\xEF\xBB\xBF{ \"a\" : 1.0 }\r\n", &largest];
    let rig = rig(&database, &github).await;
    for body in bodies {
        assert_eq!(rig.send(github.sign(body.to_vec())).await.cause(), "stored");
    }
    let events = rig.work_off(5).await;
    assert!(bodies.iter().all(|body| events.iter().any(|event| event.body() == body)));
}

async fn each_item_of_a_batch_is_an_event(database: Database) {
    let line = Sender::named("line");
    let item = |id: u32| format!(r#"{{"webhookEventId":"e{id}","type":"t{id}"}}"#);
    let body = |ids: std::ops::Range<u32>| {
        format!(
            r#"{{"to":"U1","events":[{}],"n":1}}"#,
            ids.map(item).collect::<Vec<_>>().join(", ")
        )
    };
    let rig = rig(&database, &line).await;
    // More than a receiver would claim one by one. The last has only its first item new.
    for (ids, cause) in
        [(1..2, "stored"), (1..10_002, "stored"), (5..9, "duplicate"), (0..100, "stored")]
    {
        assert_eq!(rig.send(line.sign(body(ids))).await.cause(), cause);
    }
    let seen = Seen::default();
    let working = Working::start(rig.inbox.worker(seen.handler()).concurrency(200));
    rig.until(State::Done, 10_002).await;
    working.stop().await;
    assert_eq!(seen.events().len(), 10_002);
    for event in seen.events() {
        let id: u32 = event.event_id().unwrap()[1..].parse().unwrap();
        assert_eq!(
            (event.body(), event.event_type()),
            (&body(id..id + 1).into(), Some(&*format!("t{id}")))
        );
    }
}

async fn a_batchs_envelope_is_stored_once_and_erased_last(database: Database) {
    let (meta, application) = (Sender::named("meta"), database.application().await);
    let request = meta.sign(
        format!(r#"{{"object":"{}","entry":[1,2,3]}}"#, "page")
            .replace('}', &format!(r#","pad":"{}"}}"#, "x".repeat(100_000))),
    );
    let first = rig(&database, &meta).await;
    first.send(request.clone()).await;
    first.send(request).await;
    assert_eq!(application.count("hookward_envelopes").await, 1);
    assert_eq!(application.count("hookward_bodies WHERE length(content) = 1").await, 3);
    assert!(first.list().await.iter().all(|event| event.event_type.as_deref() == Some("page")));

    let all_but_one =
        async |event: hookward_sql::Event| match event.json::<serde_json::Value>()?["entry"][0]
            .as_u64()
        {
            Some(3) => Err(hookward_sql::Failure::never("kept")),
            _ => Ok(()),
        };
    let working = Working::start(first.inbox.worker(all_but_one).keep_bodies(millis(0)));
    first.until(State::Dead, 1).await;
    first.until(State::Done, 2).await;
    working.stop().await;
    // An envelope that nothing uses shows when housekeeping has been round.
    application
        .run("INSERT INTO hookward_envelopes SELECT key, key, key FROM hookward_events LIMIT 1")
        .await;
    let second = rig(&database, &meta).await;
    let _idle = Working::start(second.inbox.worker(Seen::default().handler()));
    eventually("housekeeping has been round", async || {
        application.count("hookward_envelopes").await == 1
    })
    .await;
    assert_eq!(application.count("hookward_envelopes WHERE length(closing) > 100000").await, 1);
    second.inbox.admin().drop_unhandled().await.unwrap();
    eventually("the envelope is erased", async || {
        application.count("hookward_envelopes").await == 0
    })
    .await;
    assert_eq!(application.count("hookward_bodies").await, 0);
}

async fn tenants_scopes_and_former_keys_are_honoured(database: Database) {
    let stripe = Sender::named("stripe");
    let look_up = async |head: http::Request<()>| {
        Ok::<_, String>(head.uri().query().map(|name| Tenant::new(name, secret(SECRET))))
    };
    let tenants =
        Rig::on(database.inbox("tenants").await, Receiver::for_tenants(stripe.settings(), look_up));
    for (tenant, cause) in [("acme", "stored"), ("zenith", "stored"), ("acme", "duplicate")] {
        let request = stripe.signer().url(format!("{URL}?{tenant}")).sign(r#"{"id":"a"}"#).unwrap();
        assert_eq!(tenants.send(request).await.cause(), cause);
    }
    let other = Rig::new(&database).await;
    other.store(["a"]).await;
    let mut names: Vec<_> =
        tenants.work_off(2).await.iter().map(|event| event.tenant().unwrap().to_owned()).collect();
    names.sort();
    assert_eq!(
        (names, other.count(State::Pending).await),
        (vec!["acme".into(), "zenith".into()], 1)
    );

    let rekeyed =
        stripe.scheme.to_builder().prefer_key([Source::Body]).former_key([Source::json("/id")]);
    let rekeyed = Rig::on(other.inbox.clone(), Sender::of(rekeyed.build().unwrap()).receiver());
    assert_eq!(
        [rekeyed.send(event("a")).await.cause(), rekeyed.send(event("b")).await.cause()],
        ["duplicate", "stored"]
    );
}

async fn a_key_is_free_again_once_it_has_expired(database: Database) {
    let github = Sender::named("github");
    let rig = Rig::on(database.inbox("hooks").await, github.receiver().retention(millis(1)));
    let send = async |note: &str| {
        let request = github.signer().id("same").header("x-note", note).sign("{}").unwrap();
        rig.send(request).await.cause()
    };
    assert_eq!(send("first").await, "stored");
    tokio::time::sleep(millis(20)).await;
    assert_eq!(send("second").await, "duplicate", "nothing unhandled expires");
    rig.work_off(1).await;
    assert_eq!(send("third").await, "stored");
    let events = rig.work_off(1).await;
    assert_eq!(
        (&events[0].headers()["x-note"], events[0].attempt()),
        (&"third".try_into().unwrap(), 1)
    );
}

#[tokio::test]
async fn slacks_forms_get_an_empty_200() {
    let (database, slack) = (Database::start(Kind::Sqlite).await, Sender::named("slack"));
    let rig = rig(&database, &slack).await;
    for cause in ["stored", "duplicate"] {
        let reply = rig.send(slack.sign("command=%2Fpay")).await;
        assert_eq!((reply.code(), reply.text(), reply.cause()), (200, "", cause));
    }
    let reply = rig.send(slack.sign(r#"{"type":"url_verification","challenge":"c"}"#)).await;
    assert_eq!((reply.cause(), rig.list().await.len()), ("handshake", 1));
}

#[tokio::test]
async fn a_setting_that_an_inbox_would_ignore_is_refused() {
    let database = Database::start(Kind::Sqlite).await;
    let (inbox, receiver) = (database.inbox("hooks").await, || Sender::named("stripe").receiver());
    for (builder, name) in [
        (receiver().dedupe(MemoryStore::default(), "other"), "dedupe"),
        (receiver().fail_open(), "fail_open"),
        (receiver().lease(PATIENCE), "lease"),
        (receiver().run_limit(PATIENCE), "run_limit"),
        (receiver().max_handlers(1), "max_handlers"),
        (receiver().max_batch_items(1), "max_batch_items"),
    ] {
        assert_says(builder.intake(inbox.clone()), name);
    }
}

#[tokio::test]
async fn arrivals_share_commits_and_one_that_fails_takes_no_other_with_it() {
    let database = Database::start(Kind::Postgres).await;
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    rig.store(0..200).await;
    assert!(
        application.numbers("SELECT count(DISTINCT xmin::text) FROM hookward_events").await[0] < 10
    );

    application.run("ALTER TABLE hookward_events ADD CHECK (event_id <> 'bad')").await;
    let replies = ["a", "b", "bad", "c"].map(async |id| rig.send(event(id)).await.code());
    assert_eq!(futures_util::future::join_all(replies).await, [200, 200, 503, 200]);
}

#[tokio::test(flavor = "multi_thread")]
async fn times_of_arrival_rise_though_sqlites_commits_share_a_millisecond() {
    let database = Database::start(Kind::Sqlite).await;
    let rig = Rig::new(&database).await;
    for burst in 0..30 {
        rig.store(burst * 100..(burst + 1) * 100).await;
    }
    let application = database.application().await;
    let times = application.numbers("SELECT received_at FROM hookward_events ORDER BY id").await;
    assert_eq!(times.len(), 3000);
    assert_eq!(times.windows(2).find(|pair| pair[0] >= pair[1]), None);
    assert_eq!(application.count("hookward_events WHERE received_at > due_at").await, 0);
}
