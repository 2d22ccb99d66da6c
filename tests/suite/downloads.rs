//! Keys that a receiver gets by itself. No URL here is ever requested, but for loopback.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use bytes::Bytes;
use hookward::{Fetch, Https, Receiver, ReceiverBuilder, Secret, Tenant};
use hookward_tests::client::ReplyExt;
use hookward_tests::keys::{self, Publisher, key_set, with_key};
use hookward_tests::probe::App;
use hookward_tests::sender::{Sender, TOPIC, secret};
use hookward_tests::{PATIENCE, logs};
use http::Request;
use serde_json::json;
use tokio::time::advance;

use crate::{Edit, assert_says, seconds};

const URL: &str = "https://keys.acme.example/set";
const SNS: &str = "https://sns.eu-west-2.amazonaws.com";

fn acme() -> Sender {
    Sender::of(keys::scheme(URL))
}

fn receiver(sender: &Sender, fetch: impl Fetch) -> ReceiverBuilder {
    Receiver::builder(sender.settings().build().unwrap()).fetch_with(fetch).without_dedupe()
}

fn signed_with(number: u8) -> Request<Bytes> {
    with_key(&acme(), number).signer().key_id(number.to_string()).sign("{}").unwrap()
}

async fn code(app: &App, number: u8) -> u16 {
    app.send(signed_with(number)).await.code()
}

fn naming(request: &Request<Bytes>, from: &str, to: &str) -> Request<Bytes> {
    request.clone().with_body(str::from_utf8(request.body()).unwrap().replace(from, to))
}

