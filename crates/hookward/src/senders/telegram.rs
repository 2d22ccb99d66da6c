use super::prelude::*;

/// The Telegram Bot API.
///
/// Telegram runs a reply that has a `method` field as an API call.
///
/// - **Secret:** the `secret_token` that you gave to `setWebhook`, not the bot's token.
/// - **Not signed:** anything. The request carries the secret itself.
/// - **Type:** none.
/// - **Key:** an id and the body, as each bot counts its own updates. Evidence: its documents.
/// - **Retries:** until the update expires, which takes about a day.
/// - **Unconfirmed:** the timeout.
/// - **Sources:** github.com/tdlib/telegram-bot-api.
pub fn telegram() -> Scheme {
    preset!({
        Scheme::builder("telegram")
            .credential(Credential::header("x-telegram-bot-api-secret-token"))
            .single_json_value()
            // Each bot counts its own updates, and a retry sends the same bytes.
            .key([Source::Body, Source::json("/update_id")])
            .former_key([Source::json("/update_id")])
            .retry_window(hours(24))
    })
}
