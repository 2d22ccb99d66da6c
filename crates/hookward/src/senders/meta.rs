use super::prelude::*;

/// Meta: Facebook, Instagram and WhatsApp.
///
/// - **Secret:** the app secret. The handshake is a GET, and needs a [verify
///   token](crate::VerifierBuilder::verify_token) as well.
/// - **Not signed:** the URL and the headers. There is no time of sending.
/// - **Type:** `/object`, such as `page`, `instagram` or `whatsapp_business_account`. Fields such
///   as `messages` are not types.
/// - **Key:** what thin events allow. It is the entry. WhatsApp's account-level `errors` have no
///   time, and no key. Evidence: its documents.
/// - **Retries:** for 36 hours, unless it gets 200; WhatsApp, for 7 days.
/// - **Unconfirmed:** the timeout. The schedule is known at second hand.
/// - **Sources:** `whatsapp` 0.0.5-Alpha on npm; github.com/fbsamples/messenger-platform-samples.
pub fn meta() -> Scheme {
    preset!({
        Scheme::builder("meta")
            .signature(hmac_sha256("x-hub-signature-256", "{body}").prefix("sha256="))
            .batch("/entry")
            .single_json_value()
            // An entry's `id` is the account's, not the update's.
            .key([Source::has("/time"), Source::CompactBody])
            .key([Source::has("/changes/0/value/errors"), Source::NoKey])
            .key([Source::CompactBody])
            .event_type(Source::json("/object"))
            .handshake(Handshake::Meta)
            .success_statuses([200])
            .retry_window(hours(36))
            // WhatsApp retries for seven days.
            .min_retention(hours(8 * 24))
    })
}