#[tokio::test]
async fn each_preset_asks_for_its_own_url_once() {
    let eu = Sender::named("fireblocks").with("environment", "eu");
    for (sender, url) in [
        (Sender::named("amazon-sns"), &*format!("{SNS}/SimpleNotificationService-test.pem")),
        (Sender::named("paypal"), "https://api.paypal.com/v1/notifications/certs/CERT-test"),
        (Sender::named("google-pubsub"), "https://www.googleapis.com/oauth2/v3/certs"),
        (Sender::named("fireblocks"), "https://keys.fireblocks.io/.well-known/jwks.json"),
        (eu, "https://eu-keys.fireblocks.io/.well-known/jwks.json"),
        (Sender::named("fal"), "https://rest.fal.ai/.well-known/jwks.json"),
    ] {
        let publisher = Publisher::of(sender.verifying_key.clone());
        let app = App::new(receiver(&sender, publisher.clone()));
        let large = format!(r#"{{"Message":"{}"}}"#, "a".repeat(300 << 10));
        for request in [sender.sign("{}"), sender.sign(large)] {
            assert_eq!(app.send(request).await.cause(), "none", "{url}");
        }
        assert!(!app.send(sender.stranger().sign("{}")).await.status().is_success());
        assert_eq!((publisher.asked(), app.probe.runs()), (vec![url.to_owned()], 2));

        let given = App::new(sender.receiver().fetch_with(publisher.clone()));
        assert_eq!((given.send(sender.sign("{}")).await.code(), publisher.asked().len()), (200, 1));
    }
}

#[tokio::test(start_paused = true)]
async fn a_rotation_needs_no_restart() {
    let publisher = Publisher::of(key_set(&[1]));
    let app = App::new(receiver(&acme(), publisher.clone()));
    assert_eq!([code(&app, 1).await, code(&app, 2).await], [200, 503]);
    let forged = with_key(&acme(), 2).signer().key_id("1").sign("{}").unwrap();
    assert_eq!(app.send(forged).await.code(), 401);

    publisher.answer(200, key_set(&[1, 2])).header("cache-control", "public, max-age=120");
    advance(seconds(10)).await;
    assert_eq!([code(&app, 2).await, code(&app, 1).await], [200, 200]);

    publisher.answer(200, key_set(&[2]));
    advance(seconds(119)).await;
    assert_eq!((code(&app, 1).await, publisher.asked().len()), (200, 2));
    advance(seconds(2)).await;
    assert_eq!([code(&app, 1).await, code(&app, 2).await], [503, 200]);
}

#[tokio::test(start_paused = true)]
async fn a_rotation_is_followed_where_requests_name_no_key() {
    let (fal, publisher) = (Sender::named("fal"), Publisher::of(key_set(&[1])));
    let app = App::new(receiver(&fal, publisher.clone()));
    let code = async |number| app.send(with_key(&fal, number).sign("{}")).await.code();
    assert_eq!(code(1).await, 200);
    advance(seconds(1)).await;
    publisher.answer(200, key_set(&[2]));
    assert_eq!(code(2).await, 503);
    advance(seconds(10)).await;
    assert_eq!(code(2).await, 200);
    advance(seconds(10)).await;
    assert_eq!((code(3).await, publisher.asked().len()), (401, 3));
}

#[tokio::test(start_paused = true)]
async fn held_keys_outlast_an_outage_by_a_day() {
    let publisher = Publisher::of(key_set(&[1]));
    let app = App::new(receiver(&acme(), publisher.clone()));
    assert_eq!(code(&app, 1).await, 200);
    for (status, body, delay) in
        [(500, "", 0), (404, "", 0), (200, "<html>", 0), (200, "{\"keys\":[]}", 0), (200, "", 3600)]
    {
        publisher.answer(status, body).delay(seconds(delay));
        advance(seconds(4 * 3600)).await;
        let start = tokio::time::Instant::now();
        assert_eq!(code(&app, 1).await, 200, "{status} {body}");
        assert!(start.elapsed() < seconds(2));
    }
    tokio::time::sleep(seconds(4 * 3600)).await;
    assert_eq!(app.send(signed_with(1)).await.cause(), "key_unavailable");
    publisher.answer(200, key_set(&[1])).delay(seconds(0));
    tokio::time::sleep(seconds(10)).await;
    assert_eq!((code(&app, 1).await, publisher.asked().len()), (200, 8));
}

#[tokio::test(start_paused = true)]
async fn requests_share_one_download_which_outlives_the_first() {
    let publisher = Publisher::of(key_set(&[1]));
    publisher.delay(seconds(3));
    let app = App::new(receiver(&acme(), publisher.clone()));
    let sent: Vec<_> = (0..20).map(|_| app.spawn(signed_with(1))).collect();
    tokio::time::sleep(seconds(1)).await;
    sent[0].abort();
    for reply in sent.into_iter().skip(1) {
        assert_eq!(reply.await.unwrap().code(), 200);
    }
    assert_eq!(publisher.asked().len(), 1);
}

#[tokio::test(start_paused = true)]
async fn made_up_ids_cause_few_downloads_of_a_set() {
    let (publisher, signer) = (Publisher::of(key_set(&[1])), with_key(&acme(), 9).signer());
    let app = App::new(receiver(&acme(), publisher.clone()));
    for id in 0..10_000 {
        let request = signer.clone().key_id(format!("x{id}")).sign("{}").unwrap();
        assert_eq!(app.send(request).await.code(), 503);
        advance(seconds(1) / 100).await;
        if id % 1000 == 0 {
            assert_eq!(code(&app, 1).await, 200);
        } else if id == 5500 {
            publisher.answer(200, key_set(&[1, 2]));
        }
    }
    assert_eq!(code(&app, 2).await, 200);
    assert!(publisher.asked().len() <= 11, "{}", publisher.asked().len());
}

#[tokio::test(start_paused = true)]
async fn made_up_certificates_lock_out_neither_a_held_one_nor_a_new_ones_retry() {
    let sns = Sender::named("amazon-sns");
    let (publisher, genuine) = (Publisher::of(sns.verifying_key.clone()), sns.sign("{}"));
    let app = App::new(receiver(&sns, publisher.clone()));
    assert_eq!(app.send(genuine.clone()).await.code(), 200);
    publisher.answer(404, "");
    for id in 0..10_000 {
        assert_eq!(app.send(naming(&genuine, "-test", &format!("-{id}"))).await.code(), 503);
        advance(seconds(1) / 1000).await;
    }
    assert!(publisher.asked().len() <= 22, "{}", publisher.asked().len());

    publisher.answer(200, sns.verifying_key.clone());
    let renewed = naming(&genuine, "-test", "-renewed");
    app.send(naming(&genuine, "-test", "-last")).await;
    let mut codes = Vec::new();
    for request in [genuine, renewed.clone(), renewed] {
        codes.push(app.send(request).await.code());
    }
    assert_eq!(codes, [200, 503, 200]);
}

#[tokio::test(start_paused = true)]
async fn a_miss_is_remembered() {
    let (sns, publisher) = (Sender::named("amazon-sns"), Publisher::of(key_set(&[1])));
    let (app, request) = (App::new(receiver(&sns, publisher.clone())), sns.sign("{}"));
    for (wait, asked) in [(0, 1), (9, 1), (1, 2)] {
        advance(seconds(wait)).await;
        assert_eq!((app.send(request.clone()).await.code(), publisher.asked().len()), (503, asked));
    }
}

#[tokio::test]
async fn look_alike_hosts_and_other_accounts_are_never_asked_about() {
    let (sns, paypal) = (Sender::named("amazon-sns"), Sender::named("paypal"));
    let publisher = Publisher::of(sns.verifying_key.clone());
    let (app, genuine) = (App::new(receiver(&sns, publisher.clone())), sns.sign("{}"));
    let host = &SNS["https://".len()..];
    for (from, to) in [
        (host, "sns.eu-west-2.amazonaws.com.evil.example"),
        (host, "sns.eu-west-2.amazonaws.com@evil.example"),
        (host, "sns.eu-west-2.amazonaws.com:8443"),
        (host, "sns.eu-west-2.amazonaws.com.cn"),
        (host, "sns.eu-west-2xamazonaws.com"),
        (host, "sns.s3-eu-west-2.amazonaws.com"),
        (host, "sns.us-east-1.amazonaws.com"),
        ("https:", "http:"),
        ("-test", "-/../a"),
        ("-test", "-%2e%2e"),
        ("-test", "-a?Action=Publish&b="),
        ("eu-west-2", "s3-eu-west-2"),
        ("eu-west-2", "us-east-1"),
        (":orders", ":others"),
    ] {
        assert_eq!(app.send(naming(&genuine, from, to)).await.code(), 401, "{to}");
    }
    let (app, genuine) = (App::new(receiver(&paypal, publisher.clone())), paypal.sign("{}"));
    for url in [
        "https://api.paypal.com.evil.example/v1/notifications/certs/a",
        "https://api.paypal.com@evil.example/v1/notifications/certs/a",
        "https://evilpaypal.com/v1/notifications/certs/a",
        "https://www.paypal.com/v1/notifications/certs/a",
        "https://api.sandbox.paypal.com/v1/notifications/certs/a",
        "http://api.paypal.com/v1/notifications/certs/a",
        "https://api.paypal.com/v1/notifications/certs/../a",
        "https://api.paypal.com/v1/notifications/certs/",
    ] {
        assert_eq!(
            app.send(genuine.clone().with_header("paypal-cert-url", url)).await.code(),
            401,
            "{url}"
        );
    }
    for (name, setting) in
        [("google-pubsub", "email"), ("fal", "user_id"), ("fireblocks", "workspace_id")]
    {
        let sender = Sender::named(name);
        let app = App::new(receiver(&sender, publisher.clone()));
        assert_eq!(
            app.send(sender.with(setting, "theirs").sign("{}")).await.cause(),
            "other_account"
        );
    }
    assert_eq!(publisher.asked(), [""; 0]);
}

#[tokio::test]
async fn a_slow_huge_redirecting_or_unknown_server_gives_503() {
    let publisher = Publisher::of(key_set(&[1]));
    let (url, root) = publisher.serve().await;
    let code = async |root: &str, timeout| {
        let receiver = receiver(&Sender::of(keys::scheme(&url)), Https::with_roots(root).unwrap());
        code(&App::new(receiver.lookup_timeout(timeout)), 1).await
    };
    assert_eq!(code(&root, PATIENCE).await, 200);
    assert_eq!(code(&Publisher::default().serve().await.1, PATIENCE).await, 503);
    publisher.answer(200, key_set(&[1]) + &" ".repeat(64 << 10));
    assert_eq!(code(&root, PATIENCE).await, 503);
    publisher.answer(302, key_set(&[1])).header("location", &url.replace("keys", "moved"));
    assert_eq!(code(&root, PATIENCE).await, 503);
    assert_eq!(publisher.asked(), ["/keys"; 3]);
    publisher.answer(200, key_set(&[1])).delay(PATIENCE);
    assert_eq!(code(&root, seconds(1) / 5).await, 503);

    let plain = url.replace("https:", "http:").parse().unwrap();
    assert!(Https::with_roots(&root).unwrap().get(&plain, 1000).await.is_err());
    let scheme = keys::scheme(&url).to_toml().replace("https:", "http:");
    assert_says(hookward::Scheme::from_toml(&scheme), "key_source: use an https:// URL");
    assert_says(Https::with_roots("none"), "no root certificate");
}

#[tokio::test(start_paused = true)]
async fn plaids_keys_come_from_the_users_function() {
    let (plaid, calls) = (Sender::named("plaid"), Arc::new(AtomicUsize::new(0)));
    let builder = || Receiver::builder(plaid.settings().build().unwrap());
    assert_says(builder().build(), "keys_with");
    let (key, counted) = (secret(&plaid.verifying_key), calls.clone());
    let function = move |id: String| {
        let found = match (&*id, counted.fetch_add(1, SeqCst)) {
            ("live", 0) => Ok(Some(key.clone())),
            ("down", _) => Err("no answer"),
            ("panic", _) => std::panic::resume_unwind(Box::new("scripted")),
            _ => Ok(None::<Secret>),
        };
        async move { found }
    };
    assert_says(plaid.receiver().keys_with(function.clone()).build(), "never be called");
    let app = App::new(builder().keys_with(function));
    let code =
        async |id: &str| app.send(plaid.signer().key_id(id).sign("{}").unwrap()).await.code();
    for (id, status) in
        [("live", 200), ("live", 200), ("down", 503), ("panic", 503), ("other", 503), ("a\"b", 401)]
    {
        assert_eq!(code(id).await, status, "{id}");
    }
    assert_eq!(calls.load(SeqCst), 4);
    advance(seconds(601)).await;
    assert_eq!(code("live").await, 503);
}

#[tokio::test]
async fn tenants_share_the_keys_and_differ_in_their_settings() {
    let publisher = Publisher::of(key_set(&[1]));
    let verifier = hookward::Verifier::builder(keys::scheme(URL)).setting("account", "ours");
    let receiver = Receiver::for_tenants(verifier, async |head| {
        Ok::<_, String>(match head.uri().path() {
            "/a" => Some(Tenant::without_secret("a")),
            "/b" => Some(Tenant::without_secret("b").setting("account", "b")),
            _ => None,
        })
    });
    let app = App::new(receiver.fetch_with(publisher.clone()));
    for (path, account, cause) in [
        ("/a", "ours", "none"),
        ("/b", "b", "none"),
        ("/a", "b", "other_account"),
        ("/b", "ours", "other_account"),
        ("/c", "ours", "unknown_tenant"),
    ] {
        let request = with_key(&acme().with("account", account), 1).sign("{}").at(path);
        assert_eq!(app.send(request).await.cause(), cause, "{path} {account}");
    }
    assert_eq!(publisher.asked().len(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_subscription_is_confirmed_only_if_asked_and_on_the_topics_host() {
    logs::collect();
    let (sns, publisher) = (Sender::named("amazon-sns"), Publisher::of("<ok/>"));
    let url = format!("{SNS}/?Action=ConfirmSubscription&Token=hidden-token");
    let asking = |sender: &Sender, url: &str, topic: &str| {
        let body = json!({"Type": "SubscriptionConfirmation", "SubscribeURL": url, "Token": "t", "TopicArn": topic});
        sender.sign(body.to_string())
    };
    let passive = App::new(sns.receiver().fetch_with(publisher.clone()));
    assert_eq!(passive.send(asking(&sns, &url, TOPIC)).await.cause(), "none");

    let app = App::new(sns.receiver().fetch_with(publisher.clone()).confirm_subscriptions());
    for refused in [
        asking(&sns.stranger(), &url, TOPIC),
        asking(&sns, &url, &TOPIC.replace("orders", "others")),
        asking(&sns, &url.replace(".com", ".com.evil.example"), TOPIC),
        asking(&sns, &url.replace("eu-west-2", "us-east-1"), TOPIC),
    ] {
        assert_eq!(app.send(refused).await.code(), 401);
    }
    assert!(publisher.asked().is_empty());

    for (status, reply) in [(500, 503), (200, 200), (500, 200)] {
        publisher.answer(status, "");
        assert_eq!(app.send(asking(&sns, &url, TOPIC)).await.code(), reply);
        advance(seconds(20)).await;
    }
    assert_eq!((publisher.asked(), app.probe.runs()), (vec![url; 2], 0));
    assert!(logs::with("hidden-token").is_empty());
    assert!(!logs::with("answered 500").is_empty());
    assert_eq!(app.send(sns.sign("{}")).await.cause(), "none");
    assert_says(
        Sender::named("wise").receiver().confirm_subscriptions().build(),
        "no confirmation",
    );
}
