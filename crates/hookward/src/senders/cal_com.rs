use super::prelude::*;

/// Cal.com.
///
/// If you template the body, keep `createdAt` in it, or separate events could look like repeats.
///
/// - **Secret:** the webhook's secret. Without one it does not sign.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/triggerEvent`, such as `BOOKING_CREATED`.
/// - **Key:** the body, which holds an id or a time of its own. A template that leaves those out
///   makes equal events count as one. Evidence: its documents.
/// - **Retries:** perhaps never. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the retries.
/// - **Sources:** github.com/calcom/cal.com.
pub fn cal_com() -> Scheme {
    preset!({
        Scheme::builder("cal-com")
            .signature(hmac_sha256("x-cal-signature-256", "{body}"))
            .key([Source::Body])
            .event_type(Source::json("/triggerEvent"))
    })
}
