use std::ops::Deref;

use axum::extract::FromRequestParts;
use axum::response::{IntoResponse, Response};
use hookward::PayloadError;
use http::StatusCode;
use http::request::Parts;
use serde::Deserialize;

/// Extracts the verified [`hookward::Webhook`], whatever axum's own body limit.
///
/// On a route with no [`WebhookLayer`](crate::WebhookLayer) it answers 500, and the handler does not run.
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

impl<S: Sync> FromRequestParts<S> for Webhook {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Rejection> {
        parts.extensions.get().cloned().map(Self).ok_or(Rejection(PayloadError::Unverified))
    }
}

/// A [`PayloadError`] as a response: it is logged, and answers 500 so that the sender tries again.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Rejection(#[from] PayloadError);

impl IntoResponse for Rejection {
    fn into_response(self) -> Response {
        (StatusCode::INTERNAL_SERVER_ERROR, self.0.report()).into_response()
    }
}

impl From<Rejection> for StatusCode {
    fn from(rejection: Rejection) -> Self {
        rejection.into_response().status()
    }
}
