use super::prelude::*;

/// Heroku app webhooks.
///
/// - **Secret:** the webhook's secret.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/resource`, such as `release`, with `/action` as its subtype.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** for 72 hours at the level `sync`, and never at `notify`. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** that `/id` is the event's own.
/// - **Sources:** github.com/heroku/webhooks-demo;
///   devcenter.heroku.com/articles/app-webhooks-schema.
pub fn heroku() -> Scheme {
    preset!({
        Scheme::builder("heroku")
            .signature(
                hmac_sha256("heroku-webhook-hmac-sha256", "{body}").encoding(Encoding::Base64),
            )
            .single_json_value()
            .key([Source::json("/id")])
            .key([Source::body_without("/webhook_metadata")])
            .event_type(Source::json("/resource"))
            .event_subtype(Source::json("/action"))
            .retry_window(hours(72))
            .retries_change("/webhook_metadata/attempt")
    })
}
