use super::prelude::*;

/// Cloudflare Stream.
///
/// - **Secret:** the webhook's secret, which looks like hex and is used as text.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/status/state`, such as `ready`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** perhaps never. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the retries.
/// - **Sources:** github.com/cloudflare/cloudflare-docs.
pub fn cloudflare_stream() -> Scheme {
    preset!({
        Scheme::builder("cloudflare-stream")
            .signature(hmac_sha256("webhook-signature", "{timestamp}.{body}").prefix("sig1="))
            .timestamp(Timestamp::entry("time="))
            .single_json_value()
            // `/uid` names the video, not the event.
            .key([Source::Body])
            .event_type(Source::json("/status/state"))
    })
}
