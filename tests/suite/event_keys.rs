use bytes::Bytes;
use hookward::scheme::Source;
use hookward::{MemoryStore, ReceiverBuilder, senders};
use hookward_tests::client::ReplyExt;
use hookward_tests::probe::App;
use hookward_tests::sender::{NOW, Sender, at};
use http::Request;

use crate::{Edit, event};

async fn runs(sender: &Sender, requests: impl IntoIterator<Item = Request<Bytes>>) -> usize {
    let app = App::new(sender.receiver());
    for request in requests {
        let status = app.send(request).await.status();
        assert!(status.is_success() || status == 409, "an authentic delivery got {status}");
    }
    app.probe.runs()
}

async fn runs_of(name: &str, bodies: &[&str]) -> usize {
    let sender = Sender::named(name);
    runs(&sender, bodies.iter().map(|body| sender.sign(body.to_string()))).await
}

/// Records in users' stores have these keys. They were computed from the documented format by a
/// separate program.
#[tokio::test]
async fn keys_keep_their_stored_format() {
    let key =
        async |name: &str, body: &'static str, change: fn(ReceiverBuilder) -> ReceiverBuilder| {
            let sender = Sender::named(name);
            let app = App::new(change(sender.receiver().dedupe(MemoryStore::default(), "golden")));
            app.send(sender.sign(body)).await;
            app.probe.last().event_keys()[0].to_string()
        };
    for (name, body, expected) in [
        ("stripe", r#"{"id":"evt_1"}"#, "15fa_-QUtq1caiEX8eOofw"),
        ("standard-webhooks", "{}", "wEJGkKiuDflwoWzCrwJ1lg"),
        ("github", r#"{ "a": 1 }"#, "MGjuRxDm4jLRCu5WsjkIiA"),
        ("x-webhook", r#"{ "a": 1 }"#, "EOSV6lJva8Dz-_QDwZTMQA"),
        ("globe-tracker", r#"[{ "a": 1 }]"#, "ejlYQFTWqMud8GnG8TODNQ"),
        ("hubspot", r#"[{"eventId": 1, "attemptNumber": 3}]"#, "wxNNZeclfQn2d1kkLLKlIQ"),
        ("hubspot", r#"{"a": 1}"#, "KmpV1RBYzcRkBJhKWFwz8Q"),
        ("slack", r#"{"api_app_id":"A1","event_id":"Ev1"}"#, "NSZ64avD2Px6AorgPRvGqA"),
        ("telegram", r#"{"update_id":7}"#, "sk3simaRV2Hnd0LD9cD_HQ"),
        ("twilio", "a=1", "AI_2CX9TaFHQ5HlcsGeukw"),
    ] {
        assert_eq!(key(name, body, |builder| builder).await, expected, "{name}");
    }
    assert_eq!(
        key("stripe", "{}", |builder| builder.key_with(|_, _| Some("name".into()))).await,
        "ajyLE-EPBOVg56lT3nwbvg"
    );
    assert_eq!(
        key("globe-tracker", "[1, 2]", |builder| builder.max_batch_items(1)).await,
        "DzD1W7wKctZ0GPhrsbAUJg"
    );
    let receiver = Sender::named("stripe")
        .receiver()
        .dedupe(MemoryStore::default(), "golden")
        .build()
        .unwrap();
    assert_eq!(receiver.event_key(Some("acme"), &["evt_1"]), "eY06DLm4FqaNxcQEiwZNHQ".parse().ok());
}

#[tokio::test]
async fn large_ids_keep_their_digits() {
    let ids =
        ["9007199254740992", "9007199254740993", "18446744073709551616", "18446744073709551617"];
    let bodies = ids.map(|id| format!(r#"{{"update_id":{id}}}"#));
    assert_eq!(
        runs_of("telegram", &[&bodies[0], &bodies[1], &bodies[2], &bodies[3], &bodies[3]]).await,
        4
    );
}

#[tokio::test]
async fn an_event_with_no_usable_id_is_keyed_on_its_content() {
    for id in ["null", "\"\"", "{}", "true"] {
        let [first, second] = [1, 2].map(|n| format!(r#"{{"id":{id},"n":{n}}}"#));
        assert_eq!(runs_of("stripe", &[&first, &second, &first]).await, 2, "{id}");
    }
    assert_eq!(runs_of("stripe", &["not JSON", "", "not JSON"]).await, 2);
    assert_eq!(
        runs_of("stripe", &[r#"{"id":"é"}"#, "\u{feff}{\"n\":2,\"id\":\"\\u00e9\"}"]).await,
        1
    );
}

#[tokio::test]
async fn combined_fields_are_joined_unambiguously() {
    let body = |event: &str, id: &str| format!(r#"{{"event":"{event}","evaluation_id":"{id}"}}"#);
    assert_eq!(
        runs_of(
            "flowbeacon",
            &[&body("a", "bc"), &body("ab", "c"), &body("a", "c"), &body("a", "bc")]
        )
        .await,
        3
    );
}

#[tokio::test]
async fn updates_that_share_a_resource_id_all_run() {
    assert_eq!(
        runs_of(
            "globe-tracker",
            &[r#"{"id":7,"t":1}"#, r#"{"id":7,"t":2}"#, r#"{ "id":7, "t":2 }"#]
        )
        .await,
        2
    );
    assert_eq!(
        runs_of(
            "spatialflow",
            &[r#"{"id":1,"data":{"event_id":"x"}}"#, r#"{"id":2,"data":{"event_id":"x"}}"#]
        )
        .await,
        2
    );
    assert_eq!(
        runs_of(
            "twilio",
            &["MessageSid=SM1&MessageStatus=sent", "MessageSid=SM1&MessageStatus=delivered"]
        )
        .await,
        2
    );
    assert_eq!(runs_of("dropbox", &["{}", "{}"]).await, 2);
}

#[tokio::test]
async fn one_id_runs_in_each_scope() {
    let store = MemoryStore::default();
    let apps = ["billing", "mail", "billing"]
        .map(|scope| App::new(Sender::named("stripe").receiver().dedupe(store.clone(), scope)));
    for app in &apps {
        app.send(event("evt_1")).await;
    }
    assert_eq!(apps.map(|app| app.probe.runs()), [1, 1, 0]);
}

#[tokio::test]
async fn rewriting_what_is_unsigned_gets_no_replay_through() {
    let (surfsight, spatialflow, razorpay) =
        (Sender::named("surfsight"), Sender::named("spatialflow"), Sender::named("razorpay"));
    let genuine = surfsight.sign(r#"{"type":"gps"}"#);
    let replays = [
        genuine.clone().with_body("{ \"type\": \"gps\" }\n"),
        genuine.clone().with_header("x-chain-id", "new"),
        genuine,
    ];
    assert_eq!(runs(&surfsight, replays).await, 1);
    let genuine = spatialflow.sign(r#"{"id":"a"}"#);
    assert_eq!(
        runs(&spatialflow, [genuine.clone().with_header("x-idempotency-key", "new"), genuine])
            .await,
        1
    );
    assert_eq!(
        runs(
            &razorpay,
            ["a", "b"].map(|id| razorpay.sign("{}").with_header("x-razorpay-event-id", id))
        )
        .await,
        1
    );
}

#[tokio::test]
async fn a_captured_body_cannot_use_up_another_events_unsigned_id() {
    let github = Sender::named("github");
    let sign = |id: &str, body: &'static str| github.signer().id(id).sign(body).unwrap();
    assert_eq!(
        runs(
            &github,
            [sign("next", "[1]"), sign("next", "[2]"), sign("twin", "[2]"), sign("twin", "[2]")]
        )
        .await,
        3
    );
}

#[tokio::test]
async fn a_retry_that_changes_only_its_bookkeeping_is_a_repeat() {
    let linear = |time: u64, n: u8| format!(r#"{{"n":{n},"webhookTimestamp":{time}000}}"#);
    assert_eq!(
        runs_of("linear", &[&linear(NOW, 1), &linear(NOW + 60, 1), &linear(NOW, 2)]).await,
        2
    );
    let hubspot = |attempt: u8, object: u8| {
        format!(r#"[{{"eventId":1,"attemptNumber":{attempt},"objectId":{object}}}]"#)
    };
    assert_eq!(runs_of("hubspot", &[&hubspot(0, 1), &hubspot(1, 1), &hubspot(0, 2)]).await, 2);
}

#[tokio::test]
async fn x_webhook_can_be_told_how_to_spot_a_retry_that_was_signed_afresh() {
    let preferring = |source| {
        Sender::of(senders::x_webhook().to_builder().prefer_key([source]).build().unwrap())
    };
    for (sender, expected) in [
        (Sender::named("x-webhook"), 2),
        (preferring(Source::json("/id")), 1),
        (preferring(Source::Body), 1),
    ] {
        let requests = [NOW, NOW, NOW + 30]
            .map(|time| sender.signer().time(at(time)).sign(r#"{"id":7}"#).unwrap());
        assert_eq!(runs(&sender, requests).await, expected);
    }
}

#[tokio::test]
async fn the_users_function_comes_first() {
    let name = |_: &hookward::Delivery<'_>, body: &[u8]| match body {
        b"panic" => std::panic::resume_unwind(Box::new("scripted")),
        _ => body.starts_with(b"same").then(|| "same".into()),
    };
    let stripe = Sender::named("stripe");
    let app = App::new(stripe.receiver().key_with(name));
    for body in ["same 1", "same 2", "other", "other"] {
        app.send(stripe.sign(body)).await;
    }
    assert_eq!(
        (app.probe.runs(), app.send(stripe.sign("panic")).await.status().as_u16()),
        (2, 500)
    );
    assert!(app.receiver.forget(app.receiver.event_key(None, &["same"]).unwrap()).await.unwrap());
    assert_eq!(app.send(stripe.sign("same 3")).await.cause(), "none");
}

#[tokio::test]
async fn an_id_that_is_not_utf8_still_names_its_event() {
    let gitlab = Sender::named("gitlab");
    let with_id = |id: &[u8]| {
        let mut request = gitlab.sign("{}");
        request.headers_mut().insert("idempotency-key", id.try_into().unwrap());
        request
    };
    assert_eq!(runs(&gitlab, [with_id(b"\xe9"), with_id(b"\xe8"), with_id(b"\xe9")]).await, 2);
}

#[tokio::test]
async fn a_late_retry_is_taken_only_while_a_record_would_stop_its_replay() {
    let linear = Sender::named("linear");
    let window = 421 * 60;
    let unsigned = linear.scheme.to_builder().prefer_key([Source::header("x-id"), Source::Body]);
    let unsigned = Sender::of(unsigned.build().unwrap());
    let sent_at = |time: u64| linear.sign(format!(r#"{{"webhookTimestamp":{time}000}}"#));
    for (receiver, oldest) in [
        (linear.receiver(), window + 300),
        (linear.receiver().retention(crate::seconds(1000)), 700),
        (linear.receiver().without_dedupe(), 300),
        (unsigned.receiver(), 300),
    ] {
        let app = App::new(receiver);
        assert_eq!(app.send(sent_at(NOW - oldest - 1)).await.cause(), "stale");
        assert_eq!(app.send(sent_at(NOW + 301)).await.cause(), "future");
        assert_eq!(app.send(sent_at(NOW - oldest)).await.cause(), "none");
    }
    let late = sent_at(NOW - 3600);
    let error = linear.verifier().verify(late.headers(), late.body()).unwrap_err();
    assert!(matches!(error, hookward::VerifyError::Stale { .. }), "{error:?}");
    assert_eq!(runs(&linear, [late.clone(), late]).await, 1);
}

fn with_keys(keys: &str) -> Result<hookward::Scheme, hookward::ConfigError> {
    let start = "name = 'thin'\ncredential = 'bearer'\nbatch = ''\n";
    hookward::Scheme::from_toml(&format!("{start}{keys}"))
}

#[tokio::test]
async fn an_event_with_no_key_always_runs_and_its_neighbours_run_once() {
    let keys = "keys = [['is:/type=stock.*', 'no-key'], ['has:/at', 'body'], ['no-key']]";
    let scheme = with_keys(keys).unwrap();
    assert_eq!(hookward::Scheme::from_toml(&scheme.to_toml()).unwrap(), scheme);
    let sender = Sender::of(scheme);
    let items =
        [r#"{"at":[1]}"#, r#"{"at":null}"#, r#"{"at":null}"#, r#"{"at":1,"type":"stock.low"}"#];
    let batch = sender.sign(format!("[{}]", items.join(",")));

    let app = App::new(sender.receiver());
    for fresh in [&items[..], &items[1..]] {
        app.send(batch.clone()).await;
        let webhook = app.probe.last();
        assert!(webhook.raw_items().eq(fresh.iter().map(|item| item.as_bytes())));
        assert_eq!(webhook.event_keys().len(), fresh.len(), "each has a key to commit under");
    }
    let claimed_whole = App::new(sender.receiver().max_batch_items(1));
    for _ in 0..2 {
        assert_eq!(claimed_whole.send(batch.clone()).await.cause(), "none");
    }
}

#[tokio::test]
async fn a_condition_leaves_the_key_as_it_was() {
    let key = async |keys| {
        let sender = Sender::of(with_keys(keys).unwrap());
        let app = App::new(sender.receiver());
        app.send(sender.sign(r#"{"id":"a"}"#)).await;
        app.probe.last().event_keys().to_vec()
    };
    assert_eq!(
        key("keys = [['has:/id', 'is:/id=*', 'body']]").await,
        key("keys = [['body']]").await
    );
}

#[test]
fn a_misplaced_condition_is_refused() {
    for (keys, words) in [
        ("keys = [['no-key', 'has:/id']]", "no-key comes last"),
        ("keys = [['json:/id', 'no-key']]", "no-key comes last"),
        ("keys = [['has:/id']]", "needs an id or the body"),
        ("keys = [['has:id', 'body']]", "not a JSON pointer"),
        ("keys = [['is:/type', 'no-key']]", "is:POINTER=PATTERN"),
        ("event_type = ['no-key']", "event_type"),
    ] {
        crate::assert_says(with_keys(keys), words);
    }
}
