use super::prelude::*;

/// Help Scout.
///
/// - **Secret:** the webhook's secret key.
/// - **Not signed:** the type, which is a header. There is no time.
/// - **Type:** the `x-helpscout-event` header, such as `convo.created`.
/// - **Key:** what thin events allow. It is the type and the body. With `notification: true` the
///   body is only a conversation's URI, and there is no key. Evidence: its documents.
/// - **Retries:** on a schedule that is not known. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the retries.
/// - **Sources:** github.com/helpscout/helpscout-api-php.
pub fn help_scout() -> Scheme {
    preset!({
        Scheme::builder("help-scout")
            .signature(hmac_sha1("x-helpscout-signature", "{body}").encoding(Encoding::Base64))
            // The body is the conversation or customer, so events of two types may have the same one.
            .key([Source::has("/id"), Source::header("x-helpscout-event"), Source::Body])
            .key([Source::has("/id"), Source::Body])
            .key([Source::NoKey])
            .event_type(Source::header("x-helpscout-event"))
            .without_event_id()
    })
}
