use std::cell::Cell;
use std::rc::Rc;
use std::task::{Context, Poll};

use actix_web::body::EitherBody;
use actix_web::dev::{Payload, Service, ServiceRequest, ServiceResponse};
use actix_web::error::InternalError;
use actix_web::web::Bytes;
use actix_web::{Error, HttpMessage};
use futures_util::future::LocalBoxFuture;
use hookward::adapter::{self, Admitted};

use crate::WebhookMiddleware;
use crate::translate::{take_body, target, translate, translate_status};

/// The service that [`WebhookMiddleware`] makes.
#[derive(Debug)]
pub struct WebhookService<S>(pub(crate) Rc<Shared<S>>);

#[derive(Debug)]
pub(crate) struct Shared<S> {
    pub middleware: WebhookMiddleware,
    pub inner: S,
}

impl<S, B> Service<ServiceRequest> for WebhookService<S>
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error> + 'static,
    B: 'static,
{
    type Response = ServiceResponse<EitherBody<B>>;
    type Error = Error;
    type Future = LocalBoxFuture<'static, Result<Self::Response, Error>>;

    fn poll_ready(&self, context: &mut Context<'_>) -> Poll<Result<(), Error>> {
        self.0.inner.poll_ready(context)
    }

    fn call(&self, mut request: ServiceRequest) -> Self::Future {
        let shared = self.0.clone();
        Box::pin(async move {
            match admit(&shared.middleware, &mut request).await {
                Ok(admitted) => {
                    let run = async move { run(admitted, request, &shared.inner).await };
                    adapter::finish_on_drop(run, |rest| drop(actix_web::rt::spawn(rest))).await
                }
                Err(reply) => Ok(request.into_response(translate(reply)).map_into_right_body()),
            }
        })
    }
}

async fn admit(
    middleware: &WebhookMiddleware,
    request: &mut ServiceRequest,
) -> Result<Admitted, http::Response<Bytes>> {
    let limit = middleware.decompresses.then(|| adapter::body_limit(&middleware.receiver));
    let chunks = take_body(request, limit);
    let method = request.method().as_str();
    let headers = request.headers();
    adapter::admit(&middleware.receiver, method, target(request), headers, chunks).await
}

async fn run<S, B>(
    admitted: Admitted,
    mut request: ServiceRequest,
    inner: &S,
) -> Result<ServiceResponse<EitherBody<B>>, Error>
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error>,
{
    request.set_payload(Payload::from(admitted.body()));
    // A reply of our own needs the request, and routing panics if a clone of it is kept. So it is
    // lent to the handler, and taken back from the handler's response.
    let spare = Cell::new(Some(request));
    let outcome = admitted.run(|webhook| async {
        let request = spare.take().expect("the handler runs once");
        request.extensions_mut().insert(webhook);
        let result = inner.call(request).await;
        spare.set(
            result
                .as_ref()
                .ok()
                .map(|response| ServiceRequest::from_request(response.request().clone())),
        );
        let status =
            result.as_ref().ok().and_then(|response| response.status().as_u16().try_into().ok());
        (status.unwrap_or(http::StatusCode::INTERNAL_SERVER_ERROR), result)
    });
    match (outcome.await, spare.take()) {
        (Ok((status, result)), _) => result.map(|mut response| {
            *response.response_mut().status_mut() = translate_status(status);
            response.map_into_left_body()
        }),
        (Err(reply), Some(request)) => {
            Ok(request.into_response(translate(reply)).map_into_right_body())
        }
        // The request went down with a handler that panicked or ran too long.
        (Err(reply), None) => {
            Err(InternalError::from_response("the handler did not finish", translate(reply)).into())
        }
    }
}
