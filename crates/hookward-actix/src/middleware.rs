use std::future::{Ready, ready};
use std::rc::Rc;

use actix_web::Error;
use actix_web::body::EitherBody;
use actix_web::dev::{Service, ServiceRequest, ServiceResponse, Transform};
use hookward::Receiver;

use crate::service::{Shared, WebhookService};

/// Lets only authentic, new deliveries through to a resource, and settles each by its response.
#[derive(Clone, Debug)]
pub struct WebhookMiddleware {
    pub(crate) receiver: Receiver,
    pub(crate) decompresses: bool,
}

impl WebhookMiddleware {
    /// A middleware for the one route that `receiver` serves.
    pub fn new(receiver: Receiver) -> Self {
        Self { receiver, decompresses: false }
    }

    /// Inflates the body before verifying it, for a sender that signs it uncompressed. The body
    /// limit counts inflated bytes.
    #[cfg(feature = "decompress")]
    #[must_use]
    pub fn decompress(mut self) -> Self {
        self.decompresses = true;
        self
    }
}

impl<S, B> Transform<S, ServiceRequest> for WebhookMiddleware
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error> + 'static,
    B: 'static,
{
    type Response = ServiceResponse<EitherBody<B>>;
    type Error = Error;
    type Transform = WebhookService<S>;
    type InitError = ();
    type Future = Ready<Result<WebhookService<S>, ()>>;

    fn new_transform(&self, inner: S) -> Self::Future {
        ready(Ok(WebhookService(Rc::new(Shared { middleware: self.clone(), inner }))))
    }
}
