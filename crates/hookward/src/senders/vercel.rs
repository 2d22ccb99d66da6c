use super::prelude::*;

/// Vercel.
///
/// - **Secret:** the webhook's secret, or an integration's client secret.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/type`, such as `deployment.succeeded`.
/// - **Key:** the id, which each event has to itself. Evidence: second hand.
/// - **Retries:** for 24 hours.
/// - **Unconfirmed:** that a retry keeps its id.
/// - **Sources:** vercel.com/docs/webhooks.
pub fn vercel() -> Scheme {
    preset!({
        Scheme::builder("vercel")
            .signature(hmac_sha1("x-vercel-signature", "{body}"))
            .single_json_value()
            .key([Source::json("/id")])
            .key([Source::Body])
            .event_type(Source::json("/type"))
            .retry_window(hours(24))
    })
}
