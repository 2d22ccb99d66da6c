use super::prelude::*;

/// Box, version 2 webhooks. As `box` is a keyword, call it as `senders::r#box()`.
///
/// - **Secret:** the primary or the secondary key, or both.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/trigger`, such as `FILE.UPLOADED`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** 12 times in 2 hours. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** nothing that this relies on.
/// - **Sources:** `box-node-sdk` 10.12.0; github.com/box/developer.box.com.
pub fn r#box() -> Scheme {
    preset!({
        Scheme::builder("box")
            .signature(
                hmac_sha256("box-signature-primary", "{body}{timestamp}")
                    .encoding(Encoding::Base64)
                    .more_headers("box-signature-"),
            )
            .timestamp(Timestamp::header("box-delivery-timestamp").format(TimeFormat::Rfc3339))
            .tolerance(minutes(10))
            .single_json_value()
            // Not `box-delivery-id`, which is new on each attempt.
            .key([Source::json("/id")])
            .key([Source::Body])
            .event_type(Source::json("/trigger"))
            .retry_window(hours(2))
    })
}
