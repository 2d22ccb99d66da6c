//! A sender's API that misbehaves, and the fakes held to the outside.

use std::convert::Infallible;
use std::process::Command;

use axum::body::Body;
use axum::response::{IntoResponse, Response};
use hookward::{Receiver, Tenant};
use hookward_catch_up::{CatchUp, GitHub, Stripe};
use hookward_tests::client;
use hookward_tests::database::{Database, Kind};
use hookward_tests::fake::{Api, Event, Fake, TOKEN};
use hookward_tests::sender::{Sender, secret};
use hookward_tests::{eventually, logs};
use http::StatusCode;
use serde_json::{Value, json};

use crate::catch_up::{HOUR, Site, ago};
use crate::rig::{Rig, assert_says};

/// It gets the URL of the API, and that of another server.
type BadReply = fn(Api, &str, &str) -> Response;

/// An empty page that leads on to `next`, as far as the API can say where.
fn page(api: Api, next: &str) -> Response {
    let body = match api {
        Api::Github => json!([]),
        Api::Stripe => {
            json!({"data": [{"id": "evt_0", "type": "a", "created": 1}], "has_more": true})
        }
        Api::Paddle => {
            json!({"data": [], "meta": {"pagination": {"has_more": true, "next": next}}})
        }
        Api::Spatialflow => json!({"results": [], "pagination": {"has_more": true}}),
    };
    ([("link", format!(r#"<{next}>; rel="next""#))], axum::Json(body)).into_response()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_bad_reply_is_an_error_and_the_place_does_not_move() {
    let (database, elsewhere) =
        (Database::start(Kind::Sqlite).await, Fake::start(Api::Github).await);
    let faults: [(&str, BadReply); 8] = [
        ("answered 500", |_, _, _| StatusCode::INTERNAL_SERVER_ERROR.into_response()),
        ("check the token", |_, _, _| (StatusCode::UNAUTHORIZED, TOKEN).into_response()),
        ("no redirect is followed", |_, _, other| {
            (StatusCode::FOUND, [("location", other)]).into_response()
        }),
        ("malformed", |_, _, _| "<html>".into_response()),
        ("malformed", |_, _, _| {
            json!({ "data": TOKEN, "results": TOKEN }).to_string().into_response()
        }),
        ("larger than 32 MiB", |_, _, _| {
            let spaces = std::iter::repeat(Ok::<_, Infallible>(&[b' '; 1 << 16][..]));
            Body::from_stream(futures_util::stream::iter(spaces)).into_response()
        }),
        ("in a circle", |api, own, _| page(api, &format!("{own}/again"))),
        ("away from the API's origin", |api, _, other| {
            page(api, &format!("{other}/app/hook/deliveries"))
        }),
    ];
    for api in Api::ALL {
        let mut site = Site::new(&database, api).await;
        (1..=7).for_each(|number| site.fake.miss(ago(number, HOUR / 2)));
        let has_links = matches!(api, Api::Github | Api::Paddle);
        for (words, reply) in faults.into_iter().take(if has_links { 8 } else { 7 }) {
            let (own, other, mut lists) = (site.fake.url.clone(), elsewhere.url.clone(), 0);
            // The first page is good.
            site.fake.state().intercept = Some(Box::new(move |_, head| {
                lists += usize::from(!head.uri.path().contains("webhook_endpoints"));
                (lists > 1).then(|| reply(api, &own, &other))
            }));
            let error = site.try_run(None).await.unwrap_err().to_string();
            assert!(error.contains(words) && !error.contains(TOKEN), "{api:?}: {error}");
            assert!(!site.has_place().await && site.fake.redeliveries() == 0, "{api:?}: {words}");
        }
        site.fake.state().intercept = None;
        site.run().await;
        site.until(1..=7).await;
    }
    assert_eq!(elsewhere.state().calls.len(), 0);
}

#[tokio::test]
async fn a_reply_that_never_ends_is_an_error() {
    let database = Database::start(Kind::Sqlite).await;
    let mut site = Site::new(&database, Api::Github).await;
    site.fake.state().intercept = Some(Box::new(|_, _| {
        // The database is not in use while the clock jumps.
        tokio::spawn(async {
            tokio::time::pause();
            tokio::time::advance(std::time::Duration::from_secs(31)).await;
            tokio::time::resume();
        });
        Some(
            Body::from_stream(futures_util::stream::pending::<Result<String, Infallible>>())
                .into_response(),
        )
    }));
    assert_says(site.try_run(None).await, "did not end within");
    assert!(!site.has_place().await);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn rate_limits_are_obeyed() {
    let database = Database::start(Kind::Sqlite).await;
    let check = async |api: Api| {
        let mut site = Site::new(&database, api).await;
        (1..=4).for_each(|number| site.fake.miss(Event::new(number)));
        site.fake.state().calls_per_second =
            Some(if matches!(api, Api::Stripe | Api::Paddle) { 1 } else { 3 });
        assert_eq!(site.run().await, 4);
        site.until(1..=4).await;
        assert_eq!(site.fake.state().calls_too_early, 0, "{api:?}");
    };
    futures_util::future::join_all(Api::ALL.map(check)).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_failure_is_logged_without_the_token_and_tried_again() {
    logs::collect();
    let database = Database::start(Kind::Sqlite).await;
    let site = Site::new(&database, Api::Github).await;
    (1..=3).for_each(|number| site.fake.miss(ago(number, HOUR / (2 + number as u32))));
    // A wrong token at first, and then one delivery that GitHub will not make again.
    site.fake.state().intercept = Some(Box::new(|number, head| match number {
        0 => Some(StatusCode::UNAUTHORIZED.into_response()),
        _ => head
            .uri
            .path()
            .ends_with("367/attempts")
            .then(|| StatusCode::UNPROCESSABLE_ENTITY.into_response()),
    }));
    let catch_up = site.fake.catch_up().every(std::time::Duration::ZERO);
    let task = tokio::spawn(catch_up.run(site.rig.intake.clone(), site.rig.inbox.clone()));
    site.until([2, 3]).await;
    eventually("both are logged", async || {
        let lines = logs::with(&site.scope).concat();
        lines.contains("catching up failed") && lines.contains("would not deliver")
    })
    .await;
    task.abort();
    assert_eq!(logs::with(TOKEN), [""; 0]);
}

#[tokio::test]
async fn what_could_leak_the_token_or_double_an_event_is_refused() {
    let stripe = || CatchUp::new(Stripe::new("we_1", secret(TOKEN)).unwrap());
    for url in [
        "http://api.example.com",
        "http://127.0.0.1.example.com",
        "http://10.0.0.1",
        "ftp://localhost",
    ] {
        assert_says(stripe().base_url(url), "must start with https://");
    }
    for url in [
        "api.example.com/v1",
        "https://user:password@example.com",
        "http://localhost@example.com",
        "https://a/?b",
    ] {
        assert_says(stripe().base_url(url), "must be like");
    }
    assert_says(Stripe::new("we_1/../../charges", secret(TOKEN)), "not a plain id");
    assert_says(Stripe::new("we_1", secret("whsec_abcdef")), "API key");
    assert_says(GitHub::new("repos/acme/../hooks/1", secret(TOKEN)), "repos/OWNER/REPO/hooks/ID");
    assert_says(GitHub::app("1", secret(TOKEN)), "RSA private key");

    let database = Database::start(Kind::Sqlite).await;
    let (mut site, sender) = (Site::new(&database, Api::Stripe).await, Sender::named("stripe"));
    site.fake.miss(Event::new(1));
    let tenants =
        Receiver::for_tenants(sender.settings(), async |_| Ok::<Option<Tenant>, String>(None));
    for (receiver, words) in [
        (tenants, "tenants"),
        (sender.receiver().without_dedupe(), "keys"),
        (Sender::named("github").receiver(), "keys"),
    ] {
        site.rig = Rig::on(site.rig.inbox.clone(), receiver);
        assert_says(site.try_run(None).await, words);
    }
    // A plain reply on a port that is called with TLS stands for a server that cannot prove its name.
    site.catch_up = stripe().base_url(&site.fake.url.replace("http:", "https:")).unwrap();
    let calls = site.fake.state().calls.len();
    assert!(site.try_run(None).await.is_err() && site.fake.state().calls.len() == calls);
    assert_eq!(site.rig.ids().await, [""; 0]);
}

async fn outside(arguments: &[&str], input: Value) -> Vec<String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, input.to_string()).unwrap();
    let mut command = Command::new("python3");
    command
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/src/fake/outside.py"))
        .args(arguments)
        .stdin(file.reopen().unwrap());
    let output = tokio::task::spawn_blocking(move || command.output()).await.unwrap().unwrap();
    assert!(output.status.success(), "use tests/run: {}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_str(str::from_utf8(&output.stdout).unwrap().lines().last().unwrap()).unwrap()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn each_senders_own_sdk_reads_its_fake() {
    for api in Api::ALL {
        let fake = Fake::start(api).await;
        fake.state().page_size = Some(3);
        (1..=7).for_each(|number| fake.miss(Event::new(number)));
        let ids = outside(&[api.name(), &fake.url, TOKEN], Value::Null).await;
        assert_eq!(ids, Vec::from_iter((1..=7).map(|number| Event::new(number).id())), "{api:?}");
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn our_calls_to_github_and_the_fakes_replies_fit_its_openapi_file() {
    let (database, keys) = (Database::start(Kind::Sqlite).await, Sender::named("google-pubsub"));
    let mut exchanges = Vec::new();
    for api in [
        GitHub::new("repos/acme/shop/hooks/12345", secret(TOKEN)),
        GitHub::new("orgs/acme/hooks/12345", secret(TOKEN)),
        GitHub::app("Iv1.77", secret(&keys.signing_key)),
    ] {
        let mut site = Site::new(&database, Api::Github).await;
        (1..=4).for_each(|number| site.fake.miss(Event::new(number)));
        site.catch_up = CatchUp::new(api.unwrap()).base_url(&site.fake.url).unwrap();
        assert_eq!(site.run().await, 4);
        let calls = site.fake.state().calls.clone();
        for call in calls {
            let reply =
                client::send(site.fake.url["http://".len()..].parse().unwrap(), call.clone()).await;
            let (method, uri, body) =
                (call.method().as_str(), call.uri().to_string(), reply.body());
            let body: Value = serde_json::from_slice(body).unwrap();
            let token = call.headers()["authorization"].to_str().unwrap();
            exchanges.push(json!({ "method": method, "uri": uri, "status": reply.status().as_u16(), "reply": body, "token": token }));
        }
    }
    let file = std::env::var("GITHUB_OPENAPI").expect("use tests/run");
    let operations = outside(&["openapi", &file], exchanges.clone().into()).await;
    let all = ["apps", "orgs", "repos"].map(|owner| {
        ["list-webhook-deliveries", "redeliver-webhook-delivery"]
            .map(|name| format!("{owner}/{name}"))
    });
    assert_eq!(operations, all.concat());

    let token = &exchanges.last().unwrap()["token"].as_str().unwrap()["Bearer ".len()..];
    assert_eq!(outside(&["app_token", token, &keys.verifying_key], Value::Null).await, ["Iv1.77"]);
}
