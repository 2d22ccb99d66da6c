use super::prelude::*;

/// Asana.
///
/// Its handshake comes before you have the secret: let `hookward setup` or `Receiver::for_setup`
/// answer it. The secret in the handshake is handed back and never kept. A heartbeat is an empty
/// batch, which is acknowledged without the handler.
///
/// - **Secret:** the `X-Hook-Secret` in the reply to the call that creates the webhook. It looks
///   like hex and is used as text.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** each item's `/action`, such as `changed`, with `/resource/resource_type` as its
///   subtype.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** for 24 hours, and then it deletes the webhook, as it does after a 410.
/// - **Unconfirmed:** the retries are known at second hand.
/// - **Sources:** github.com/Asana/openapi; github.com/Asana/devrel-examples.
pub fn asana() -> Scheme {
    preset!({
        Scheme::builder("asana")
            .signature(hmac_sha256("x-hook-signature", "{body}"))
            .batch("/events")
            .key([Source::CompactBody])
            .event_type(Source::json("/action"))
            .event_subtype(Source::json("/resource/resource_type"))
            .challenge(
                Challenge::unsigned("POST")
                    .value(Source::header("x-hook-secret"))
                    .answer(Answer::header("x-hook-secret", "$value")),
            )
            .retry_window(hours(24))
    })
}
