use super::prelude::*;

/// Todoist.
///
/// - **Secret:** the app's client secret.
/// - **Not signed:** the id, which is a header. There is no time of sending.
/// - **Type:** `/event_name`, such as `item:added`.
/// - **Key:** an id and the body, as the id is not signed. Evidence: its documents.
/// - **Retries:** 3 times in 45 minutes, unless it gets 200. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the id and the schedule are known at second hand.
/// - **Sources:** `@doist/todoist-sdk` 11.0.0; developer.todoist.com.
pub fn todoist() -> Scheme {
    preset!({
        Scheme::builder("todoist")
            .signature(hmac_sha256("x-todoist-hmac-sha256", "{body}").encoding(Encoding::Base64))
            .single_json_value()
            .key([Source::header("x-todoist-delivery-id"), Source::Body])
            .event_type(Source::json("/event_name"))
            .success_statuses([200])
            .retry_window(minutes(45))
    })
}
