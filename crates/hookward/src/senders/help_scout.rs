use super::common::{hmac_sha1, preset};
use crate::scheme::{Encoding, Scheme, SchemeBuilder, Source};

/// Help Scout.
///
/// - **Secret:** the webhook's secret key.
/// - **Not signed:** the type, which is a header. There is no time.
/// - **Type:** the `x-helpscout-event` header, such as `convo.created`.
/// - **Retries:** on a schedule that is not known. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the retries.
/// - **Sources:** github.com/helpscout/helpscout-api-php.
pub fn help_scout() -> Scheme {
    preset!(describe)
}

fn describe() -> SchemeBuilder {
    Scheme::builder("help-scout")
        .signature(hmac_sha1("x-helpscout-signature", "{body}").encoding(Encoding::Base64))
        // The body is the conversation or customer, so events of two types may have the same one.
        .key([Source::header("x-helpscout-event"), Source::Body])
        .event_type(Source::header("x-helpscout-event"))
        .without_event_id()
}
