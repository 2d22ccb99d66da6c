//! Developer and business tools.

use std::time::Duration;

use super::{TOLERANCE, hmac_sha256, hours, minutes};
use crate::scheme::{
    Credential, Encoding, Handshake, Retries, SchemeBuilder, Source, TimeFormat, Timestamp, UrlRule,
};

pub(super) fn github(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(hmac_sha256("x-hub-signature-256", "{body}").prefix("sha256="))
        // Separate events can have the same body, so the unsigned id has to count.
        .key([Source::header("x-github-delivery"), Source::Body])
        .event_type(Source::header("x-github-event"))
        .body_limit(25 << 20)
        .retries(Retries::Never)
}

pub(super) fn gitlab(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .credential(Credential::header("x-gitlab-token"))
        // Not `x-gitlab-event-uuid`, which hooks that trigger one another share.
        .key([Source::header("idempotency-key")])
        .event_type(Source::header("x-gitlab-event"))
        .body_limit(25 << 20)
        .success_statuses([200, 201])
        .retries(Retries::Never)
}

pub(super) fn hubspot(scheme: SchemeBuilder) -> SchemeBuilder {
    let signature = hmac_sha256("x-hubspot-signature-v3", "{method}{url}{body}{timestamp}");
    scheme
        .signature(signature.encoding(Encoding::Base64).url_rule(UrlRule::DecodePunctuation))
        .timestamp(
            Timestamp::header("x-hubspot-request-timestamp").format(TimeFormat::Milliseconds),
        )
        .tolerance(TOLERANCE)
        .methods(["POST", "GET"])
        .batch("")
        // An app's event: `eventId` is not unique, and a retry changes only `attemptNumber`.
        .key([Source::SignedUrl, Source::body_without("/attemptNumber"), Source::json("/eventId")])
        // A workflow's step has no id, and may well send the same thing again.
        .key([Source::Timestamp, Source::SignedUrl, Source::body_without("/attemptNumber")])
        .former_key([Source::body_without("/attemptNumber")])
        .event_type(Source::json("/subscriptionType"))
        .attempt(Source::json("/0/attemptNumber"))
        // Workflows retry for three days, and drop an event on any other 4xx.
        .retries(Retries::ServerErrorsAnd429)
        .retry_window(hours(72))
}

pub(super) fn linear(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(hmac_sha256("linear-signature", "{body}"))
        .timestamp(Timestamp::json("/webhookTimestamp").format(TimeFormat::Milliseconds))
        .tolerance(TOLERANCE)
        .single_json_value()
        // The rest of the body is signed and dates the event; `linear-delivery` is not signed.
        .key([Source::body_without("/webhookTimestamp")])
        .event_type(Source::json("/type"))
        .success_statuses([200])
        .retry_window(minutes(1 + 60 + 360))
        .retries_keep_timestamp()
}

pub(super) fn mux(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(hmac_sha256("mux-signature", "{timestamp}.{body}").prefix("v1="))
        .timestamp(Timestamp::entry("t="))
        .tolerance(TOLERANCE)
        .single_json_value()
        .key([Source::json("/id")])
        .key([Source::Body])
        .event_type(Source::json("/type"))
        .retry_window(hours(24))
}

pub(super) fn workos(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(
            hmac_sha256("workos-signature", "{timestamp}.{body}").prefix("v1=").separator(", "),
        )
        .timestamp(Timestamp::entry("t=").format(TimeFormat::Milliseconds))
        .tolerance(TOLERANCE)
        .single_json_value()
        .key([Source::json("/id")])
        .key([Source::Body])
        .event_type(Source::json("/event"))
        .success_statuses([200])
        .retry_window(hours(72))
}

pub(super) fn sanity(scheme: SchemeBuilder) -> SchemeBuilder {
    let signature = hmac_sha256("sanity-webhook-signature", "{timestamp}.{body}");
    scheme
        .signature(signature.prefix("v1=").encoding(Encoding::Base64Url))
        .timestamp(Timestamp::entry("t=").format(TimeFormat::Milliseconds))
        .methods(["POST", "PUT", "PATCH", "DELETE", "GET"])
        // The user shapes the body, so separate events can have the same one.
        .key([Source::header("idempotency-key"), Source::Body])
        .retries(Retries::ServerErrorsAnd429)
        .retry_window(minutes(1))
}

pub(super) fn typeform(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(
            hmac_sha256("typeform-signature", "{body}")
                .prefix("sha256=")
                .encoding(Encoding::Base64),
        )
        .single_json_value()
        .key([Source::json("/event_id")])
        .event_type(Source::json("/event_type"))
        .retries(Retries::ServerErrorsAnd429)
        .retry_window(hours(10))
}

pub(super) fn zendesk(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(
            hmac_sha256("x-zendesk-webhook-signature", "{timestamp}{body}")
                .encoding(Encoding::Base64),
        )
        .timestamp(
            Timestamp::header("x-zendesk-webhook-signature-timestamp").format(TimeFormat::Rfc3339),
        )
        .methods(["POST", "PUT", "PATCH", "DELETE", "GET"])
        // A trigger's body is the user's: it may be empty, and its `id` may be the ticket's.
        .key([Source::header("x-zendesk-webhook-invocation-id"), Source::Body])
        .event_type(Source::json("/type"))
        .retries(Retries::ServerErrors)
        .retried_statuses([503, 429, 409])
        .max_retry_after(Duration::from_secs(59))
}

pub(super) fn pagerduty(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(hmac_sha256("x-pagerduty-signature", "{body}").prefix("v1="))
        .single_json_value()
        .key([Source::json("/event/id")])
        .event_type(Source::json("/event/event_type"))
        .retries(Retries::ServerErrorsAnd429)
        .retry_window(hours(48))
}

pub(super) fn dropbox(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(hmac_sha256("x-dropbox-signature", "{body}"))
        .without_dedupe()
        .handshake(Handshake::Dropbox)
        .success_statuses([200])
        .retry_window(minutes(10))
}
