use super::prelude::*;

/// PagerDuty, version 3.
///
/// - **Secret:** the subscription's secret, which looks like base64 and is used as text.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/event/event_type`, such as `incident.triggered`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** 5xx, 429 and timeouts, for 48 hours. Any other 4xx drops the event.
/// - **Unconfirmed:** nothing that this relies on.
/// - **Sources:** github.com/PagerDuty/developer-docs; github.com/PagerDuty/go-pagerduty.
pub fn pagerduty() -> Scheme {
    preset!({
        Scheme::builder("pagerduty")
            .signature(hmac_sha256("x-pagerduty-signature", "{body}").prefix("v1="))
            .single_json_value()
            .key([Source::json("/event/id")])
            .event_type(Source::json("/event/event_type"))
            .retries(Retries::ServerErrorsAnd429)
            .retry_window(hours(48))
    })
}
