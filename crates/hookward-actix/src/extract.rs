use std::future::{Ready, ready};
use std::ops::Deref;

use actix_web::dev::Payload;
use actix_web::http::header::ContentType;
use actix_web::{FromRequest, HttpMessage, HttpRequest, HttpResponse, ResponseError};
use hookward::PayloadError;
use serde::Deserialize;

/// Extracts the verified [`hookward::Webhook`], whatever actix-web's own body limit.
///
/// On a route with no [`WebhookMiddleware`](crate::WebhookMiddleware) it answers 500, and the
/// handler does not run.
#[derive(Clone, Debug)]
pub struct Webhook(hookward::Webhook);

impl Webhook {
    /// [`hookward::Webhook::json`], with an error that a handler can return.
    ///
    /// # Errors
    /// If the body is not JSON of this shape.
    pub fn json<'a, T: Deserialize<'a>>(&'a self) -> Result<T, Rejection> {
        self.0.json().map_err(Rejection)
    }

    /// [`hookward::Webhook::items`], with an error that a handler can return.
    ///
    /// # Errors
    /// If an item is not JSON of this shape.
    pub fn items<'a, T: Deserialize<'a>>(&'a self) -> Result<Vec<T>, Rejection> {
        self.0.items().map_err(Rejection)
    }
}

impl AsRef<hookward::Webhook> for Webhook {
    fn as_ref(&self) -> &hookward::Webhook {
        &self.0
    }
}

impl From<hookward::Webhook> for Webhook {
    fn from(webhook: hookward::Webhook) -> Self {
        Self(webhook)
    }
}

impl Deref for Webhook {
    type Target = hookward::Webhook;

    fn deref(&self) -> &hookward::Webhook {
        &self.0
    }
}

impl FromRequest for Webhook {
    type Error = Rejection;
    type Future = Ready<Result<Self, Rejection>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(
            request
                .extensions()
                .get()
                .cloned()
                .map(Self)
                .ok_or(Rejection(PayloadError::Unverified)),
        )
    }
}

/// A [`PayloadError`] as a response: it is logged, and answers 500 so that the sender tries again.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Rejection(#[from] PayloadError);

impl ResponseError for Rejection {
    fn error_response(&self) -> HttpResponse {
        HttpResponse::InternalServerError()
            .content_type(ContentType::plaintext())
            .body(self.0.report())
    }
}
