//! The handler that passes each new event to an application.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use hookward_sql::Event;
use hookward_tower::Webhook;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use http::request::Parts;
use http::{HeaderMap, HeaderValue, Request, StatusCode, Version};

use crate::client::Client;

/// These describe one connection, and not the message (RFC 9110, 7.6.1).
const HOP_HEADERS: [&str; 10] = [
    "connection",
    "content-length",
    "expect",
    "host",
    "keep-alive",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

const LABELS: [&str; 4] =
    ["hookward-event-id", "hookward-event-type", "hookward-event-key", "hookward-attempt"];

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
    let (id, name) = (webhook.event_id(), webhook.event_type());
    let request = Request::from_parts(head, Bytes::from(webhook.fresh_body().into_owned()));
    match client
        .send(labelled(request, [id.as_deref(), name.as_deref(), key.as_deref(), None]))
        .await
    {
        Ok(reply) => {
            let (mut head, body) = reply.into_parts();
            drop_hop_headers(&mut head.headers);
            (head.status, head.headers, Body::new(body)).into_response()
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
    let (key, attempt) = (event.key().to_string(), event.attempt().to_string());
    let request =
        labelled(request, [event.event_id(), event.event_type(), Some(&key), Some(&attempt)]);
    let reply = client
        .send(request)
        .await
        .map_err(|error| format!("the application did not answer: {error}"))?;
    match reply.status() {
        status if status.is_success() => Ok(()),
        status => Err(format!("the application answered {status}")),
    }
}

/// Readies a request for the application, with these values under the [`LABELS`].
fn labelled(mut request: Request<Bytes>, values: [Option<&str>; 4]) -> Request<Bytes> {
    *request.version_mut() = Version::HTTP_11;
    request.extensions_mut().clear();
    let headers = request.headers_mut();
    drop_hop_headers(headers);
    for (name, value) in LABELS.into_iter().zip(values) {
        // Removed first, so that the application never sees a sender's value under our name.
        headers.remove(name);
        if let Some(value) = value.and_then(|value| value.parse().ok()) {
            headers.insert(name, value);
        }
    }
    request
}

fn drop_hop_headers(headers: &mut HeaderMap) {
    for name in HOP_HEADERS {
        headers.remove(name);
    }
}
