//! The same routes on axum and on actix-web.
//!
//! `/hook` and `/nested/hook` call the handler. `/json`, `/form` and `/bytes` echo through the
//! framework's own extractors, `/typed` parses with ours, and `/bare` has no middleware.

use std::collections::BTreeMap;
use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, mpsc};

use futures_util::future::BoxFuture;
use hookward::{Intake, Receiver, Webhook};
use serde_json::Value;

use crate::probe::{Probe, RECEIPT};

pub type Handler = Arc<dyn Fn(Webhook) -> BoxFuture<'static, u16> + Send + Sync>;

type Stop = Box<dyn FnOnce() + Send + Sync>;
type Fields = BTreeMap<String, String>;

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Framework {
    Axum,
    Actix,
}

/// Stops when dropped.
pub struct Server {
    pub address: SocketAddr,
    stop: Option<Stop>,
}

impl Server {
    pub fn probed(framework: Framework, receiver: Receiver, probe: Arc<Probe>) -> Self {
        let handler: Handler = Arc::new(move |webhook| {
            let probe = probe.clone();
            Box::pin(async move { probe.handle(webhook).await })
        });
        Self::start(framework, receiver, handler)
    }

    /// `/hook` stores its events. On axum, so does any other path.
    pub fn intake(framework: Framework, intake: Intake) -> Self {
        Self::listen(|listener| match framework {
            Framework::Axum => {
                let service = hookward_tower::IntakeService::new(intake);
                serve_axum(listener, axum::Router::new().fallback_service(service))
            }
            Framework::Actix => serve_actix(listener, move |routes| {
                let service = hookward_actix::IntakeService::new(intake.clone()).decompress();
                routes.route("/hook", actix_web::web::route().service(service));
            }),
        })
    }

    pub fn start(framework: Framework, receiver: Receiver, handler: Handler) -> Self {
        Self::listen(|listener| match framework {
            Framework::Axum => on_axum(listener, receiver, handler),
            Framework::Actix => on_actix(listener, receiver, handler),
        })
    }

    fn listen(serve: impl FnOnce(TcpListener) -> Stop) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        Self { address: listener.local_addr().unwrap(), stop: Some(serve(listener)) }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop.take().into_iter().for_each(|stop| stop());
    }
}

fn on_axum(listener: TcpListener, receiver: Receiver, handler: Handler) -> Stop {
    use axum::routing::{any, post};
    use axum::{Form, Json, Router};
    use hookward_tower::{Rejection, Webhook, WebhookLayer};

    let hook = any(async move |webhook: Webhook| {
        (
            http::StatusCode::from_u16(handler((*webhook).clone()).await).unwrap(),
            [("set-cookie", "a=b")],
            RECEIPT,
        )
    });
    let guarded = Router::new()
        .route("/hook", hook.clone())
        .route("/json", post(async |Json(value): Json<Value>| value.to_string()))
        .route("/form", post(async |Form(fields): Form<Fields>| format!("{fields:?}")))
        .route("/bytes", post(async |body: bytes::Bytes| body))
        .route(
            "/typed",
            post(async |webhook: Webhook| Ok::<_, Rejection>(webhook.json::<u8>()?.to_string())),
        )
        .route_layer(WebhookLayer::new(receiver));
    serve_axum(listener, guarded.clone().nest("/nested", guarded).route("/bare", hook))
}

pub fn serve_axum(listener: TcpListener, app: axum::Router) -> Stop {
    use axum::serve::ListenerExt;

    let app = app.layer(tower_http::decompression::RequestDecompressionLayer::new());
    listener.set_nonblocking(true).unwrap();
    let listener = tokio::net::TcpListener::from_std(listener)
        .unwrap()
        .tap_io(|stream| drop(stream.set_nodelay(true)));
    let task = tokio::spawn(axum::serve(listener, app).into_future());
    Box::new(move || task.abort())
}

fn on_actix(listener: TcpListener, receiver: Receiver, handler: Handler) -> Stop {
    use actix_web::{HttpResponse, http::StatusCode, web};
    use hookward_actix::{Rejection, Webhook, WebhookMiddleware};

    serve_actix(listener, move |routes| {
        let handler = handler.clone();
        let hook = move |webhook: Webhook| {
            let status = handler((*webhook).clone());
            async {
                HttpResponse::build(StatusCode::from_u16(status.await).unwrap())
                    .insert_header(("set-cookie", "a=b"))
                    .body(RECEIPT)
            }
        };
        let middleware = WebhookMiddleware::new(receiver.clone()).decompress();
        let guarded = |path: &str| web::resource(path).wrap(middleware.clone());
        routes
            .service(guarded("/hook").to(hook.clone()))
            .service(guarded("/json").to(async |value: web::Json<Value>| value.to_string()))
            .service(
                guarded("/form").to(async |fields: web::Form<Fields>| format!("{:?}", fields.0)),
            )
            .service(guarded("/bytes").to(async |body: web::Bytes| body))
            .service(
                guarded("/typed").to(async |webhook: Webhook| {
                    Ok::<_, Rejection>(webhook.json::<u8>()?.to_string())
                }),
            )
            .service(
                web::scope("/nested")
                    .wrap(middleware.clone())
                    .route("/hook", web::to(hook.clone())),
            )
            .route("/bare", web::to(hook));
    })
}

fn serve_actix(
    listener: TcpListener,
    routes: impl Fn(&mut actix_web::web::ServiceConfig) + Clone + Send + 'static,
) -> Stop {
    use actix_web::{App, HttpServer};

    let app = move || App::new().configure(&routes);
    let (started, handle) = mpsc::channel();
    std::thread::spawn(move || {
        actix_web::rt::System::new().block_on(async {
            // Without half-closed connections, a hang-up drops the request as it does on axum.
            let server = HttpServer::new(app)
                .workers(3)
                .h1_allow_half_closed(false)
                .tcp_nodelay(true)
                .disable_signals();
            let server = server.listen(listener)?.run();
            started.send(server.handle()).unwrap();
            server.await
        })
    });
    let handle = handle.recv().unwrap();
    Box::new(move || drop(handle.stop(false)))
}
