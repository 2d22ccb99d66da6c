use super::prelude::*;

/// Trello.
///
/// The handshake is a HEAD.
///
/// - **Secret:** the app's secret. Set the public URL too, as you registered it.
/// - **Not signed:** the headers. There is no time of sending.
/// - **Type:** `/action/type`, such as `createCard`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** on a schedule that is not known. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the retries. The recipe is known at second hand.
/// - **Sources:** developer.atlassian.com/cloud/trello/guides/rest-api/webhooks.
pub fn trello() -> Scheme {
    preset!({
        Scheme::builder("trello")
            .signature(hmac_sha1("x-trello-webhook", "{body}{url}").encoding(Encoding::Base64))
            .single_json_value()
            // Webhooks on a board and on its card may get the same action.
            .key([Source::json("/model/id"), Source::json("/action/id")])
            .key([Source::json("/action/id")])
            .key([Source::Body])
            .event_type(Source::json("/action/type"))
            .challenge(Challenge::unsigned("HEAD"))
            .retries_change("/model")
    })
}
