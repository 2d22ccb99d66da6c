//! The console inside an axum app and an actix-web one.

use std::net::{SocketAddr, TcpListener};

use actix_web::dev::Service;
use actix_web::{App, HttpMessage, HttpServer, web};
use axum::Router;
use axum::body::Body;
use bytes::Bytes;
use hookward_console::{Console, User};
use hookward_sql::State;
use hookward_tests::client;
use hookward_tests::database::Kind;
use hookward_tests::sender::{SECRET, secret};
use http::request::Parts;
use http::{Request, StatusCode};

use super::{Browser, Shop};

async fn serve(app: Router) -> SocketAddr {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(axum::serve(listener, app).into_future());
    address
}

/// It strips `/team/hooks`, of which the app knows nothing.
async fn proxy(app: SocketAddr) -> SocketAddr {
    let pass = async move |mut head: Parts, body: Bytes| {
        head.uri = head
            .uri
            .to_string()
            .strip_prefix("/team/hooks")
            .ok_or(StatusCode::NOT_FOUND)?
            .parse()
            .unwrap();
        Ok::<_, StatusCode>(
            client::send(app, Request::from_parts(head, body)).await.map(Body::from),
        )
    };
    serve(Router::new().fallback(pass)).await
}

/// Follows a dead event from the overview until it has run.
async fn tour(shop: &Shop, browser: &Browser, prefix: &str) -> String {
    browser.press("See why").await;
    browser.press("the application answered 500 Internal Server Error").await;
    browser.press("evt_1").await;
    assert!(browser.sees("paid by evt_1").await.contains("The app’s reply: 500"));
    assert!(browser.url().await.starts_with(&format!("{prefix}/event?key=")));
    assert_eq!(
        browser
            .run("return [document.styleSheets.length, document.documentElement.className]")
            .await,
        serde_json::json!([1, "scripted"])
    );
    shop.mend().await;
    browser.press("Retry").await;
    browser.press("Retry 1 event").await;
    shop.until(State::Done, 1).await;
    browser.sees("The app has handled it.").await
}

#[tokio::test(flavor = "multi_thread")]
async fn on_axum_with_a_password_under_a_prefix_behind_a_proxy() {
    let (shop, browser) = Shop::with_browser(Kind::Postgres).await;
    shop.kill(&["evt_1"]).await;
    let console =
        Console::with_password(shop.admin.clone(), secret(SECRET)).hosts(["https://OPS.test:443/"]);
    let front = proxy(serve(Router::new().nest_service("/console", console)).await).await;
    let prefix = format!("http://ops.test:{}/team/hooks/console", front.port());
    browser.open(&prefix).await;
    browser.fill("password", &format!("{SECRET}\n")).await;
    tour(&shop, &browser, &prefix).await;
    assert_eq!(
        browser.client.get_all_cookies().await.unwrap()[0].path(),
        Some("/team/hooks/console")
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn on_actix_web_behind_the_apps_own_login() {
    let (shop, browser) = Shop::with_browser(Kind::Sqlite).await;
    shop.kill(&["evt_1"]).await;
    let console = Console::behind_login(shop.admin.clone());
    let app = move || {
        let for_user = |prefix: &str, user: User| {
            web::scope(prefix).default_service(console.clone()).wrap_fn(move |request, next| {
                request.extensions_mut().insert(user.clone());
                next.call(request)
            })
        };
        App::new()
            .service(for_user("/ops/console", User::new("Ada <3")))
            .service(for_user("/guest", User::new("Bo").read_only().hide_bodies()))
            .service(web::scope("/forgotten").default_service(console.clone()))
    };
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let origin = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(HttpServer::new(app).workers(1).disable_signals().listen(listener).unwrap().run());

    browser.open(&format!("{origin}/ops/console")).await;
    assert!(
        tour(&shop, &browser, &format!("{origin}/ops/console")).await.contains("Retried by Ada <3")
    );
    browser.open(&browser.url().await.replace("/ops/console", "/guest")).await;
    let text = browser.sees("hidden from you").await;
    assert!(text.contains("Read-only Bo") && !text.contains("Run again"), "{text}");
    browser.expect_error("status of 403");
    browser.open(&format!("{origin}/forgotten/")).await;
    assert!(!browser.sees("has not said who you are").await.contains("billing"));
}
