use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};

use bytes::Bytes;
use hookward::{Receiver, adapter};
use http::{Request, Response, StatusCode};
use http_body::Body;
use http_body_util::{Either, Full};
use tower_service::Service;

use crate::request::{next_chunk, target};

/// The service that [`WebhookLayer`](crate::WebhookLayer) makes.
#[derive(Clone, Debug)]
pub struct WebhookService<S> {
    pub(crate) receiver: Receiver,
    pub(crate) inner: S,
}

impl<S, RequestBody, ResponseBody> Service<Request<RequestBody>> for WebhookService<S>
where
    S: Service<Request<Full<Bytes>>, Response = Response<ResponseBody>> + Clone + Send + 'static,
    S::Future: Send,
    S::Error: Send,
    RequestBody: Body + Send + 'static,
    ResponseBody: Send + 'static,
{
    type Response = Response<Either<ResponseBody, Full<Bytes>>>;
    type Error = S::Error;
    type Future = Pin<Box<dyn Future<Output = Result<Self::Response, S::Error>> + Send>>;

    /// Always ready. The inner service is readied once a request has been verified, so that a
    /// stranger's stalled upload holds none of its capacity.
    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<RequestBody>) -> Self::Future {
        let Self { receiver, mut inner } = self.clone();
        let own = |reply: Response<Bytes>| Ok(reply.map(|body| Either::Right(Full::new(body))));
        let (head, body) = request.into_parts();
        // Box the head once, or each of the futures below would carry a copy.
        let mut head = Box::new(head);
        Box::pin(async move {
            let mut body = pin!(body);
            let chunks = |context: &mut Context<'_>| next_chunk(body.as_mut(), context);
            let admitted = match adapter::admit(
                &receiver,
                head.method.as_str(),
                target(&head),
                &head.headers,
                chunks,
            )
            .await
            {
                Ok(admitted) => admitted,
                Err(reply) => return own(reply),
            };

            let body = Full::new(admitted.body());
            let run = admitted.run(move |webhook| async move {
                head.extensions.insert(webhook);
                if let Err(error) = poll_fn(|context| inner.poll_ready(context)).await {
                    return (StatusCode::INTERNAL_SERVER_ERROR, Err(error));
                }
                let result = inner.call(Request::from_parts(*head, body)).await;
                (
                    result.as_ref().map_or(StatusCode::INTERNAL_SERVER_ERROR, Response::status),
                    result,
                )
            });
            match adapter::finish_on_drop(run, |rest| drop(tokio::spawn(rest))).await {
                Ok((status, result)) => result.map(|mut response| {
                    *response.status_mut() = status;
                    response.map(Either::Left)
                }),
                Err(reply) => own(reply),
            }
        })
    }
}
