//! The handler that passes each new event to an application.

mod headers;

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use hookward_sql::Event;
use hookward_tower::Webhook;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use http::request::Parts;
use http::{HeaderValue, Request, StatusCode, Version};
use hyper::body::Body as _;

use crate::support::client::{Client, REPLY_LIMIT, read_reply};

const LABELS: [&str; 4] =
    ["hookward-event-id", "hookward-event-type", "hookward-event-key", "hookward-attempt"];

/// A longer id or type is left out, as servers refuse a request with too large a head.
const MAX_LABEL_BYTES: usize = 1024;

/// How long to wait for a reply's body, if the sender is to get it and if nobody is.
const LATE_BODY: Duration = Duration::from_secs(30);
const ENDLESS_BODY: Duration = Duration::from_secs(1);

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
    match client
        .send(labelled(request, [id.as_deref(), name.as_deref(), key.as_deref(), None]))
        .await
    {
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

/// For an event from an inbox. Any reply but 2xx is a failed attempt.
pub async fn handle_stored(client: Arc<Client>, event: Event) -> Result<(), String> {
    let mut request = Request::new(event.body().clone());
    *request.method_mut() = event.method().clone();
    *request.uri_mut() = event.uri().clone();
    *request.headers_mut() = event.headers().clone();
    let key = event.key().to_string();
    let attempt = event.attempt().to_string();
    let request =
        labelled(request, [event.event_id(), event.event_type(), Some(&key), Some(&attempt)]);
    let reply = client
        .send(request)
        .await
        .map_err(|error| format!("the application did not answer: {error}"))?;
    let status = reply.status();
    // Only a connection whose reply was read is used again.
    read_reply(reply.into_body(), ENDLESS_BODY).await;
    match status {
        status if status.is_success() => Ok(()),
        status => Err(format!("the application answered {status}")),
    }
}

/// Readies a request for the application, with these values under the [`LABELS`].
fn labelled(mut request: Request<Bytes>, values: [Option<&str>; 4]) -> Request<Bytes> {
    *request.version_mut() = Version::HTTP_11;
    request.extensions_mut().clear();
    let headers = request.headers_mut();
    headers::clean_request(headers);
    for (name, value) in LABELS.into_iter().zip(values) {
        let value = value.filter(|value| value.len() <= MAX_LABEL_BYTES);
        if let Some(value) = value.and_then(|value| value.parse().ok()) {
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
