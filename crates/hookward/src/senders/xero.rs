use super::prelude::*;

/// Xero.
///
/// It checks an endpoint with empty batches, which are acknowledged without the handler. Success
/// goes out with no body and no cookies, whatever the handler wrote.
///
/// - **Secret:** the webhook key, which looks like base64 and is used as text.
/// - **Not signed:** the URL and the headers. There is no time.
/// - **Type:** each item's `/eventCategory`, such as `INVOICE`, with `/eventType` as its subtype.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** for 24 hours, unless it gets 200 within 5 s.
/// - **Unconfirmed:** whether a retry regroups its items.
/// - **Sources:** developer.xero.com/documentation/webhooks; github.com/XeroAPI/Xero-OpenAPI.
pub fn xero() -> Scheme {
    preset!({
        Scheme::builder("xero")
            .signature(hmac_sha256("x-xero-signature", "{body}").encoding(Encoding::Base64))
            .batch("/events")
            .key([Source::CompactBody])
            .event_type(Source::json("/eventCategory"))
            .event_subtype(Source::json("/eventType"))
            .success_statuses([200])
            .empty_reply()
            .retry_window(hours(24))
    })
}
