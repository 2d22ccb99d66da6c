//! The handler that prints each new event as a line of JSON.

use axum::extract::State;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hookward_tower::Webhook;
use http::{StatusCode, Uri};
use serde::de::IgnoredAny;
use serde_json::json;
use tokio::sync::mpsc::UnboundedSender;

use crate::output;
use crate::stop::Stop;

/// Succeeds only once the lines have been written.
pub async fn handle(
    State(stop): State<UnboundedSender<Stop>>,
    uri: Uri,
    webhook: Webhook,
) -> StatusCode {
    let written =
        tokio::task::spawn_blocking(move || output::write_lines(&lines(&webhook, uri.query())))
            .await;
    if let Ok(Ok(())) = written {
        return StatusCode::OK;
    }
    tracing::error!("standard output cannot be written");
    let _ = stop.send(Stop::OutputClosed);
    StatusCode::SERVICE_UNAVAILABLE
}

fn lines(webhook: &Webhook, query: Option<&str>) -> Vec<String> {
    let (id, name, keys) = (webhook.event_id(), webhook.event_type(), webhook.event_keys());
    let line = |(index, item): (usize, &[u8])| {
        let key = keys.get(index).or(keys.first()).map(ToString::to_string);
        format!(
            r#"{{"event_id":{},"event_type":{},"event_key":{},"query":{},{}}}"#,
            json!(id),
            json!(name),
            json!(key),
            json!(query),
            content(item)
        )
    };
    webhook.raw_items().enumerate().map(line).collect()
}

/// JSON is copied and not parsed, so that its numbers keep their digits.
fn content(item: &[u8]) -> String {
    match str::from_utf8(item) {
        Ok(text) if serde_json::from_str::<IgnoredAny>(text).is_ok() => {
            format!(r#""body":{}"#, text.replace(['\n', '\r', '\t'], ""))
        }
        Ok(text) => format!(r#""body_text":{}"#, json!(text)),
        Err(_) => format!(r#""body_base64":"{}""#, STANDARD.encode(item)),
    }
}
