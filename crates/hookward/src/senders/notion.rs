use super::prelude::*;

/// Notion.
///
/// Notion sends the token in its first request, and signs that with the same token, which proves
/// nothing. So it is never adopted or logged. Obtain it with `hookward setup` or
/// `Receiver::for_setup`, and paste it into Notion. The token that Notion accepts is your secret.
///
/// - **Secret:** the verification token, `secret_…`, whole.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/type`, such as `page.created`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** 8 times in about 24 hours.
/// - **Unconfirmed:** the timeout.
/// - **Sources:** `@notionhq/client` 5.26.0; developers.notion.com/reference/webhooks.
pub fn notion() -> Scheme {
    preset!({
        Scheme::builder("notion")
            .signature(hmac_sha256("x-notion-signature", "{body}").prefix("sha256="))
            .single_json_value()
            .key([Source::json("/id")])
            .key([Source::body_without("/attempt_number")])
            .event_type(Source::json("/type"))
            .attempt(Source::json("/attempt_number"))
            .challenge(
                Challenge::unsigned("POST")
                    .value(Source::json("/verification_token"))
                    .offers_secret(),
            )
            .retry_window(hours(24))
    })
}
