use super::prelude::*;

/// Typeform.
///
/// - **Secret:** the webhook's secret.
/// - **Not signed:** the URL and the headers. There is no time.
/// - **Type:** `/event_type`, such as `form_response`.
/// - **Key:** an id and the body, as a partial and a final response may share the id. Evidence: its
///   documents.
/// - **Retries:** 408, 423, 429 and 503 for 10 hours. A 404 or 410 disables the webhook.
/// - **Unconfirmed:** the schedule for other statuses.
/// - **Sources:** typeform.com/developers/webhooks.
pub fn typeform() -> Scheme {
    preset!({
        Scheme::builder("typeform")
            .signature(
                hmac_sha256("typeform-signature", "{body}")
                    .prefix("sha256=")
                    .encoding(Encoding::Base64),
            )
            .single_json_value()
            .key([Source::json("/event_id"), Source::Body])
            .former_key([Source::json("/event_id")])
            .event_type(Source::json("/event_type"))
            .retries(Retries::ServerErrorsAnd429)
            .retry_window(hours(10))
    })
}
