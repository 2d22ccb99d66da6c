//! Chat, calls, mail and streaming.

use super::{TOLERANCE, hmac_sha256, hours, minutes};
use crate::scheme::{
    Algorithm, Credential, Encoding, Handshake, Retries, SchemeBuilder, Signature, Source,
    Synchronous, TimeFormat, Timestamp, UrlRule,
};

pub(super) fn slack(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(hmac_sha256("x-slack-signature", "v0:{timestamp}:{body}").prefix("v0="))
        .timestamp(Timestamp::header("x-slack-request-timestamp"))
        .tolerance(TOLERANCE)
        .single_json_value()
        // Two apps can get the same id.
        .key([Source::json("/api_app_id"), Source::json("/event_id")])
        .key([Source::Body, Source::json("/event_id")])
        .former_key([Source::json("/event_id")])
        .event_type(Source::json("/event/type"))
        .event_type(Source::json("/type"))
        .attempt(Source::header("x-slack-retry-num"))
        .handshake(Handshake::Slack)
        .synchronous(Synchronous::Forms)
        .retry_window(minutes(6))
        // An app can opt in to hourly retries for a day.
        .min_retention(hours(27))
}

pub(super) fn twilio(scheme: SchemeBuilder) -> SchemeBuilder {
    let signature = |algorithm: Algorithm| {
        Signature::new(algorithm, "x-twilio-signature", "{url}{form}")
            .encoding(Encoding::Base64)
            .url_rule(UrlRule::Respell)
            .body_hash_parameter("bodySHA256")
    };
    scheme
        // A shared key may use either hash. The signature's length tells which, so the unsigned
        // settings header is not needed.
        .signature(signature(Algorithm::HmacSha1))
        .signature(signature(Algorithm::HmacSha256))
        .methods(["POST", "GET"])
        // One call can ask the same question twice.
        .key([Source::header("i-twilio-idempotency-token"), Source::Url, Source::Body])
        .synchronous(Synchronous::Always)
        .retries(Retries::Never)
}

pub(super) fn line(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(hmac_sha256("x-line-signature", "{body}").encoding(Encoding::Base64))
        .batch("/events")
        .key([Source::json("/webhookEventId")])
        .key([Source::body_without("/deliveryContext")])
        .event_type(Source::json("/type"))
}

pub(super) fn twitch(scheme: SchemeBuilder) -> SchemeBuilder {
    let message = "{header:twitch-eventsub-message-id}{timestamp}{body}";
    scheme
        .signature(hmac_sha256("twitch-eventsub-message-signature", message).prefix("sha256="))
        .timestamp(
            Timestamp::header("twitch-eventsub-message-timestamp").format(TimeFormat::Rfc3339),
        )
        .tolerance(minutes(10))
        .single_json_value()
        .key([Source::header("twitch-eventsub-message-id")])
        .event_type(Source::json("/subscription/type"))
        .attempt(Source::header("twitch-eventsub-message-retry"))
        .handshake(Handshake::Twitch)
}

pub(super) fn zoom(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        // Zoom's own code hashes the JSON after writing it out again.
        .signature(
            hmac_sha256("x-zm-signature", "v0:{timestamp}:{body}").prefix("v0=").or_compact_json(),
        )
        .timestamp(Timestamp::header("x-zm-request-timestamp"))
        .single_json_value()
        .key([Source::Body])
        .event_type(Source::json("/event"))
        .handshake(Handshake::Zoom)
        .retries(Retries::ServerErrors)
        .retry_window(minutes(5 + 20 + 60))
}

pub(super) fn meta(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(hmac_sha256("x-hub-signature-256", "{body}").prefix("sha256="))
        .batch("/entry")
        .single_json_value()
        // An entry's `id` is the account's, not the update's.
        .key([Source::CompactBody])
        .event_type(Source::json("/object"))
        .handshake(Handshake::Meta)
        .success_statuses([200])
        .retry_window(hours(36))
        // WhatsApp retries for seven days.
        .min_retention(hours(8 * 24))
}

pub(super) fn discord(scheme: SchemeBuilder) -> SchemeBuilder {
    discord_signature(scheme)
        .single_json_value()
        .key([Source::json("/id")])
        .event_type(Source::json("/type"))
        .handshake(Handshake::DiscordInteractions)
        .synchronous(Synchronous::Always)
        .retries(Retries::Never)
}

pub(super) fn discord_events(scheme: SchemeBuilder) -> SchemeBuilder {
    discord_signature(scheme)
        .single_json_value()
        .key([Source::Body])
        .event_type(Source::json("/event/type"))
        .handshake(Handshake::DiscordEvents)
        .success_statuses([204])
        .empty_reply()
        .retry_window(minutes(10))
}

pub(super) fn sendgrid(scheme: SchemeBuilder) -> SchemeBuilder {
    let signature = Signature::new(
        Algorithm::EcdsaP256,
        "x-twilio-email-event-webhook-signature",
        "{timestamp}{body}",
    );
    scheme
        .signature(signature.encoding(Encoding::Base64).key_encoding(Encoding::Base64))
        .timestamp(Timestamp::header("x-twilio-email-event-webhook-timestamp"))
        .batch("")
        .key([Source::json("/sg_event_id")])
        .key([Source::CompactBody])
        .event_type(Source::json("/event"))
        .retry_window(hours(24))
}

pub(super) fn telegram(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .credential(Credential::header("x-telegram-bot-api-secret-token"))
        .single_json_value()
        // Each bot counts its own updates, and a retry sends the same bytes.
        .key([Source::Body, Source::json("/update_id")])
        .former_key([Source::json("/update_id")])
        .retry_window(hours(24))
}

fn discord_signature(scheme: SchemeBuilder) -> SchemeBuilder {
    let signature = Signature::new(Algorithm::Ed25519, "x-signature-ed25519", "{timestamp}{body}");
    scheme
        .signature(signature.key_encoding(Encoding::Hex))
        .timestamp(Timestamp::header("x-signature-timestamp"))
}
