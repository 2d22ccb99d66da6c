use super::prelude::*;

/// Webflow.
///
/// - **Secret:** the webhook's secret, or an app's client secret. One made in the dashboard may not
///   be signed.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/triggerType`, such as `form_submission`.
/// - **Key:** what thin events allow. It is the body for forms and for what has
///   `/payload/lastUpdated`. Others, such as a change of stock, add the signed time, so their
///   retries may run again. Evidence: second hand.
/// - **Retries:** 3 times in 30 minutes. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the type; and whether a retry has a new timestamp, so there is no tolerance.
/// - **Sources:** `webflow-api` 3.3.4; developers.webflow.com/data/docs/working-with-webhooks.
pub fn webflow() -> Scheme {
    preset!({
        Scheme::builder("webflow")
            .signature(hmac_sha256("x-webflow-signature", "{timestamp}:{body}"))
            .timestamp(Timestamp::header("x-webflow-timestamp").format(TimeFormat::Milliseconds))
            .single_json_value()
            .key([Source::is("/triggerType", "form_submission"), Source::Body])
            .key([Source::has("/payload/lastUpdated"), Source::Body])
            .key([Source::Timestamp, Source::Body])
            .former_key([Source::is("/triggerType", "ecomm_inventory_changed"), Source::NoKey])
            .former_key([Source::Body])
            .event_type(Source::json("/triggerType"))
            .retry_window(minutes(30))
    })
}
