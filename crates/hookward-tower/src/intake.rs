use std::convert::Infallible;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};

use bytes::Bytes;
use hookward::Intake;
use http::{Request, Response};
use http_body::Body;
use http_body_util::Full;
use tower_service::Service;

use crate::request::{next_chunk, target};

/// Serves a route by storing its events in an inbox. On axum, mount it with `route_service`.
///
/// It is a service and not a layer, as no handler runs behind it: the inbox's workers do that.
#[derive(Clone, Debug)]
pub struct IntakeService(Intake);

impl IntakeService {
    /// A service for the one route that `intake` serves.
    pub fn new(intake: Intake) -> Self {
        Self(intake)
    }
}

impl<B: Body + Send + 'static> Service<Request<B>> for IntakeService {
    type Response = Response<Full<Bytes>>;
    type Error = Infallible;
    type Future = Pin<Box<dyn Future<Output = Result<Self::Response, Infallible>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        let (intake, (head, body)) = (self.0.clone(), request.into_parts());
        Box::pin(async move {
            let mut body = pin!(body);
            let chunks = |context: &mut Context<'_>| next_chunk(body.as_mut(), context);
            let reply = intake.receive(head.method.as_str(), target(&head), &head.headers, chunks);
            Ok(reply.await.map(Full::new))
        })
    }
}
