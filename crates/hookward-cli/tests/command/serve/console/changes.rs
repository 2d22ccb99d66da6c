//! Retrying, dropping and pausing, also twice and from a stale page.

use fantoccini::Locator;
use hookward_sql::State;
use hookward_tests::client::{self, ReplyExt};
use hookward_tests::database::Kind;
use hookward_tests::eventually;
use http::Request;
use serde_json::json;

use super::super::{BOTH, Steady, header, route};
use super::{Browser, Shop};

/// What the page's button would post, and where.
async fn form(browser: &Browser) -> [String; 2] {
    let script = "const { form } = document.getElementById('confirm'); return [new URL(form.action).pathname, `${new URLSearchParams(new FormData(form))}`]";
    serde_json::from_value(browser.run(script).await).unwrap()
}

async fn submit(shop: &Shop, [path, form]: &[String; 2]) -> String {
    let request =
        Request::post(path).header("host", "localhost").body(form.clone().into()).unwrap();
    let reply = client::send(shop.console, request).await;
    assert_eq!(reply.code(), 303);
    reply.headers()["location"].to_str().unwrap().into()
}

#[tokio::test(flavor = "multi_thread")]
async fn one_the_ticked_or_all_that_match_are_retried_or_dropped() {
    let (shop, browser) = Shop::with_browser(Kind::Sqlite).await;
    shop.kill(&["a", "b", "c", "d", "e", "f"]).await;
    shop.mend().await;
    browser.open(&shop.url("events?route=billing")).await;
    browser.press("a").await;
    browser.press("Retry").await;
    browser.press("Retry 1 event").await;
    browser.sees("Retried 1 event. a").await;
    browser.sees("The app has handled it.").await;

    browser.open(&shop.url("events?route=billing")).await;
    browser.press("Tick a").await;
    browser.press("Tick b").await;
    browser.press("Retry ticked").await;
    browser.sees("1 done. A done event has succeeded already. It runs a second time").await;
    browser.audit().await;
    browser.press("Retry 2 events").await;
    browser.sees("Retried 2 events.").await;
    shop.until(State::Done, 2).await;

    browser.press("Tick c").await;
    browser.press("Drop ticked").await;
    browser.sees("lost for good").await;
    browser.press("Drop 1 event").await;
    browser.sees("Dropped 1 event.").await;
    browser.press("Retry all that match").await;
    browser.press("Retry 3 events").await;
    shop.until(State::Done, 5).await;
    assert_eq!(shop.site.ids("/billing"), ["a", "a", "b", "d", "e", "f"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_second_press_or_a_stale_page_acts_once_and_only_on_what_was_counted() {
    for kind in BOTH {
        let (shop, browser) = Shop::with_browser(kind).await;
        shop.kill(&["a", "b", "c"]).await;
        browser.open(&shop.url("confirm?do=retry&state=dead")).await;
        browser.sees("Retry 3 events?").await;
        // Meanwhile one more dies, and a colleague retries another, which dies again.
        shop.kill(&["late"]).await;
        shop.admin.clone().scope("billing").event_id("c").retry().await.unwrap();
        shop.site.until("/500", 10).await;
        shop.until(State::Dead, 4).await;
        shop.mend().await;
        browser.press("Retry 3 events").await;
        browser.sees("Retried 2 events. 1 had been dealt with").await;
        shop.until(State::Done, 2).await;

        // A rerun leaves an event in the state in which it was counted.
        browser.open(&shop.url("confirm?do=retry&state=done&route=billing")).await;
        let form = form(&browser).await;
        let (first, second) = tokio::join!(submit(&shop, &form), submit(&shop, &form));
        assert!(first.ends_with("2.2.0.0") != second.ends_with("2.2.0.0"), "{first} {second}");
        shop.site.until("/billing", 4).await;
        shop.until(State::Done, 2).await;
        browser.press("Retry 2 events").await;
        browser.sees("Retried 0 events. 2 had been dealt with").await;
        assert_eq!(shop.site.ids("/billing"), ["a", "a", "b", "b"]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn long_work_shows_its_progress_and_can_be_stopped() {
    let (shop, browser) = Shop::with_browser(Kind::Postgres).await;
    shop.import((0..450).map(|_| json!({}))).await;
    shop.admin.clone().scope("billing").pause().await.unwrap();
    browser.open(&shop.url("events?state=dead")).await;
    browser.press("Retry all that match").await;
    browser.sees("Retry 450 events?").await;
    let form = form(&browser).await;
    // A reload keeps the count.
    shop.mend().await;

    // A locked row holds the work up in its third step.
    let hookward_tests::database::Application::Postgres(pool, _) =
        shop.site.database.application().await
    else {
        unreachable!()
    };
    let mut lock = pool.begin().await.unwrap();
    let row = "SELECT 1 FROM hookward_events WHERE event_id = 'old_250' FOR UPDATE";
    hookward_sql::sqlx::query(row).execute(&mut *lock).await.unwrap();
    submit(&shop, &form).await;
    browser.press("Retry 450 events").await;
    browser.sees("200 of 450").await;
    // On a busy machine the third step may have given up on the lock, which ends the work too.
    if browser.click(Locator::Id("stop")).await.is_err() {
        browser.sees("Stopped ✕").await;
    }
    lock.rollback().await.unwrap();
    let text = browser.sees("It did not get to the other").await;
    let left = shop.count(State::Dead).await;
    assert!(
        [150, 250].contains(&left)
            && text.contains(&format!(
                "Retried {} events. It did not get to the other {left}.",
                450 - left
            )),
        "{text}"
    );
    browser.audit().await;
    submit(&shop, &form).await;

    browser.press("Go back").await;
    browser.press("Drop all that match").await;
    browser.press(&format!("Drop {left} events")).await;
    browser.sees(&format!("Finished ✓ Dropped {left} events.")).await;
    assert_eq!((shop.count(State::Dead).await, shop.count(State::Pending).await), (0, 450 - left));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_route_is_held_during_a_deploy() {
    let (shop, browser) = Shop::with_browser(Kind::Sqlite).await;
    shop.mend().await;
    browser.open(&shop.url("")).await;
    browser.press("Pause billing").await;
    browser.sees("billing is paused.").await;
    shop.send("a", "invoice.paid", "cus_1").await;
    shop.site.until("/analytics", 1).await;
    browser.sees("billing from stripe ! Paused 1 0 0 0").await;
    assert!(shop.site.calls("/billing").is_empty());
    browser.press("Resume billing").await;
    assert_eq!(header(&shop.site.until("/billing", 1).await[0], "hookward-event-id"), "a");
    browser.sees("All is well").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn intake_goes_on_beside_searches_and_a_large_change() {
    for kind in BOTH {
        let shop = Shop::open(kind).await;
        shop.change("billing", "", &route("all", "stripe", "")).await;
        shop.import((0..600).map(|_| json!({}))).await;
        let mut steady = Steady::start(shop.intake);
        let get = async |page: &str| {
            let request = Request::get(format!("/{page}")).header("host", "localhost");
            client::send(shop.console, request.body(Default::default()).unwrap()).await
        };
        let job = get("confirm?do=drop&state=dead").await.headers()["location"].to_str().unwrap()
            [2..]
            .to_owned();
        eventually("all are dropped", async || {
            let pages = ["events?q=nowhere", "", "failures", "events"].repeat(2);
            for reply in futures_util::future::join_all(pages.into_iter().map(get)).await {
                assert_eq!(reply.code(), 200);
            }
            submit(&shop, &["/job".into(), format!("{}&do=run", &job[4..])]).await;
            shop.count(State::Dead).await == 0
        })
        .await;
        steady.go_on().await;
        steady.finish(&shop.site, "/all").await;
    }
}
