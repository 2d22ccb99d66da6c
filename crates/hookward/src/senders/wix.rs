use super::prelude::*;
use crate::scheme::rule::{Draft, SenderRule};
use crate::{VerifyError, json};

/// Wix apps. It needs the `rsa` feature.
///
/// The body is a token. The [payload](crate::Delivery::payload) is its `data` claim, with the JSON
/// that Wix nests in strings unpacked: `eventType`, `instanceId`, `identity` and `data`.
///
/// - **Secret:** the app's public key, from its dashboard.
/// - **Not signed:** the URL and the headers.
/// - **Type:** `/eventType`, such as `wix.ecom.v1.order_created`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** for 48 hours, unless it has 200 within 1.25 s. Only domain events have an id.
/// - **Unconfirmed:** the retries, and that they keep the id and are signed afresh.
/// - **Sources:** `@wix/sdk` 1.21.16; dev.wix.com/docs/build-apps.
pub fn wix() -> Scheme {
    extended_preset!({
        Scheme::builder("wix")
            .signature(
                Signature::token_in_body(Algorithm::RsaSha256, Source::Body, Token::new())
                    .rule(RULE),
            )
            .timestamp(Timestamp::lifetime())
            .tolerance(TOLERANCE)
            // Outside a domain event, `id` would be that of the thing which changed.
            .key([
                Source::json("/data/entityFqdn"),
                Source::json("/data/slug"),
                Source::json("/data/id"),
            ])
            .key([Source::Timestamp, Source::Body])
            .event_type(Source::json("/eventType"))
            .success_statuses([200])
            .retry_window(hours(48))
    })
}

const NESTED: [&str; 2] = ["/data", "/identity"];

pub(super) const RULE: Rule = Rule(&JsonInStrings);

/// The event is JSON in a string, and so are two of its members.
struct JsonInStrings;

impl SenderRule for JsonInStrings {
    fn name(&self) -> &'static str {
        "wix"
    }

    fn open(&self, payload: &[u8]) -> Result<Vec<u8>, VerifyError> {
        let event = json_in_string(payload, "/data").ok_or(VerifyError::MalformedBody)?;
        Ok(NESTED.into_iter().fold(event.into_bytes(), |event, pointer| {
            let inner = json_in_string(&event, pointer);
            inner.and_then(|inner| json::edit::set_raw(&event, pointer, inner)).unwrap_or(event)
        }))
    }

    fn prepare(&self, draft: &mut Draft) {
        let event = NESTED.into_iter().fold(draft.body.to_vec(), |event, pointer| {
            let inner = json::find(&event, pointer).filter(|inner| !inner.starts_with('"'));
            inner.and_then(|inner| json::edit::set(&event, pointer, inner)).unwrap_or(event)
        });
        let claims = json::edit::set(b"{}", "/data", String::from_utf8_lossy(&event));
        draft.body = claims.unwrap_or_default().into();
    }
}

fn json_in_string(document: &[u8], pointer: &str) -> Option<String> {
    let text: String = serde_json::from_str(json::find(document, pointer)?).ok()?;
    json::is_valid(text.as_bytes()).then_some(text)
}
