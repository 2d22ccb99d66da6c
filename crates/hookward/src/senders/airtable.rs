use super::prelude::*;

/// Airtable.
///
/// A delivery only says that there are changes to fetch. Success goes out with no body.
///
/// - **Secret:** the webhook's `macSecretBase64`, which is decoded.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** none.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** 13 times in about a day, and then it stops pinging.
/// - **Unconfirmed:** the schedule is known at second hand.
/// - **Sources:** airtable.com/developers/web/api/webhooks-overview.
pub fn airtable() -> Scheme {
    preset!({
        Scheme::builder("airtable")
            .signature(
                hmac_sha256("x-airtable-content-mac", "{body}")
                    .prefix("hmac-sha256=")
                    .key_encoding(Encoding::Base64),
            )
            .key([Source::Body])
            .success_statuses([200, 204])
            .empty_reply()
            .retry_window(hours(24))
    })
}
