use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll};

use axum::body::{Body, to_bytes};
use axum::extract::OriginalUri;
use http::{Request, Response};
use tower_service::Service;

use crate::Console;
use crate::respond::{FORM_BYTES, respond};

/// Mount it with `Router::nest_service`, or at the root with `Router::fallback_service`.
impl Service<Request<Body>> for Console {
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = Pin<Box<dyn Future<Output = Result<Response<Body>, Infallible>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let (console, (mut head, body)) = (self.clone(), request.into_parts());
        Box::pin(async move {
            let below_prefix = head.uri.path().to_owned();
            if let Some(OriginalUri(whole)) = head.extensions.remove() {
                head.uri = whole;
            }
            let form = async { to_bytes(body, FORM_BYTES).await.ok() };
            Ok(respond(console, &head, &below_prefix, form).await.map(Body::from))
        })
    }
}
