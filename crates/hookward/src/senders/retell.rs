use super::prelude::*;

/// Retell.
///
/// It acts on the reply to `call_inbound` and `chat_inbound`, so those are not for an inbox.
///
/// - **Secret:** the API key that is marked for webhooks.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/event`, such as `call_ended`.
/// - **Key:** what thin events allow. It is the body. A caller's `call_inbound` and `chat_inbound`
///   have no key. Evidence: its documents.
/// - **Retries:** after a failure or 10 s of silence. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the schedule.
/// - **Sources:** `retell-sdk` 5.66.1; docs.retellai.com/features/webhook.
pub fn retell() -> Scheme {
    preset!({
        Scheme::builder("retell")
            .signature(hmac_sha256("x-retell-signature", "{body}{timestamp}").prefix("d="))
            .timestamp(Timestamp::entry("v=").format(TimeFormat::Milliseconds))
            .tolerance(TOLERANCE)
            .single_json_value()
            .key([Source::is("/event", "*_inbound"), Source::NoKey])
            // A call's id is shared by its events, and some of those come many times.
            .key([Source::Body])
            .event_type(Source::json("/event"))
    })
}
