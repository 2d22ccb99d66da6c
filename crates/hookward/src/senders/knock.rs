use super::prelude::*;

/// Knock.
///
/// - **Secret:** the endpoint's signing key.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/type`, such as `message.sent`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** 8 attempts.
/// - **Unconfirmed:** over what time.
/// - **Sources:** github.com/knocklabs/docs.
pub fn knock() -> Scheme {
    preset!({
        Scheme::builder("knock")
            .signature(
                hmac_sha256("x-knock-signature", "{timestamp}.{body}")
                    .prefix("s=")
                    .encoding(Encoding::Base64),
            )
            .timestamp(Timestamp::entry("t=").format(TimeFormat::Milliseconds))
            .tolerance(TOLERANCE)
            .single_json_value()
            .key([Source::Body])
            .event_type(Source::json("/type"))
    })
}
