//! How it feels: refreshing, the keyboard, local times, no script, and a database that is away.

use fantoccini::actions::{InputSource, KeyAction, KeyActions};
use fantoccini::key::Key;
use hookward_sql::State;
use hookward_tests::database::Kind;
use hookward_tests::eventually;
use serde_json::json;

use super::{Browser, Shop, key};

#[tokio::test(flavor = "multi_thread")]
async fn a_list_refreshes_and_keeps_the_readers_place_and_ticks() {
    let (shop, browser) = Shop::with_browser(Kind::Sqlite).await;
    shop.import((0..60).map(|_| json!({}))).await;
    browser.open(&shop.url("events?route=billing")).await;
    shop.kill(&["first"]).await;
    browser.sees("first").await;

    browser.press("Tick old_11").await;
    let place = "return [scrollY > 0, document.activeElement.id, document.activeElement.checked, document.activeElement.getBoundingClientRect().top]";
    let before = browser.run(place).await;
    assert_eq!(
        before.as_array().unwrap()[..3],
        [json!(true), json!(format!("tick-{}", key(11))), json!(true)]
    );
    shop.kill(&["second"]).await;
    shop.admin.clone().scope("billing").pause().await.unwrap();
    shop.admin.clone().event_id("old_12").retry().await.unwrap();
    assert!(!browser.sees("old_12 no invoice.paid • Waiting").await.contains("second"));
    assert_eq!(browser.run(place).await, before);
    browser.press("← Newest").await;
    browser.sees("second").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn an_event_is_found_and_retried_with_the_keyboard_alone() {
    let (shop, browser) = Shop::with_browser(Kind::Sqlite).await;
    shop.import([json!({})]).await;
    shop.mend().await;
    let type_in = async |text: &str| {
        let press = |keys: KeyActions, value| {
            keys.then(KeyAction::Down { value }).then(KeyAction::Up { value })
        };
        browser
            .client
            .perform_actions(text.chars().fold(KeyActions::new("keys".into()), press))
            .await
            .unwrap();
    };
    let focus = "return document.activeElement.ariaLabel ?? document.activeElement.textContent";
    browser.open(&shop.url("")).await;
    for (control, text, then) in [
        ("Find an event", "old_0", "Retry all that match"),
        ("old_0", "", "Timeline"),
        ("Retry", "", "Retry 1 event?"),
        ("Retry 1 event", "", "The app has handled it."),
    ] {
        eventually(control, async || {
            type_in(&Key::Tab).await;
            browser.run(focus).await == control
        })
        .await;
        type_in(&format!("{text}{}", Key::Enter)).await;
        browser.sees(then).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn times_are_shown_and_typed_in_the_readers_zone() {
    let (shop, browser) = Shop::with_browser(Kind::Sqlite).await;
    shop.import(
        ["04:00", "09:30"].map(|time| json!({ "received_at": format!("2020-03-01T{time}:07.5Z") })),
    )
    .await;
    browser.open(&shop.url("events")).await;
    browser.sees("2020, 09:30:07").await;
    assert_eq!(
        browser.run("return document.querySelector('time').title").await,
        "2020-03-01T09:30:07.5Z"
    );
    browser.fill("since", "2020-03-01 09:30").await;
    browser.fill("until", "2020-03-01 09:31\n").await;
    eventually("it is filtered", async || browser.all("td.main a").await == ["old_0"]).await;
    assert!(browser.url().await.ends_with("until=2020-03-01+09%3A31%3A00%2B05%3A30"));
}

#[tokio::test(flavor = "multi_thread")]
async fn it_works_with_no_script() {
    let (shop, browser) = tokio::join!(Shop::open(Kind::Sqlite), Browser::start(false));
    browser.expect_error("status of 400");
    shop.kill(&["a", "b"]).await;
    shop.mend().await;
    browser.open(&shop.url("")).await;
    browser.press("See what holds them").await;
    assert!(browser.sees("Retry ticked").await.contains(" UTC"));
    browser.press("Retry ticked").await;
    browser.sees("Nothing is ticked").await;
    browser.client.back().await.unwrap();
    browser.press("Tick b").await;
    browser.press("Retry ticked").await;
    browser.press("Retry 1 event").await;
    browser.sees("Retried 1 event.").await;
    shop.until(State::Done, 1).await;
    assert_eq!(shop.site.ids("/billing"), ["b"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn it_says_that_the_database_is_away_and_recovers() {
    let (mut shop, browser) = Shop::with_browser(Kind::Postgres).await;
    browser.expect_error("status of 503");
    shop.kill(&["evt_1"]).await;
    browser.open(&shop.url("events")).await;
    shop.site.database.server.as_mut().unwrap().crash().await;
    assert!(
        browser
            .sees("The database cannot be used just now. What you see may be old")
            .await
            .contains("evt_1")
    );
    browser.press("Failures").await;
    browser.sees("What is stored is safe.").await;
    browser.audit().await;
    shop.site.database.server.as_mut().unwrap().restart().await;
    assert!(!browser.sees("answered 500").await.contains("cannot be used"));
}
