//! The handler that passes each new event to an application.

mod headers;
mod sign;
pub mod stored;

use std::borrow::Cow;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use axum::body::Body;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use hookward_tower::Webhook;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use http::request::Parts;
use http::{HeaderName, HeaderValue, Request, StatusCode, Version};
use hyper::body::Body as _;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use crate::Failure;
use crate::config::settings::{Forward, Signing};
use crate::support::client::{Client, REPLY_LIMIT, read_reply};

/// A longer id or type is left out, as servers refuse a request with too large a head.
const MAX_LABEL_BYTES: usize = 1024;

/// How long to wait for the body of a reply that the sender is to get.
const LATE_BODY: Duration = Duration::from_secs(30);

/// The far end of one route.
pub struct Application {
    client: Client,
    source: String,
    scope: String,
    signing: Option<Signing>,
    timeout: Option<Duration>,
    gives_up_on: Vec<u16>,
}

/// What the application is told of an event, besides the sender's own request.
struct Labels<'a> {
    received_at: SystemTime,
    /// It is the same for each attempt of a run.
    delivery_id: Option<String>,
    /// Each that has a value becomes a header.
    others: &'a [(&'static str, Option<&'a str>)],
}

/// The application's reply goes back to the sender, and its status settles the claim.
pub async fn handle(
    State(application): State<Arc<Application>>,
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
    let others = [
        ("hookward-event-id", id.as_deref()),
        ("hookward-event-type", name.as_deref()),
        ("hookward-event-key", key.as_deref()),
    ];
    let labels =
        Labels { received_at: SystemTime::now(), delivery_id: key.clone(), others: &others };
    let request = match application.ready(request, labels) {
        Ok(request) => request,
        Err(error) => {
            tracing::error!(error = ?error.to_string(), "the request could not be signed or addressed");
            return StatusCode::BAD_GATEWAY.into_response();
        }
    };
    match application.client.send(request).await {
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

impl Application {
    pub fn new(
        source: &str,
        scope: &str,
        timeout: Option<Duration>,
        forward: &Forward,
    ) -> Result<Self, Failure> {
        Ok(Self {
            client: Client::new(forward.url.clone(), forward.keeps_path)?,
            source: source.into(),
            scope: scope.into(),
            signing: forward.signing.clone(),
            timeout,
            gives_up_on: forward.gives_up_on.clone(),
        })
    }

    /// Turns the sender's request into one for the application.
    fn ready(
        &self,
        mut request: Request<Bytes>,
        labels: Labels<'_>,
    ) -> Result<Request<Bytes>, Failure> {
        *request.version_mut() = Version::HTTP_11;
        request.extensions_mut().clear();
        headers::clean_request(request.headers_mut());
        let address = self.client.address(request.uri())?;
        let target = std::mem::replace(request.uri_mut(), address);
        if let Some(signing) = &self.signing {
            sign::sign(signing, &mut request, &target, labels.delivery_id)?;
        }
        let received_at = OffsetDateTime::from(labels.received_at).format(&Rfc3339).ok();
        let own = [
            ("hookward-source", Some(&*self.source)),
            ("hookward-scope", Some(&*self.scope)),
            ("hookward-received-at", received_at.as_deref()),
        ];
        for &(name, value) in own.iter().chain(labels.others) {
            if let Some(Ok(value)) =
                value.filter(|value| value.len() <= MAX_LABEL_BYTES).map(str::parse)
            {
                request.headers_mut().insert(HeaderName::from_static(name), value);
            }
        }
        Ok(request)
    }
}

/// Lends a webhook's payload to a request, with no copy.
struct Payload(Webhook);

impl AsRef<[u8]> for Payload {
    fn as_ref(&self) -> &[u8] {
        self.0.payload()
    }
}
