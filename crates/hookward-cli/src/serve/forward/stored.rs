//! Passes an event from an inbox to the application, and judges the reply.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use hookward_sql::{Event, Failure};
use http::header::RETRY_AFTER;
use http::{HeaderMap, Request, Response};
use tokio::time::timeout;

use super::labelled;
use crate::support::client::{Client, read_reply};

/// How long to wait for a reply's body, once its status has settled the attempt.
pub const ENDLESS_BODY: Duration = Duration::from_secs(1);

/// These say that the application is down or overloaded, and nothing about the event.
const UNAVAILABLE: [u16; 4] = [429, 502, 503, 504];

/// Any reply but 2xx is a failed attempt, and so is none within `patience`.
pub async fn handle(client: Arc<Client>, patience: Duration, event: Event) -> Result<(), Failure> {
    let reply = match timeout(patience, client.send(request(&event))).await {
        Ok(Ok(reply)) => reply,
        Ok(Err(error)) => {
            return Err(Failure::unavailable(format!("the application did not answer: {error}")));
        }
        Err(_) => {
            return Err(Failure::unavailable(format!(
                "the application did not answer within the timeout of {patience:?}"
            )));
        }
    };
    let (head, body) = reply.into_parts();
    // Only a connection whose reply was read is used again.
    let reply = Response::from_parts(head, read_reply(body, ENDLESS_BODY).await);
    event.record_reply(&reply);
    let status = reply.status();
    if status.is_success() {
        return Ok(());
    }
    let error = format!("the application answered {status}");
    let failure = if UNAVAILABLE.contains(&status.as_u16()) {
        Failure::unavailable(error)
    } else {
        error.into()
    };
    match retry_after(reply.headers()) {
        Some(delay) if matches!(status.as_u16(), 429 | 503) => Err(failure.retry_after(delay)),
        _ => Err(failure),
    }
}

fn request(event: &Event) -> Request<bytes::Bytes> {
    let mut request = Request::new(event.body().clone());
    *request.method_mut() = event.method().clone();
    *request.uri_mut() = event.uri().clone();
    *request.headers_mut() = event.headers().clone();
    labelled(
        request,
        &[
            ("event-id", event.event_id()),
            ("event-type", event.event_type()),
            ("event-key", Some(&event.key().to_string())),
            ("attempt", Some(&event.attempt().to_string())),
            ("run", Some(&event.run().to_string())),
            ("superseded", event.is_superseded().then_some("true")),
        ],
    )
}

/// The header is a number of seconds, or a date (RFC 9110, 10.2.3).
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    match text.parse::<f64>() {
        Ok(seconds) => {
            (seconds > 0.0).then(|| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
        }
        Err(_) => httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).ok(),
    }
}
