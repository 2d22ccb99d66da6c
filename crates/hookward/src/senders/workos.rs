use super::prelude::*;

/// WorkOS.
///
/// - **Secret:** the endpoint's secret.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/event`, such as `user.created`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** 6 times in 3 days; in staging, for minutes.
/// - **Unconfirmed:** the timeout, and whether a 2xx other than 200 counts.
/// - **Sources:** `@workos-inc/node` 12.3.0; workos.com/docs/events/data-syncing/webhooks.
pub fn workos() -> Scheme {
    preset!({
        Scheme::builder("workos")
            .signature(
                hmac_sha256("workos-signature", "{timestamp}.{body}").prefix("v1=").separator(", "),
            )
            .timestamp(Timestamp::entry("t=").format(TimeFormat::Milliseconds))
            .tolerance(TOLERANCE)
            .single_json_value()
            .key([Source::json("/id")])
            .key([Source::Body])
            .event_type(Source::json("/event"))
            .success_statuses([200])
            .retry_window(hours(72))
    })
}
