use super::prelude::*;

/// Recurly's JSON notifications. The XML ones are not signed.
///
/// - **Secret:** the endpoint's secret key, which looks like hex and is used as text.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/object_type` and `/event_type`, joined by a dot, such as `account.created`.
/// - **Key:** the body. Its time is to the second, so equal events within one second count as one.
///   Evidence: its documents.
/// - **Retries:** 10 attempts in about 3 days.
/// - **Unconfirmed:** that a retry keeps its body.
/// - **Sources:** github.com/recurly/recurly-client-ruby; docs.recurly.com.
pub fn recurly() -> Scheme {
    preset!({
        Scheme::builder("recurly")
            .signature(hmac_sha256("recurly-signature", "{timestamp}.{body}"))
            .timestamp(Timestamp::entry("").format(TimeFormat::Milliseconds))
            .tolerance(TOLERANCE)
            .single_json_value()
            // `/id` names the account or subscription, which several events share.
            .key([Source::Body])
            .joined_type(Source::json("/object_type"), Source::json("/event_type"))
            .retry_window(hours(76))
    })
}
