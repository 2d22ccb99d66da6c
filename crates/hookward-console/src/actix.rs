use std::future::{Ready, ready};
use std::pin::Pin;
use std::task::{Context, Poll};

use actix_web::body::{BodyStream, to_bytes_limited};
use actix_web::dev::{Service, ServiceFactory, ServiceRequest, ServiceResponse};
use actix_web::error::{ErrorBadRequest, ErrorInternalServerError};
use actix_web::http::StatusCode;
use actix_web::{Error, HttpMessage, HttpResponse};
use http::request::Parts;

use crate::respond::{FORM_BYTES, respond};
use crate::{Console, User};

/// Mount it with `web::scope(prefix).default_service`, or at the root with `App::default_service`.
impl ServiceFactory<ServiceRequest> for Console {
    type Response = ServiceResponse;
    type Error = Error;
    type Config = ();
    type Service = Self;
    type InitError = ();
    type Future = Ready<Result<Self, ()>>;

    fn new_service(&self, (): ()) -> Self::Future {
        ready(Ok(self.clone()))
    }
}

impl Service<ServiceRequest> for Console {
    type Response = ServiceResponse;
    type Error = Error;
    type Future = Pin<Box<dyn Future<Output = Result<ServiceResponse, Error>>>>;

    fn poll_ready(&self, _: &mut Context<'_>) -> Poll<Result<(), Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&self, mut request: ServiceRequest) -> Self::Future {
        let (console, body) = (self.clone(), BodyStream::new(request.take_payload()));
        Box::pin(async move {
            let head = head_of(&request).map_err(ErrorBadRequest)?;
            let form = async { to_bytes_limited(body, FORM_BYTES).await.ok()?.ok() };
            let reply = respond(console, &head, request.match_info().unprocessed(), form).await;
            let status = StatusCode::from_u16(reply.status().as_u16());
            let mut response = HttpResponse::build(status.map_err(ErrorInternalServerError)?);
            for (name, value) in reply.headers() {
                response.append_header((name.as_str(), value.as_bytes()));
            }
            Ok(request.into_response(response.body(reply.into_body())))
        })
    }
}

/// actix-web has its own, older `http` types.
fn head_of(request: &ServiceRequest) -> http::Result<Parts> {
    let mut head =
        http::Request::builder().method(request.method().as_str()).uri(request.uri().to_string());
    for (name, value) in request.headers() {
        head = head.header(name.as_str(), value.as_bytes());
    }
    if let Some(user) = request.extensions().get::<User>() {
        head = head.extension(user.clone());
    }
    Ok(head.body(())?.into_parts().0)
}
