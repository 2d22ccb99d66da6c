//! The handler that prints each new event as a line of JSON.

use std::time::Duration;

use axum::extract::State;
use hookward::EventKey;
use hookward_sql::{Event, Failure};
use hookward_tower::Webhook;
use http::{StatusCode, Uri};
use serde_json::json;
use tokio::sync::mpsc::UnboundedSender;

use super::signals::Stop;
use crate::support::output;

/// Succeeds only once the lines have been written.
pub async fn handle(
    State(stop): State<UnboundedSender<Stop>>,
    uri: Uri,
    webhook: Webhook,
) -> StatusCode {
    match write(&stop, move || lines(&webhook, uri.query())).await {
        Ok(()) => StatusCode::OK,
        Err(_) => StatusCode::SERVICE_UNAVAILABLE,
    }
}

/// For an event from an inbox.
pub async fn handle_stored(stop: UnboundedSender<Stop>, event: Event) -> Result<(), Failure> {
    // It may have been meant for an application, and can then be found and run again.
    event.record_outcome("printed");
    let lines = move || {
        let names = (event.event_id(), event.event_type(), Some(event.key()));
        vec![line(names, event.uri().query(), event.body())]
    };
    // The event is not at fault, and must not die of it.
    write(&stop, lines).await.map_err(|error| Failure::not_before(Duration::from_secs(1), error))
}

async fn write(
    stop: &UnboundedSender<Stop>,
    lines: impl FnOnce() -> Vec<String> + Send + 'static,
) -> Result<(), &'static str> {
    // A line is several copies of its body, so only one is made at a time.
    static TURN: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());
    let _turn = TURN.lock().await;
    if let Ok(Ok(())) = tokio::task::spawn_blocking(|| output::write_lines(&lines())).await {
        return Ok(());
    }
    let error = "standard output cannot be written";
    tracing::error!("{error}");
    let _ = stop.send(Stop::OutputClosed);
    Err(error)
}

fn lines(webhook: &Webhook, query: Option<&str>) -> Vec<String> {
    let keys = webhook.event_keys();
    let each = |(index, item): (usize, &[u8])| {
        let key = keys.get(index).or(keys.first()).copied();
        let id = webhook.item_id(item);
        let name = webhook.item_type(item);
        line((id.as_deref(), name.as_deref(), key), query, item)
    };
    webhook.raw_items().enumerate().map(each).collect()
}

fn line(
    (id, name, key): (Option<&str>, Option<&str>, Option<EventKey>),
    query: Option<&str>,
    body: &[u8],
) -> String {
    format!(
        r#"{{"event_id":{},"event_type":{},"event_key":{},"query":{},{}}}"#,
        json!(id),
        json!(name),
        json!(key.map(|key| key.to_string())),
        json!(query),
        output::content(body)
    )
}
