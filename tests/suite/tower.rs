use std::convert::Infallible;

use bytes::Bytes;
use hookward_tests::client::{self, ReplyExt};
use hookward_tests::sender::Sender;
use hookward_tower::WebhookLayer;
use http::{Request, Response};
use http_body_util::Full;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use tower::{Service, ServiceBuilder, ServiceExt};

use crate::event;

fn layer() -> WebhookLayer {
    WebhookLayer::new(Sender::named("stripe").receiver().build().unwrap())
}

async fn echo_id(request: Request<Full<Bytes>>) -> Result<Response<Full<Bytes>>, Infallible> {
    let webhook: &hookward::Webhook = request.extensions().get().unwrap();
    Ok(Response::new(webhook.event_id().unwrap().into_owned().into()))
}

/// Both of these panic if they are called without having been polled ready.
#[tokio::test]
async fn the_instance_that_was_polled_ready_is_the_one_called() {
    let mut limited = ServiceBuilder::new().layer(layer()).concurrency_limit(1).service_fn(echo_id);
    let mut buffered = ServiceBuilder::new().layer(layer()).buffer(1).service_fn(echo_id);
    for id in ["a", "a", "b"] {
        let ready = ServiceExt::<Request<Full<Bytes>>>::ready(&mut limited).await.unwrap();
        assert_eq!(ready.call(event(id).map(Full::new)).await.unwrap().status(), 200);
        let ready = ServiceExt::<Request<Full<Bytes>>>::ready(&mut buffered).await.unwrap();
        assert_eq!(ready.call(event(id).map(Full::new)).await.unwrap().status(), 200);
    }
}

#[tokio::test(start_paused = true)]
async fn a_stalled_upload_holds_none_of_an_inner_limit() {
    let service = ServiceBuilder::new().layer(layer()).concurrency_limit(1).service_fn(echo_id);
    let never = futures_util::stream::pending::<Result<hyper::body::Frame<Bytes>, Infallible>>();
    let stalled = event("stranger").map(|_| http_body_util::StreamBody::new(never));
    let _stalled = tokio::spawn(service.clone().oneshot(stalled));
    tokio::task::yield_now().await;
    let start = tokio::time::Instant::now();
    assert_eq!(service.oneshot(event("a").map(Full::new)).await.unwrap().status(), 200);
    assert!(start.elapsed().is_zero());
}

#[tokio::test]
async fn a_services_error_is_passed_on_and_releases_the_claim() {
    let layer = layer();
    let failing = ServiceBuilder::new()
        .layer(layer.clone())
        .service_fn(async |_| Err::<Response<()>, _>("broken"));
    assert_eq!(failing.oneshot(event("a").map(Full::new)).await.unwrap_err(), "broken");
    let working = ServiceBuilder::new().layer(layer).service_fn(echo_id);
    assert_eq!(
        client::collect(working.oneshot(event("a").map(Full::new)).await.unwrap())
            .await
            .unwrap()
            .text(),
        "a"
    );
}

#[tokio::test]
async fn the_layer_works_on_plain_hyper() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut connection = client::Connection::open(listener.local_addr().unwrap()).await.unwrap();
    let service =
        TowerToHyperService::new(ServiceBuilder::new().layer(layer()).service_fn(echo_id));
    let stream = TokioIo::new(listener.accept().await.unwrap().0);
    tokio::spawn(hyper::server::conn::http1::Builder::new().serve_connection(stream, service));
    assert_eq!(connection.send(event("a")).await.unwrap().text(), "a");
    assert!(connection.send(event("a")).await.unwrap().text().contains("already_processed"));
}

#[tokio::test]
async fn a_routers_layer_answers_a_get_handshake_on_a_post_route() {
    let layer = WebhookLayer::new(Sender::named("dropbox").receiver().build().unwrap());
    let app =
        axum::Router::new().route("/hook", axum::routing::post(async || ())).route_layer(layer);
    let request = Request::get("/hook?challenge=abc").body(axum::body::Body::empty()).unwrap();
    assert_eq!(client::collect(app.oneshot(request).await.unwrap()).await.unwrap().text(), "abc");
}
