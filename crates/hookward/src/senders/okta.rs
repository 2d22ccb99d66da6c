use super::prelude::*;

/// Okta event hooks.
///
/// The handshake is a GET.
///
/// - **Secret:** the whole value that you set for the `Authorization` header.
/// - **Not signed:** anything. The request carries the secret itself.
/// - **Type:** each item's `/eventType`, such as `user.session.start`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** once, after a 5xx or 3 s of silence. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** whether a retry regroups its items.
/// - **Sources:** github.com/okta/okta-developer-docs.
pub fn okta() -> Scheme {
    preset!({
        Scheme::builder("okta")
            .credential(Credential::header("authorization"))
            .batch("/data/events")
            .key([Source::json("/uuid")])
            .key([Source::CompactBody])
            .event_type(Source::json("/eventType"))
            .challenge(
                Challenge::unsigned("GET")
                    .value(Source::header("x-okta-verification-challenge"))
                    .answer(Answer::json(r#"{"verification":"$value"}"#)),
            )
            .success_statuses([200, 204])
            .empty_reply()
            .retries(Retries::ServerErrors)
    })
}
