//! The handler that passes each new event to an application.

mod headers;
pub mod stored;

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use hookward_tower::Webhook;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use http::request::Parts;
use http::{HeaderName, HeaderValue, Request, StatusCode, Version};
use hyper::body::Body as _;

use crate::support::client::{Client, REPLY_LIMIT, read_reply};

/// A longer id or type is left out, as servers refuse a request with too large a head.
const MAX_LABEL_BYTES: usize = 1024;

/// How long to wait for the body of a reply that the sender is to get.
const LATE_BODY: Duration = Duration::from_secs(30);

/// The application's reply goes back to the sender, and its status settles the claim.
pub async fn handle(
    State(client): State<Arc<Client>>,
    mut head: Parts,
    webhook: Webhook,
) -> Response {
    if webhook.payload() != webhook.body() {
        head.headers.remove(CONTENT_ENCODING);
        head.headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    }
    let key = match webhook.event_keys() {
        [key] => Some(key.to_string()),
        _ => None,
    };
    let id = webhook.event_id();
    let name = webhook.event_type();
    let body = match webhook.fresh_body() {
        Cow::Borrowed(_) => Bytes::from_owner(Payload(webhook.clone())),
        Cow::Owned(body) => body.into(),
    };
    let request = Request::from_parts(head, body);
    let labels = [
        ("event-id", id.as_deref()),
        ("event-type", name.as_deref()),
        ("event-key", key.as_deref()),
    ];
    match client.send(labelled(request, &labels)).await {
        Ok(reply) => {
            let (mut head, body) = reply.into_parts();
            headers::clean_reply(&mut head.headers);
            // The receiver may replace a reply, and the connection is reused only if it was read.
            let body = match body.size_hint().exact() {
                Some(length) if length <= REPLY_LIMIT as u64 => {
                    read_reply(body, LATE_BODY).await.into()
                }
                _ => Body::new(body),
            };
            (head.status, head.headers, body).into_response()
        }
        Err(error) => {
            tracing::error!(error, "the application did not answer");
            StatusCode::BAD_GATEWAY.into_response()
        }
    }
}

/// Readies a request for the application, with a `hookward-` header for each label that has a value.
fn labelled(mut request: Request<Bytes>, labels: &[(&str, Option<&str>)]) -> Request<Bytes> {
    *request.version_mut() = Version::HTTP_11;
    request.extensions_mut().clear();
    let headers = request.headers_mut();
    headers::clean_request(headers);
    for (name, value) in labels {
        let value = value.filter(|value| value.len() <= MAX_LABEL_BYTES);
        if let (Ok(name), Some(Ok(value))) =
            (HeaderName::try_from(format!("hookward-{name}")), value.map(str::parse))
        {
            headers.insert(name, value);
        }
    }
    request
}

/// Lends a webhook's payload to a request, with no copy.
struct Payload(Webhook);

impl AsRef<[u8]> for Payload {
    fn as_ref(&self) -> &[u8] {
        self.0.payload()
    }
}
