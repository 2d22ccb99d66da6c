use super::prelude::*;

/// Calendly.
///
/// - **Secret:** the subscription's signing key.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/event`, such as `invitee.created`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** for 24 hours, and then it disables the subscription. A 410 deletes it.
/// - **Unconfirmed:** whether an event has an id.
/// - **Sources:** developer.calendly.com/docs/webhooks.
pub fn calendly() -> Scheme {
    preset!({
        Scheme::builder("calendly")
            .signature(
                hmac_sha256("calendly-webhook-signature", "{timestamp}.{body}").prefix("v1="),
            )
            .timestamp(Timestamp::entry("t="))
            .tolerance(TOLERANCE)
            .single_json_value()
            .key([Source::Body])
            .event_type(Source::json("/event"))
            .retry_window(hours(24))
    })
}
