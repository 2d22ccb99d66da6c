use super::prelude::*;

/// Expo EAS.
///
/// - **Secret:** the webhook's secret.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/status`, such as `finished`.
/// - **Key:** the body, which holds an id or a time of its own. Evidence: its documents.
/// - **Retries:** a few times, with growing delays. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the schedule.
/// - **Sources:** github.com/expo/expo.
pub fn expo() -> Scheme {
    preset!({
        Scheme::builder("expo")
            .signature(hmac_sha1("expo-signature", "{body}").prefix("sha1="))
            .single_json_value()
            // `/id` names the build, not the event.
            .key([Source::Body])
            .event_type(Source::json("/status"))
    })
}
