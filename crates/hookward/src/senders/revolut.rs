use super::prelude::*;

/// Revolut Merchant and Business.
///
/// There is no id, and separate events can be identical. So this stops a replay, but cannot tell a
/// retry, which has a new timestamp, from a new event.
///
/// - **Secret:** the signing secret, `wsk_…`, whole.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/event`, such as `ORDER_COMPLETED`.
/// - **Key:** what thin events allow. They may be equal, so it is the signed time and the body.
///   Evidence: its documents.
/// - **Retries:** a timeout or a 4xx, 3 times in 30 minutes. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** whether it retries a 5xx, so those go out as 429.
/// - **Sources:** developer.revolut.com/docs/guides;
///   github.com/revolut-engineering/revolut-openapi.
pub fn revolut() -> Scheme {
    preset!({
        Scheme::builder("revolut")
            .signature(hmac_sha256("revolut-signature", "v1.{timestamp}.{body}").prefix("v1="))
            .timestamp(
                Timestamp::header("revolut-request-timestamp").format(TimeFormat::Milliseconds),
            )
            .tolerance(TOLERANCE)
            .single_json_value()
            .key([Source::Timestamp, Source::Body])
            .event_type(Source::json("/event"))
            .retried_statuses([429])
            .retry_window(minutes(30))
    })
}
