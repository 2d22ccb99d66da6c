//! Passes an event from an inbox to the application, and judges the reply.

use std::time::{Duration, SystemTime};

use bytes::Bytes;
use hookward_sql::{Event, Failure};
use http::header::RETRY_AFTER;
use http::{HeaderMap, Request, Response};
use tokio::time::timeout;

use super::{Application, Labels};
use crate::support::client::read_reply;
use crate::support::request;

/// How long an event waits for the application, unless the settings say.
pub const TIMEOUT: Duration = Duration::from_secs(600);

/// How long to wait for a reply's body, once its status has settled the attempt.
pub const ENDLESS_BODY: Duration = Duration::from_secs(1);

/// These say that the application is down or overloaded, and nothing about the event.
const UNAVAILABLE: [u16; 4] = [429, 502, 503, 504];

/// Any reply but 2xx is a failed attempt, and so is none in time.
pub async fn handle(application: &Application, event: Event) -> Result<(), Failure> {
    let reply =
        send(application, request(application, &event)?).await.map_err(Failure::unavailable)?;
    event.record_reply(&reply);
    let status = reply.status();
    if status.is_success() {
        return Ok(());
    }
    let error = format!("the application answered {status}");
    if application.gives_up_on.contains(&status.as_u16()) {
        return Err(Failure::never(error));
    }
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

/// The error says why there is no reply.
pub async fn send(
    application: &Application,
    request: Request<Bytes>,
) -> Result<Response<Vec<u8>>, String> {
    let patience = application.timeout.unwrap_or(TIMEOUT);
    let reply = timeout(patience, application.client.send(request)).await;
    let reply = reply.map_err(|_| {
        format!("the application did not answer within the timeout of {patience:?}")
    })?;
    let (head, body) =
        reply.map_err(|error| format!("the application did not answer: {error}"))?.into_parts();
    // Only a connection whose reply was read is used again.
    Ok(Response::from_parts(head, read_reply(body, ENDLESS_BODY).await))
}

pub fn request(application: &Application, event: &Event) -> Result<Request<Bytes>, String> {
    let (key, run) = (event.key().to_string(), event.run());
    let labels = Labels {
        received_at: event.received_at(),
        // An application that drops repeated ids must not drop an operator's rerun.
        delivery_id: Some(if run == 1 { key.clone() } else { format!("{key}-{run}") }),
        others: &[
            ("hookward-event-id", event.event_id()),
            ("hookward-event-type", event.event_type()),
            ("hookward-event-key", Some(&key)),
            ("hookward-attempt", Some(&event.attempt().to_string())),
            ("hookward-run", Some(&run.to_string())),
            ("hookward-superseded", event.is_superseded().then_some("true")),
        ],
    };
    let ready = application.ready(request::of(event), labels);
    ready.map_err(|error| format!("the request could not be signed or addressed: {error}"))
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
