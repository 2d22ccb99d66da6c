use super::prelude::*;
use crate::scheme::rule::{SenderRule, Signed, UnverifiedRequest};
use crate::{VerifyError, json};

/// Segment.
///
/// If batching is off, as it is by default, refuse any delivery whose
/// [coverage](crate::Delivery::coverage) is not whole.
///
/// - **Secret:** the destination's shared secret.
/// - **Not signed:** **all of a batch but its first item**, so whoever has seen one event can send
///   others behind it; the URL and the headers. There is no time of sending.
/// - **Type:** each item's `/type`, such as `track`.
/// - **Key:** an id and the body, as the id is not signed in a batch. Evidence: its documents.
/// - **Retries:** timeouts and 5xx, for 4 hours.
/// - **Unconfirmed:** the type.
/// - **Sources:** github.com/segmentio/segment-docs.
pub fn segment() -> Scheme {
    extended_preset!({
        Scheme::builder("segment")
            .signature(hmac_sha1("x-signature", MESSAGE).covers(Coverage::Part).rule(RULE))
            .batch("")
            .single_json_value()
            .key([Source::json("/messageId"), Source::CompactBody])
            .key([Source::Body])
            .former_key([Source::json("/messageId")])
            .event_type(Source::json("/type"))
            .retries(Retries::ServerErrors)
            .retry_window(hours(4))
    })
}

const MESSAGE: &str = "{rule}";

pub(super) const RULE: Rule = Rule(&FirstItem);

/// The signature is of the body or, in a batch, of the first item.
struct FirstItem;

impl SenderRule for FirstItem {
    fn name(&self) -> &'static str {
        "segment"
    }

    fn message(&self) -> Option<(&'static str, Coverage)> {
        Some((MESSAGE, Coverage::Part))
    }

    fn covers_whole(&self, body: &[u8]) -> bool {
        first_item(body).is_none()
    }

    fn read(&self, request: &UnverifiedRequest<'_>) -> Result<Vec<Signed>, VerifyError> {
        let spellings = first_item(request.body).into_iter().chain([request.body]);
        Ok(vec![Signed { spellings: spellings.map(Vec::from).collect(), signatures: None }])
    }
}

fn first_item(body: &[u8]) -> Option<&[u8]> {
    (body.trim_ascii_start().starts_with(b"[") && json::is_valid(body)).then_some(())?;
    json::find(body, "/0").filter(|item| item.starts_with('{')).map(str::as_bytes)
}
