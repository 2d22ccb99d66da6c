use super::prelude::*;

/// Nylas.
///
/// The handshake is a GET. A type may end in `.truncated` or `.transformed`, so list those too in a
/// filter.
///
/// - **Secret:** the webhook's secret. Compressed deliveries need the `gzip` feature, and must
///   reach the verifier as they were sent.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/type`, such as `message.created`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** 408, 429, 502, 503, 504 and 507, with 3 attempts in 20 minutes. A 500 therefore
///   goes out as 503. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the id and the type are known at second hand.
/// - **Sources:** github.com/nylas/skills; developer.nylas.com/docs/v3/notifications.
pub fn nylas() -> Scheme {
    extended_preset!({
        Scheme::builder("nylas")
            .signature(hmac_sha256("x-nylas-signature", "{body}"))
            .gzip()
            .single_json_value()
            .key([Source::json("/id")])
            .key([Source::body_without("/webhook_delivery_attempt")])
            .event_type(Source::json("/type"))
            .attempt(Source::json("/webhook_delivery_attempt"))
            .handshake(Handshake::Dropbox)
            .success_statuses([200])
            .retried_statuses([503, 408, 429, 502, 504, 507])
            .retry_window(minutes(20))
    })
}
