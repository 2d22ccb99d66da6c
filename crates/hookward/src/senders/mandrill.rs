use super::prelude::*;

/// Mailchimp Transactional, formerly Mandrill.
///
/// The body is a form, and the handler gets the JSON in its one field.
///
/// - **Secret:** the webhook's key. Set the public URL too, exactly as you gave it to Mandrill.
/// - **Not signed:** the headers. There is no time of sending.
/// - **Type:** each item's `/event`, such as `send`.
/// - **Key:** what thin events allow. It is the item where that has an `/_id` or a `/ts`. Others
///   have no key. Evidence: its documents.
/// - **Retries:** on a schedule that is not known.
/// - **Unconfirmed:** the retries, the type, and the HEAD request that checks a new URL.
/// - **Sources:** mailchimp.com/developer/transactional/docs/webhooks.
pub fn mandrill() -> Scheme {
    extended_preset!({
        Scheme::builder("mandrill")
            .signature(hmac_sha1("x-mandrill-signature", "{url}{form}").encoding(Encoding::Base64))
            .payload_field("mandrill_events")
            .batch("")
            // `/_id` names the message, which several events share.
            .key([Source::has("/_id"), Source::CompactBody])
            .key([Source::has("/ts"), Source::CompactBody])
            .key([Source::NoKey])
            .event_type(Source::json("/event"))
            .challenge(Challenge::unsigned("HEAD"))
            // A batch has up to 1,000 events, and they may hold whole messages.
            .body_limit(64 << 20)
    })
}
