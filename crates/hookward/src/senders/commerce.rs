//! Payments, shops and accounting.

use std::time::Duration;

use super::{TOLERANCE, hmac_sha256, hours};
use crate::scheme::{Encoding, SchemeBuilder, Source, Timestamp};

pub(super) fn stripe(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(hmac_sha256("stripe-signature", "{timestamp}.{body}").prefix("v1="))
        .timestamp(Timestamp::entry("t="))
        .tolerance(TOLERANCE)
        .single_json_value()
        .key([Source::json("/id")])
        .key([Source::Body])
        .event_type(Source::json("/type"))
        .retry_window(hours(72))
}

pub(super) fn shopify(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(hmac_sha256("x-shopify-hmac-sha256", "{body}").encoding(Encoding::Base64))
        .fallback_header("x-shopify-hmac-sha256", "shopify-hmac-sha256")
        .fallback_header("x-shopify-webhook-id", "shopify-webhook-id")
        .fallback_header("x-shopify-topic", "shopify-topic")
        // Two topics can have the same body, so the unsigned id has to count.
        .key([Source::header("x-shopify-webhook-id"), Source::Body])
        .event_type(Source::header("x-shopify-topic"))
        .retry_window(hours(4))
}

pub(super) fn square(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(
            hmac_sha256("x-square-hmacsha256-signature", "{url}{body}").encoding(Encoding::Base64),
        )
        .single_json_value()
        .key([Source::json("/event_id")])
        .key([Source::Body])
        .event_type(Source::json("/type"))
        .retry_window(hours(24))
}

pub(super) fn paddle(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(
            hmac_sha256("paddle-signature", "{timestamp}:{body}").prefix("h1=").separator(";"),
        )
        .timestamp(Timestamp::entry("ts="))
        .tolerance(TOLERANCE)
        .single_json_value()
        .key([Source::json("/event_id")])
        .key([Source::Body])
        .event_type(Source::json("/event_type"))
        .success_statuses([200])
        .retry_window(hours(72))
}

pub(super) fn razorpay(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(hmac_sha256("x-razorpay-signature", "{body}"))
        // The body names the event, its entity and its time, so the unsigned id would add only a
        .single_json_value()
        // way to replay a payment.
        .key([Source::Body])
        .event_type(Source::json("/event"))
        .retry_window(hours(24))
}

pub(super) fn xero(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(hmac_sha256("x-xero-signature", "{body}").encoding(Encoding::Base64))
        .batch("/events")
        .key([Source::CompactBody])
        .event_type(Source::json("/eventCategory"))
        .success_statuses([200])
        .empty_reply()
        .retry_window(hours(24))
}

pub(super) fn lemon_squeezy(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(hmac_sha256("x-signature", "{body}"))
        .single_json_value()
        .key([Source::Body])
        .event_type(Source::json("/meta/event_name"))
        .event_type(Source::header("x-event-name"))
        .success_statuses([200])
        .retry_window(Duration::from_secs(5 + 25 + 125))
}
