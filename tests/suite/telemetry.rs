use hookward::MemoryStore;
use hookward_tests::logs;
use hookward_tests::probe::{App, Step};
use hookward_tests::sender::{SECRET, Sender};
use metrics_exporter_prometheus::PrometheusBuilder;

use crate::unreliable::Unreliable;
use crate::{Edit, event};

#[tokio::test]
async fn each_outcome_is_counted_and_logged_with_nothing_from_the_request() {
    logs::collect();
    let recorder = PrometheusBuilder::new().build_recorder();
    let _installed = metrics::set_default_local_recorder(&recorder);
    let store = Unreliable::new();
    let app = App::new(Sender::named("stripe").receiver().dedupe(store.clone(), "counted"));
    app.probe.then(Step::Answer(500)).then(Step::Panic);
    for _ in 0..4 {
        app.send(event("evt_private")).await;
    }
    app.send(event("evt_private").with_header("stripe-signature", "t=1,v1=from_the_forger")).await;
    store.fail(&["claim"]);
    app.send(event("evt_private")).await;

    let text = recorder.handle().render();
    for (name, label, count) in [
        ("received_total", "", 6),
        ("processed_total", "", 1),
        ("duplicate_total", "", 1),
        ("failed_total", r#",cause="handler""#, 1),
        ("failed_total", r#",cause="panicked""#, 1),
        ("refused_total", r#",cause="malformed_signature""#, 1),
        ("refused_total", r#",cause="store_unavailable""#, 1),
        ("store_errors_total", r#",operation="claim""#, 1),
        ("handler_seconds_count", "", 2),
        ("store_seconds_count", "", 8),
    ] {
        let line = format!(r#"hookward_{name}{{sender="stripe",scope="counted"{label}}} {count}"#);
        assert!(text.lines().any(|found| found == line), "{line} is not in:\n{text}");
    }

    let log = logs::with("\"counted\"").join("\n");
    let key = app.receiver.event_key(None, &["evt_private"]).unwrap();
    for words in
        [&format!("cause=\"duplicate\" keys=[{key}]"), "malformed_signature", "store is down"]
    {
        assert!(log.contains(words), "{words} is not in:\n{log}");
    }
    let genuine = event("evt_private");
    for private in
        ["evt_private", "from_the_forger", SECRET, &genuine.header("stripe-signature")[20..]]
    {
        assert!(!log.contains(private));
        assert!(!text.contains(private));
    }
}

#[tokio::test]
async fn evictions_are_counted_and_warned_of() {
    logs::collect();
    let recorder = PrometheusBuilder::new().build_recorder();
    let _installed = metrics::set_default_local_recorder(&recorder);
    let app = App::new(Sender::named("stripe").receiver().dedupe(MemoryStore::new(13), "evicting"));
    for id in 0..16 {
        app.send(event(&id.to_string())).await;
    }
    assert!(recorder.handle().render().contains("hookward_evictions_total 3\n"));
    assert_eq!(
        logs::with("capacity=13").len(),
        2,
        "the first and second are logged, then every doubling"
    );
}

#[actix_web::test]
async fn a_memory_store_for_each_actix_worker_is_warned_of() {
    logs::collect();
    let shared = MemoryStore::default();
    let factory = move || {
        let build =
            |store, scope| Sender::named("stripe").receiver().dedupe(store, scope).build().unwrap();
        actix_web::App::new().app_data((
            build(shared.clone(), "one-for-all"),
            build(MemoryStore::default(), "one-each"),
        ))
    };
    let server = actix_web::HttpServer::new(factory)
        .workers(2)
        .disable_signals()
        .bind("127.0.0.1:0")
        .unwrap()
        .run();
    let handle = server.handle();
    actix_web::rt::spawn(server);
    hookward_tests::eventually("the warning is logged", async || {
        !logs::with("one-each").is_empty()
    })
    .await;
    assert!(logs::with("one-each")[0].contains("once per worker"));
    assert!(logs::with("one-for-all").is_empty());
    handle.stop(false).await;
}

#[tokio::test]
async fn one_receiver_on_two_routes_is_warned_of_once() {
    logs::collect();
    let app = App::new(Sender::named("stripe").receiver().dedupe(MemoryStore::default(), "routes"));
    let warnings =
        || logs::with("\"routes\"").iter().filter(|line| line.contains("several paths")).count();
    app.send(event("a").at("/billing?try=1")).await;
    app.send(event("b").at("/billing?try=2")).await;
    app.send(event("c").with_body("forged").at("/mail")).await;
    assert_eq!(warnings(), 0);
    app.send(event("a").at("/mail")).await;
    app.send(event("b").at("/mail")).await;
    assert_eq!(warnings(), 1);
}

#[tokio::test]
async fn two_senders_in_one_scope_are_warned_of() {
    logs::collect();
    let (shared, elsewhere) = (MemoryStore::default(), Unreliable::new());
    let receiver = |name| Sender::named(name).receiver();
    let _in_use = [
        receiver("stripe").dedupe(shared.clone(), "crowded"),
        receiver("mux").dedupe(shared.clone(), "crowded"),
        receiver("stripe").dedupe(elsewhere.clone(), "thronged"),
        receiver("mux").dedupe(elsewhere, "thronged"),
        receiver("stripe").dedupe(shared.clone(), "roomy"),
        receiver("stripe").dedupe(shared, "roomy"),
        receiver("mux").dedupe(MemoryStore::default(), "roomy"),
    ]
    .map(|builder| builder.build().unwrap());
    assert_eq!(["crowded", "thronged", "roomy"].map(|scope| logs::with(scope).len()), [1, 1, 0]);
    assert!(logs::with("crowded")[0].contains("two senders share a scope"));
}
