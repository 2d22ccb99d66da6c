use super::prelude::*;

/// Zoom.
///
/// - **Secret:** the app's secret token.
/// - **Not signed:** the URL, the other headers, and white space in the JSON.
/// - **Type:** `/event`, such as `meeting.started`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** 5xx and network faults, 3 times in 85 minutes. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** the unit of its timestamp, and whether it sends the JSON as it signed it.
/// - **Sources:** `@zoom/rivet` 0.4.0; github.com/zoom/webhook-sample.
pub fn zoom() -> Scheme {
    preset!({
        Scheme::builder("zoom")
            // Zoom's own code hashes the JSON after writing it out again.
            .signature(
                hmac_sha256("x-zm-signature", "v0:{timestamp}:{body}")
                    .prefix("v0=")
                    .or_compact_json(),
            )
            .timestamp(Timestamp::header("x-zm-request-timestamp"))
            .single_json_value()
            .key([Source::Body])
            .event_type(Source::json("/event"))
            .handshake(Handshake::Zoom)
            .retries(Retries::ServerErrors)
            .retry_window(minutes(5 + 20 + 60))
    })
}
