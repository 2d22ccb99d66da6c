//! Serves one connection, and keeps track of what it is doing.

use std::convert::Infallible;
use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::Router;
use axum::response::Response;
use bytes::Bytes;
use http::header::CONNECTION;
use http::{HeaderValue, Request, StatusCode, Version};
use http_body_util::BodyExt;
use hyper::body::{Body, Frame, Incoming, SizeHint};
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::activity::{Activity, Working};
use super::tls::Tls;
use super::{LINGER, Phase, closed};

/// A body makes progress only with this many bytes, so that a trickle counts as idle.
const REAL_PROGRESS: usize = 16 << 10;

/// The most that a request's head may have, and that is read at once.
const BUFFER_BYTES: usize = 128 << 10;

const DRAIN_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) async fn serve(
    stream: TcpStream,
    tls: Option<Arc<Tls>>,
    app: Router,
    activity: Arc<Activity>,
    phase: watch::Receiver<Phase>,
) {
    let _ = stream.set_nodelay(true);
    let Some(tls) = tls else { return speak_http(stream, app, activity, phase).await };
    // The session is large, and plain connections should not pay for its room.
    Box::pin(async move {
        let accepted = tokio::select! {
            accepted = tls.accept(stream) => accepted,
            () = activity.timed_out() => return,
        };
        match accepted {
            Ok(stream) => speak_http(stream, app, activity, phase).await,
            Err(error) => {
                metrics::counter!("hookward_tls_failures_total").increment(1);
                tracing::info!(error = ?error.to_string(), "a TLS handshake failed");
            }
        }
    })
    .await;
}

async fn speak_http(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    app: Router,
    activity: Arc<Activity>,
    phase: watch::Receiver<Phase>,
) {
    let mut builder = auto::Builder::new(TokioExecutor::new());
    builder.http1().max_buf_size(BUFFER_BYTES);
    let (own, watched) = (activity.clone(), phase.clone());
    let service =
        service_fn(move |request| answer(app.clone(), own.clone(), watched.clone(), request));
    let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));
    let lingered = async {
        closed(phase).await;
        sleep(LINGER).await;
    };
    tokio::select! {
        _ = &mut connection => return,
        () = activity.timed_out() => return,
        () = lingered => connection.as_mut().graceful_shutdown(),
    }
    let _ = connection.await;
}

async fn answer(
    app: Router,
    activity: Arc<Activity>,
    phase: watch::Receiver<Phase>,
    request: Request<Incoming>,
) -> Result<Response, Infallible> {
    activity.note_progress();
    let (head, body) = request.into_parts();
    let working = body.is_end_stream().then(|| activity.start_working());
    let mut upload = Upload(Arc::new(Mutex::new(Progress { body, activity, unnoted: 0, working })));
    let is_http_1 = head.version <= Version::HTTP_11;
    let mut reply =
        TowerToHyperService::new(app).call(Request::from_parts(head, upload.clone())).await?;
    // A sender that is still writing would see a reset connection, and not that it is to retry.
    let is_unread = upload.progress().working.is_none();
    if is_unread && reply.status() == StatusCode::SERVICE_UNAVAILABLE {
        let drain = async { while let Some(Ok(_)) = upload.frame().await {} };
        let _ = timeout(DRAIN_TIMEOUT, drain).await;
    }
    upload.progress().working = None;
    if is_http_1 && *phase.borrow() != Phase::Serving {
        reply.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
    }
    Ok(reply)
}

/// A request's body, which the server can go on reading after the application has let go of it.
#[derive(Clone)]
struct Upload(Arc<Mutex<Progress>>);

struct Progress {
    body: Incoming,
    activity: Arc<Activity>,
    /// Bytes since the last that counted as progress.
    unnoted: usize,
    /// Set once the whole body has arrived.
    working: Option<Working>,
}

impl Upload {
    fn progress(&self) -> MutexGuard<'_, Progress> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Body for Upload {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        let progress = &mut *self.progress();
        let frame = ready!(Pin::new(&mut progress.body).poll_frame(context));
        if let Some(Ok(frame)) = &frame {
            progress.unnoted += frame.data_ref().map_or(0, Bytes::len);
        }
        if frame.is_none() || progress.body.is_end_stream() {
            progress.working.get_or_insert_with(|| progress.activity.start_working());
        } else if progress.unnoted >= REAL_PROGRESS {
            progress.unnoted = 0;
            progress.activity.note_progress();
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.progress().body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.progress().body.size_hint()
    }
}
