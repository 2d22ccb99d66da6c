//! Who may enter, and what they may do.

use std::net::SocketAddr;

use axum::Router;
use axum::response::Html;
use hookward_sql::sqlx::sqlite::SqliteConnectOptions;
use hookward_sql::sqlx::{self, SqlitePool};
use hookward_sql::{SqliteStore, State};
use hookward_tests::client::{self, Reply, ReplyExt};
use hookward_tests::database::Kind;
use hookward_tests::process::Process;
use hookward_tests::sender::SECRET;
use http::Request;

use super::{Browser, Shop, Site};
use crate::run;

const PAGES: [&str; 9] =
    ["", "events", "event", "download", "failures", "quarantine", "entry", "confirm", "job"];

async fn ask(address: SocketAddr, method: &str, page: &str, headers: &[(&str, &str)]) -> Reply {
    let mut request = Request::builder()
        .method(method)
        .uri(format!("/{page}"))
        .header("host", "localhost:1")
        .body("route=billing".into())
        .unwrap();
    for (name, value) in headers {
        request
            .headers_mut()
            .insert(name.parse::<http::HeaderName>().unwrap(), value.parse().unwrap());
    }
    client::send(address, request).await
}

async fn is_paused(shop: &Shop) -> bool {
    shop.admin.counts().await.unwrap().iter().any(|counts| counts.is_paused)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_password_guards_every_page_and_guesses_are_throttled() {
    let (shop, browser) = Shop::with_browser(Kind::Sqlite).await;
    shop.kill(&["evt_1"]).await;
    shop.change("500", "password.env = 'SECRET'\nhosts = ['ops.test']", "").await;
    for (method, page) in PAGES
        .map(|page| ("GET", page))
        .into_iter()
        .chain(["pause", "confirm", "job"].map(|page| ("POST", page)))
    {
        let reply =
            ask(shop.console, method, page, &[("cookie", "hookward_console=99999999999.00")]).await;
        assert!(
            reply.headers()["location"].to_str().unwrap().starts_with("./login")
                && reply.body().is_empty()
        );
    }
    assert!(!is_paused(&shop).await);
    assert_eq!(ask(shop.console, "GET", "readyz", &[]).await.code(), 200);

    let url = format!("http://ops.test:{}/", shop.console.port());
    browser.expect_error("status of 403");
    browser.open(&format!("{url}events?state=dead")).await;
    browser.fill("password", "guess\n").await;
    browser.sees("That is not the password.").await;
    browser.audit().await;
    browser.fill("password", &format!("{SECRET}\n")).await;
    browser.sees("evt_1").await;
    assert_eq!(browser.run("return document.cookie").await, "");
    browser.open(&format!("{url}login?next=//elsewhere.test/")).await;
    browser.fill("password", &format!("{SECRET}\n")).await;
    browser.press("Pause billing").await;
    browser.sees("billing is paused.").await;
    browser.press("Sign out").await;
    browser.sees("Password").await;
    browser.open(&url).await;
    assert!(!browser.sees("Password").await.contains("billing"));

    let mut codes = Vec::new();
    for _ in 0..12 {
        codes.push(ask(shop.console, "POST", "login", &[]).await.code());
    }
    assert!(codes[0] == 403 && codes.contains(&429), "{codes:?}");
    assert!(!shop.server.stderr().contains(SECRET));
}

#[tokio::test(flavor = "multi_thread")]
async fn another_site_changes_nothing_and_a_foreign_host_is_refused() {
    let (shop, browser) = Shop::with_browser(Kind::Sqlite).await;
    browser.expect_error("status of 403");
    browser.expect_error("favicon.ico");
    let page = format!(
        "<form method=post action={}><input name=route value=billing><button>Win</button></form>",
        shop.url("pause")
    );
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    tokio::spawn(axum::serve(listener, Router::new().fallback(async || Html(page))).into_future());
    for host in ["127.0.0.1", "elsewhere.test"] {
        browser.open(&format!("http://{host}:{port}/")).await;
        browser.press("Win").await;
        browser.sees("This came from another site").await;
    }
    browser.open(&format!("http://rebound.test:{}/", shop.console.port())).await;
    browser.sees("does not answer to this name").await;

    for header in [
        ("origin", "http://localhost:2"),
        ("origin", "null"),
        ("host", "localhost.evil.test"),
        ("host", "localhost@evil.test"),
    ] {
        assert_eq!(ask(shop.console, "POST", "pause", &[header]).await.code(), 403, "{header:?}");
    }
    assert_eq!(ask(shop.console, "GET", "pause?route=billing", &[]).await.code(), 404);
    assert_eq!(ask(shop.console, "PUT", "pause", &[]).await.code(), 405);
    assert!(!is_paused(&shop).await);
    assert_eq!(
        ask(shop.console, "POST", "pause", &[("origin", "http://[::1]:9"), ("host", "[::1]:9")])
            .await
            .code(),
        303
    );
    assert!(is_paused(&shop).await);
    assert_eq!(client::send(shop.intake, Request::new(Default::default())).await.code(), 404);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_command_can_be_read_only_and_hide_bodies() {
    let (shop, browser) = tokio::join!(Shop::open(Kind::Sqlite), Browser::start(true));
    shop.kill(&["evt_1"]).await;
    shop.send("evt_2", "payout.paid", "").await;
    let mut command =
        shop.site.command("console --bind 127.0.0.1:0 --read-only --hide-bodies --inbox");
    let (_console, address) = Process::listening(command.arg(&shop.site.database.url)).await;
    for (page, link, words) in [
        ("quarantine", "No route wants this event", "hidden from you"),
        ("events?state=dead", "evt_1", "answered 500"),
    ] {
        browser.open(&format!("http://{address}/{page}")).await;
        assert_eq!(browser.all("[type=checkbox], .toolbar").await, [""; 0]);
        browser.press(link).await;
        browser.sees(words).await;
        let source = browser.client.source().await.unwrap();
        assert!(
            ["paid by", "receipt", "content-type", "confirm?"]
                .iter()
                .all(|words| !source.contains(words)),
            "{source}"
        );
    }
    let key = browser.url().await.rsplit('=').next().unwrap().to_owned();
    browser.fill("q", "paid by\n").await;
    browser.sees("No event matches").await;
    for (method, page) in [
        ("GET", "events?q=paid&in=body"),
        ("GET", &format!("download?key={key}")),
        ("GET", "confirm?do=drop"),
        ("POST", "pause"),
        ("POST", "confirm"),
        ("POST", "job"),
    ] {
        assert_eq!(ask(address, method, page, &[]).await.code(), 403, "{page}");
    }
    assert_eq!((shop.count(State::Dead).await, is_paused(&shop).await), (1, false));
}

#[tokio::test]
async fn the_command_names_each_slip() {
    let shop = Shop::open(Kind::Sqlite).await;
    for (flags, words) in [
        ("--inbox sqlite:hooks.db --bind 0.0.0.0:0", "needs --password-env"),
        ("--inbox sqlite:hooks.db --host ops.test", "--password-env"),
        ("--inbox sqlite:hooks.db --password-env UNSET_PASSWORD", "UNSET_PASSWORD"),
        ("--inbox sqlite:hoks.db", "no file hoks.db"),
    ] {
        let outcome = run(&mut shop.site.command(&format!("console {flags}")), "");
        assert!(outcome.code == 2 && outcome.stderr.contains(words), "{outcome:?}");
    }
}

#[tokio::test]
async fn a_reload_changes_what_serve_allows() {
    let shop = Shop::open(Kind::Sqlite).await;
    for (line, codes) in
        [("", [303, 200]), ("read_only = true", [403, 200]), ("hide_bodies = true", [303, 403])]
    {
        shop.change("500", line, "").await;
        let pause = ask(shop.console, "POST", "pause", &[]).await.code();
        let search = ask(shop.console, "GET", "events?q=a&in=body", &[]).await.code();
        assert_eq!([pause, search], codes, "{line}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn on_old_tables_it_names_the_cure_and_upgrades_nothing() {
    let site = Site::new(Kind::Sqlite).await;
    let options: SqliteConnectOptions = site.database.url.parse().unwrap();
    let pool = SqlitePool::connect_lazy_with(options.create_if_missing(true));
    sqlx::raw_sql(SqliteStore::MIGRATIONS[0]).execute(&pool).await.unwrap();
    let mut command = site.command("console --bind 127.0.0.1:0 --inbox sqlite:hooks.db");
    let (_console, address) = Process::listening(&mut command).await;
    let reply = ask(address, "GET", "", &[]).await;
    assert!(reply.code() == 503 && reply.text().contains("hookward inbox migrate"), "{reply:?}");
    assert_eq!(run(&mut site.command("inbox migrate --inbox sqlite:hooks.db"), "").code, 0);
    assert!(ask(address, "GET", "", &[]).await.text().contains("Waiting for the first event"));
}
