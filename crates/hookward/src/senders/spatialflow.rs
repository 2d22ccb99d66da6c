use super::prelude::*;

/// SpatialFlow webhooks.
///
/// If you template the body, `/id` may name a device and not an event. Then [prefer a
/// key](SchemeBuilder::prefer_key) of your own.
///
/// - **Secret:** the webhook's secret.
/// - **Not signed:** the idempotency key and the attempt number. There is no time of sending.
/// - **Type:** `/event`: `geofence.enter`, `geofence.exit` or `webhook.test`.
/// - **Key:** the id, which each event has to itself. A template can change that. Evidence: its
///   documents.
/// - **Retries:** 7 attempts in about 18 hours, and by hand after that.
/// - **Unconfirmed:** whether `x-idempotency-key` stays the same on a retry; its manual says both.
/// - **Sources:** SpatialFlow's webhook documentation.
pub fn spatialflow() -> Scheme {
    preset!({
        Scheme::builder("spatialflow")
            .signature(hmac_sha256("x-sf-signature", "{body}").prefix("sha256="))
            .fallback_header("x-sf-signature", "x-spatialflow-signature")
            .fallback_header("x-sf-attempt", "x-spatialflow-attempt")
            .methods(["POST", "PUT", "PATCH", "GET"])
            // Not `/data/event_id`, which two devices may share.
            .key([Source::json("/id")])
            .key([Source::header("x-idempotency-key"), Source::Body])
            .event_type(Source::json("/event"))
            .attempt(Source::header("x-sf-attempt"))
            .retry_window(hours(18))
    })
}
