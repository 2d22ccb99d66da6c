//! What people come to ask.

use std::process::Command;
use std::time::{Duration, SystemTime};

use fantoccini::Locator;
use hookward_sql::State;
use hookward_tests::client::{self, ReplyExt};
use hookward_tests::database::Kind;
use hookward_tests::fake::{Api, Fake, TOKEN};
use hookward_tests::sender::{SECRET, Sender};
use hookward_tests::{eventually, process::Process};
use serde_json::json;

use super::super::{BOTH, post, route, signed};
use super::{Shop, date};

/// Runs a command as it was copied from a page.
async fn paste(command: &str, folder: &std::path::Path) {
    let own = std::path::Path::new(env!("CARGO_BIN_EXE_hookward")).parent().unwrap();
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", command]).current_dir(folder).env("WEBHOOK_SECRET", SECRET);
    let mut process = Process::start(shell.env("PATH", own).env_remove("HOOKWARD_INBOX_URL"));
    assert!(process.wait().await.success(), "{}", process.stderr());
}

#[tokio::test(flavor = "multi_thread")]
async fn i_have_just_started() {
    let (shop, browser) = Shop::with_browser(Kind::Sqlite).await;
    browser.open(&shop.url("")).await;
    assert!(
        browser
            .sees("Waiting for the first event")
            .await
            .contains(&format!("http://{}/stripe", shop.intake))
    );
    browser.audit().await;
    browser.press("Copy").await;
    browser.wait_for_refresh().await;
    assert_eq!(browser.all("[data-copy]").await, ["Copied", "Copy"]);
    browser.press("Copy").await;
    assert_eq!(browser.all("[data-copy]").await, ["Copy", "Copied"]);
    paste(&browser.all(".command pre").await[1], &shop.site.path("")).await;
    assert!(!browser.sees("All is well").await.contains("Waiting for the first"));
    browser.sees("1 received").await;
    browser.press("analytics").await;
    browser.sees("evt_test").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn is_all_well() {
    let (shop, browser) = Shop::with_browser(Kind::Postgres).await;
    let yesterday = date(SystemTime::now() - Duration::from_secs(20 * 3600));
    shop.import([json!({ "scope": "retired", "state": "pending", "received_at": yesterday })])
        .await;
    shop.kill(&["a"]).await;
    let forged = signed(&Sender::named("stripe").stranger(), "/stripe", json!({ "id": "b" }));
    assert_eq!(client::send(shop.intake, forged).await.code(), 401);
    shop.admin.clone().scope("analytics").pause().await.unwrap();

    let fake = Fake::start(Api::Stripe).await;
    shop.site.save("token", "rk_test_wrong");
    let catch_up = format!(
        "[sources.stripe.catch_up]\ntoken.file = 'token'\nendpoint = '{}'\napi = '{}'\n",
        Api::Stripe.endpoint(),
        fake.url
    );
    let down = "[routes.crm]\nsource = 'stripe'\nforward = 'APP/503'\ntypes = ['test']\n";
    shop.change("500", "", &format!("{catch_up}{down}")).await;
    for id in 0..6 {
        shop.send(&id.to_string(), "test", "").await;
    }

    browser.open(&shop.url("")).await;
    for (trouble, cure, there) in [
        ("billing has 1 dead event.", "See why", "answered 500"),
        ("billing has 1 held key.", "See what holds them", "a the application answered 500"),
        ("The app behind crm is down.", "See its errors", "answered 503"),
        ("No worker takes the events of retired.", "See what waits", "old_0"),
        ("stripe has 1 refused request.", "Open the quarantine", "does not match"),
        ("analytics is paused.", "20 hours", "old_0"),
    ] {
        browser.sees(trouble).await;
        browser.press(cure).await;
        browser.sees(there).await;
        browser.client.back().await.unwrap();
    }
    assert!(!browser.sees("Catching up on stripe is failing.").await.contains("All is well"));
    browser.press("See the error").await;
    assert!(!browser.sees("check the token").await.contains("rk_test_wrong"));
    browser.sees("14 received 1 of them dead").await;
    browser.audit().await;
    browser.press("Last day").await;
    browser.sees("15 received").await;

    shop.site.save("token", TOKEN);
    shop.change("500", "", &catch_up).await;
    eventually("the notice goes", async || !browser.text().await.contains("Catching up")).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn what_happened_to_an_event_or_a_customer() {
    for kind in BOTH {
        let (shop, browser) = Shop::with_browser(kind).await;
        shop.import((0..60).map(|index| json!({ "event_type": format!("invoice.{}", index % 2) })))
            .await;
        shop.kill(&["evt_123", "42"]).await;
        shop.send("evt_lost", "payout.paid", "").await;
        shop.site.until("/analytics", 2).await;
        browser.open(&shop.url("")).await;
        for (text, found) in [
            (" evt_123 ", &["evt_123", "evt_123"][..]),
            ("cus_42", &["42"]),
            ("paid by 4", &["42", "42"]),
            (&super::key(7).to_string(), &["old_7"]),
            ("%", &[]),
            ("evt_lost", &[]),
        ] {
            browser.fill("q", &format!("{text}\n")).await;
            assert_eq!(browser.all("td.main a").await, found, "{text}");
        }
        browser.sees("A request with this id is in the quarantine. No route wants").await;
        browser.open(&shop.url("events?q=cus_42")).await;
        browser.press("Search inside bodies").await;
        assert_eq!(browser.all("td.main a").await, ["42", "42"]);

        browser.open(&shop.url("events")).await;
        browser.field("route").await.select_by_value("billing").await.unwrap();
        browser.field("state").await.select_by_value("dead").await.unwrap();
        browser.fill("until", "1h\n").await;
        browser.sees("old_10").await;
        let first = browser.all("td.main a").await;
        browser.press("Older →").await;
        let all = [first, browser.all("td.main a").await].concat();
        assert_eq!(all, (0..60).rev().map(|index| format!("old_{index}")).collect::<Vec<_>>());
        browser.audit().await;
        browser.fill("type", "invoice.1\n").await;
        browser.sees("old_59").await;
        assert_eq!(browser.all("td.main a").await.len(), 30);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn why_did_it_fail_and_can_i_try_it_on_my_laptop() {
    let (shop, browser) = Shop::with_browser(Kind::Sqlite).await;
    let body = r#"{"id":"evt_1","type":"invoice.paid","customer":"cus_1","amount":12345678901234567890.10}"#;
    assert_eq!(
        client::send(shop.intake, signed(&Sender::named("stripe"), "/stripe", body)).await.code(),
        200
    );
    shop.until(State::Dead, 1).await;
    shop.send("evt_2", "invoice.voided", "cus_1").await;
    browser.open(&shop.url("events?state=dead")).await;
    browser.press("evt_1").await;
    let text = browser.sees("The same event on other routes evt_1 analytics ✓ Done").await;
    assert_eq!(text.matches("The app’s reply: 500 receipt").count(), 2, "{text}");
    for words in [
        "given up after 2 attempts",
        "Waiting behind it evt_2",
        r#""amount": 12345678901234567890.10"#,
        "POST /stripe content-type application/json",
    ] {
        assert!(text.contains(words), "{words}: {text}");
    }
    browser.press("Raw body").await;
    browser.sees(body).await;
    browser.audit().await;

    let key = browser.url().await.rsplit('=').next().unwrap().to_owned();
    browser.press("Download the body").await;
    assert_eq!(
        std::fs::read_to_string(browser.downloaded(&format!("body-{key}.txt")).await).unwrap(),
        body
    );
    browser.press("Download the event").await;
    let file = browser.downloaded(&format!("event-{key}.jsonl")).await;
    let command = browser.all(".command pre").await[0]
        .replace("localhost:3000/", &format!("{}/laptop", shop.site.app));
    paste(&command, file.parent().unwrap()).await;
    assert_eq!(shop.site.calls("/laptop")[0].body(), body);
    browser.press("evt_2").await;
    browser.sees("It waits for its turn.").await;

    // With no id, only the time and the body show which is the same event.
    let copy = |scope: &str, body: &str| json!({ "scope": scope, "event_id": null, "received_at": "2026-01-01T00:00:00Z", "body_base64": body });
    shop.import([copy("billing", "e30="), copy("same", "e30="), copy("other", "W10=")]).await;
    browser.open(&shop.url(&format!("event?key={}", super::key(0)))).await;
    assert_eq!(browser.all(".related .muted").await, ["same"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn what_is_failing() {
    let (shop, browser) = Shop::with_browser(Kind::Postgres).await;
    browser.open(&shop.url("failures")).await;
    browser.sees("Nothing is failing").await;
    let long = |end: &str| json!({ "last_error": format!("x{}{end}", "é".repeat(200)) });
    let later = json!({ "state": "pending", "due_at": "2100-01-01T00:00:00Z" });
    let others =
        [json!({ "last_error": "no way" }), json!({ "event_type": "invoice.voided" }), later];
    shop.import([json!({}), json!({}), json!({}), long("a"), long("b")].into_iter().chain(others))
        .await;
    let text = browser.sees("no invoice.paid ! Failing billing 1").await;
    for group in [
        "no invoice.paid ✕ Dead billing 3",
        "no invoice.voided ✕ Dead billing 1",
        "no way invoice.paid ✕ Dead billing 1",
    ] {
        assert!(text.contains(group), "{group}: {text}");
    }
    browser.audit().await;
    browser.press("no").await;
    assert_eq!(browser.all("td.main a").await, ["old_2", "old_1", "old_0"]);
    browser.client.back().await.unwrap();
    browser.click(Locator::Css("tr:nth-child(2) td.action a")).await.unwrap();
    browser.sees("Retry 2 events?").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn why_is_it_refused() {
    let (shop, browser) = Shop::with_browser(Kind::Sqlite).await;
    let forged = signed(&Sender::named("stripe").stranger(), "/stripe", json!({ "id": "forged" }));
    let signature = forged.headers()["stripe-signature"]
        .to_str()
        .unwrap()
        .rsplit('=')
        .next()
        .unwrap()
        .to_owned();
    assert_eq!(client::send(shop.intake, forged).await.code(), 401);
    assert_eq!(
        post(shop.intake, "/stripe", json!({ "id": "p", "type": "payout.paid" })).await,
        200
    );
    for customer in ["one", "other"] {
        shop.send("twice", "test", customer).await;
    }
    browser.open(&shop.url("quarantine")).await;
    browser.sees("unproved: no type forged").await;
    browser.audit().await;

    browser.press("The signature does not match").await;
    browser.sees("Compare the secret").await;
    assert!(!browser.client.source().await.unwrap().contains(&signature));
    browser.audit().await;
    browser.press("Check again").await;
    browser.press("Check 1 request").await;
    browser.sees("Released 0 requests. 1 stayed in the quarantine").await;

    shop.change("500", "", &route("payouts", "stripe", "types = ['payout.*']")).await;
    browser.press("Tick p").await;
    browser.press("Tick twice").await;
    browser.press("Release ticked").await;
    browser.sees("1 conflict. A conflict runs as an event of its own").await;
    browser.press("Release 2 requests").await;
    browser.sees("Released 2 requests.").await;
    shop.site.until("/payouts", 1).await;
    shop.site.until("/analytics", 2).await;

    browser.press("Drop all that match").await;
    browser.press("Drop 1 request").await;
    browser.sees("The quarantine is empty").await;
    assert_eq!(shop.site.ids("/analytics"), ["twice", "twice"]);

    let mut changed = signed(&Sender::named("stripe"), "/stripe", r#"{"id":"changed"}"#);
    *changed.body_mut() = [changed.body(), &b"\n"[..]].concat().into();
    assert_eq!(client::send(shop.intake, changed).await.code(), 401);
    browser.press("The signature does not match").await;
    browser.sees("A likely cause: ").await;
}
