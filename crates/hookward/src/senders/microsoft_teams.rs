use super::prelude::*;

/// Microsoft Teams outgoing webhooks.
///
/// Teams posts the reply in the thread, so a repeat gets 409.
///
/// - **Secret:** the security token, which is decoded as base64.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/type`, such as `message`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** never. It waits 5 s.
/// - **Unconfirmed:** whether an activity has an id of its own.
/// - **Sources:** github.com/MicrosoftDocs/msteams-docs.
pub fn microsoft_teams() -> Scheme {
    preset!({
        Scheme::builder("microsoft-teams")
            .signature(
                hmac_sha256("authorization", "{body}")
                    .prefix("HMAC ")
                    .encoding(Encoding::Base64)
                    .key_encoding(Encoding::Base64),
            )
            .single_json_value()
            .key([Source::Body])
            .event_type(Source::json("/type"))
            .synchronous(Synchronous::Always)
            .retries(Retries::Never)
    })
}
