use super::prelude::*;

/// Intercom.
///
/// - **Secret:** the app's client secret.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/topic`, such as `conversation.user.created`.
/// - **Key:** the id, which each event has to itself. Evidence: second hand.
/// - **Retries:** on a schedule that is not known. It waits 5 s. Give it an inbox from
///   `hookward-sql`.
/// - **Unconfirmed:** the retries. The ping is known at second hand.
/// - **Sources:** github.com/intercom/intercom-webhooks; developers.intercom.com/docs/webhooks.
pub fn intercom() -> Scheme {
    preset!({
        Scheme::builder("intercom")
            .signature(hmac_sha1("x-hub-signature", "{body}").prefix("sha1="))
            .single_json_value()
            .key([Source::json("/id")])
            .key([Source::body_without("/delivery_attempts")])
            .event_type(Source::json("/topic"))
            .attempt(Source::json("/delivery_attempts"))
            .challenge(Challenge::unsigned("HEAD"))
            .challenge(Challenge::signed().when(Source::json("/topic"), "ping"))
    })
}
