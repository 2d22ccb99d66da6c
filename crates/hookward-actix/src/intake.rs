use std::future::{Ready, ready};
use std::task::{Context, Poll};

use actix_web::Error;
use actix_web::dev::{Service, ServiceFactory, ServiceRequest, ServiceResponse};
use futures_util::future::LocalBoxFuture;
use hookward::Intake;

use crate::translate::{take_body, target, translate};

/// Serves a route by storing its events in an inbox.
///
/// It is a service and not a middleware, as no handler runs behind it: the inbox's workers do that.
///
/// ```
/// use actix_web::{App, web};
/// use hookward_actix::IntakeService;
///
/// fn mount(intake: hookward::Intake) {
///     App::new().route("/github", web::route().service(IntakeService::new(intake)));
/// }
/// ```
#[derive(Clone, Debug)]
pub struct IntakeService {
    intake: Intake,
    decompresses: bool,
}

impl IntakeService {
    /// A service for the one route that `intake` serves.
    pub fn new(intake: Intake) -> Self {
        Self { intake, decompresses: false }
    }

    /// As [`WebhookMiddleware::decompress`](crate::WebhookMiddleware::decompress). The inflated
    /// body is the one that is stored.
    #[cfg(feature = "decompress")]
    #[must_use]
    pub fn decompress(mut self) -> Self {
        self.decompresses = true;
        self
    }
}

impl ServiceFactory<ServiceRequest> for IntakeService {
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

impl Service<ServiceRequest> for IntakeService {
    type Response = ServiceResponse;
    type Error = Error;
    type Future = LocalBoxFuture<'static, Result<ServiceResponse, Error>>;

    fn poll_ready(&self, _: &mut Context<'_>) -> Poll<Result<(), Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&self, mut request: ServiceRequest) -> Self::Future {
        let intake = self.intake.clone();
        let chunks = take_body(&mut request, self.decompresses.then(|| intake.body_limit()));
        Box::pin(async move {
            let method = request.method().as_str();
            let headers = request.headers();
            let reply = intake.receive(method, target(&request), headers, chunks).await;
            Ok(request.into_response(translate(reply)))
        })
    }
}
