use super::common::{hmac_sha1, hours, preset};
use crate::scheme::{Retries, Scheme, SchemeBuilder, Source};

/// Segment, with batching off.
///
/// Segment signs only the first item of a batch. Taking that would let anyone who has seen one
/// event add others behind it, so a batch is refused.
///
/// - **Secret:** the destination's shared secret.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/type`, such as `track`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** timeouts and 5xx, for 4 hours.
/// - **Unconfirmed:** the type.
/// - **Sources:** github.com/segmentio/segment-docs.
pub fn segment() -> Scheme {
    preset!(describe)
}

fn describe() -> SchemeBuilder {
    Scheme::builder("segment")
        .signature(hmac_sha1("x-signature", "{body}"))
        .single_json_value()
        .key([Source::json("/messageId")])
        .key([Source::Body])
        .event_type(Source::json("/type"))
        .retries(Retries::ServerErrors)
        .retry_window(hours(4))
}
