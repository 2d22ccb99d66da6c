//! What senders and apps write stays text, and a mistyped link gets a page that says so.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use fantoccini::Locator;
use hookward_tests::client::{self, ReplyExt};
use hookward_tests::database::Kind;
use hookward_tests::sender::Sender;
use serde_json::json;

use super::super::{BOTH, signed};
use super::{Shop, key};

const MARKUP: &str = r#""'></title></pre><img src=x onerror=alert(1)><script>alert(1)</script>"#;

#[tokio::test(flavor = "multi_thread")]
async fn markup_control_characters_and_long_text_stay_text() {
    for kind in BOTH {
        let (shop, browser) = Shop::with_browser(kind).await;
        let bad = format!("\0\u{1b}\u{202e}{MARKUP}{}", "W".repeat(100_000));
        let entry = json!({ "at": "2026-01-01T00:00:00Z", "outcome": bad, "error": bad, "status": 302, "location": bad, "reply": bad, "operator": bad });
        shop.import([json!({
            "event_id": bad, "event_type": bad, "event_subtype": bad, "tenant": bad, "sender": bad, "last_error": bad,
            "scope": MARKUP, "history": [entry],
            "head": format!("POST /?{}\nx-note: {MARKUP}{}", "W".repeat(9000), "W".repeat(100_000)),
            "body_base64": STANDARD.encode(format!("{{\"{MARKUP}\": {bad}")),
        })])
        .await;
        let forged = signed(
            &Sender::named("stripe").stranger(),
            "/stripe",
            json!({ "id": bad, "type": bad }),
        );
        assert_eq!(client::send(shop.intake, forged).await.code(), 401);

        for page in ["", "failures", "events", "quarantine"] {
            browser.open(&shop.url(page)).await;
            for opens_row in [false, true].into_iter().take(if page.is_empty() { 1 } else { 2 }) {
                if opens_row {
                    browser.click(Locator::Css("td.main a")).await.unwrap();
                }
                let text = browser.sees("<img src=x onerror=alert(1)>").await;
                assert!(page.is_empty() || text.contains(r"\u{0}\u{1b}\u{202e}"), "{page}");
                assert!(
                    !text.contains(['\0', '\u{1b}', '\u{202e}'])
                        && !text.contains("No event matches")
                );
                assert_eq!(browser.all("main img, main script").await, [""; 0]);
                if kind == Kind::Sqlite {
                    browser.audit().await;
                }
            }
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_huge_binary_or_deep_body_gives_a_small_page() {
    let (shop, browser) = Shop::with_browser(Kind::Sqlite).await;
    let bodies = [b"[1,".repeat((25 << 20) / 3), b"\xff\0".repeat(9000), b"[".repeat(100_000)];
    shop.import(bodies.iter().map(|body| json!({ "body_base64": STANDARD.encode(body) }))).await;
    for (index, words) in
        ["the first 64 KiB of 25.0 MiB", "It is binary", "the first 64 KiB of 97 KiB"]
            .into_iter()
            .enumerate()
    {
        browser.open(&shop.url(&format!("event?key={}", key(index)))).await;
        browser.sees(words).await;
        assert!(browser.client.source().await.unwrap().len() < 500_000);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_mistyped_filter_or_a_dead_link_gets_a_page_that_says_so() {
    let (shop, browser) = Shop::with_browser(Kind::Sqlite).await;
    shop.import([json!({ "state": "erased", "due_at": "2126-01-01T00:00:00Z", "head": null, "body_base64": null })]).await;
    browser.expect_error("status of 400");
    browser.expect_error("status of 404");
    for (page, words) in [
        ("events?stat=dead", "no filter named “stat”"),
        ("events?state=ded", "“ded” is no value for “state”"),
        ("events?route=biling", "no route named “biling”"),
        ("events?since=%3Cb%3Eyesterday", "“<b>yesterday” is no time"),
        ("events?since=1h&until=2h", "later than"),
        ("events?since=4294967295w", "old_0"),
        ("events?type=*.paid", "only at its end"),
        ("events?before=99999999999999999999.x", "damaged"),
        ("confirm?do=drop&stat=dead", "no filter named “stat”"),
        ("confirm?do=retry&state=done", "There is nothing to retry"),
        ("quarantine?reason=bad", "“bad” is no value"),
        ("event?key=abc", "“abc” is no key"),
        (&format!("event?key={}", key(0)), "Its body and its history have been erased"),
        (&format!("download?key={}", key(0)), "Its body has been erased"),
        (&format!("entry?key={}", key(0)), "not in the quarantine"),
        ("job?id=1", "not known any more"),
        ("evnts", "no such page"),
        (&format!("event?key={}", key(1)), "This event is not in the inbox"),
    ] {
        browser.open(&shop.url(page)).await;
        browser.sees(words).await;
    }
    browser.audit().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_browser_notices_a_breach_of_the_csp() {
    let (shop, browser) = Shop::with_browser(Kind::Sqlite).await;
    browser.open(&shop.url("")).await;
    browser.run("document.body.append(Object.assign(document.createElement('script'), { text: 'document.title = 1' }))").await;
    assert_eq!(browser.client.title().await.unwrap(), "Overview · hookward");
    assert!(browser.errors().await[0].contains("Content Security Policy"));
}
