//! Fleet tracking and location.

use super::{TOLERANCE, hmac_sha256, hours};
use crate::scheme::{
    Algorithm, Credential, Encoding, Retries, SchemeBuilder, Signature, Source, Timestamp,
};

pub(super) fn spatialflow(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(hmac_sha256("x-sf-signature", "{body}").prefix("sha256="))
        .fallback_header("x-sf-signature", "x-spatialflow-signature")
        .fallback_header("x-sf-attempt", "x-spatialflow-attempt")
        .methods(["POST", "PUT", "PATCH", "GET"])
        // Not `/data/event_id`, which two devices may share.
        .key([Source::json("/id")])
        .key([Source::header("x-idempotency-key"), Source::Body])
        .event_type(Source::json("/event"))
        .attempt(Source::header("x-sf-attempt"))
        .retry_window(hours(18))
}

pub(super) fn flowbeacon(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .signature(hmac_sha256("x-fb-signature", "{timestamp}.{body}").prefix("v1="))
        .timestamp(Timestamp::entry("t="))
        .tolerance(TOLERANCE)
        .single_json_value()
        .key([Source::json("/event"), Source::json("/evaluation_id")])
        .key([Source::Body])
        .event_type(Source::json("/event"))
        .event_type(Source::header("x-fb-event"))
        .refusal_status(403)
}

pub(super) fn surfsight(scheme: SchemeBuilder) -> SchemeBuilder {
    // Its recipe signs compact JSON, and its examples send the JSON indented.
    let signature = Signature::new(Algorithm::HmacSha512, "x-surfsight-signature", "{body}{url}");
    scheme
        .signature(signature.or_compact_json())
        .single_json_value()
        .key([Source::Body])
        .event_type(Source::json("/type"))
        .attempt(Source::header("x-attempt-number"))
        .success_statuses([200, 201, 202])
        .retry_window(hours(27))
}

pub(super) fn globe_tracker(scheme: SchemeBuilder) -> SchemeBuilder {
    scheme
        .credential(Credential::Bearer)
        .batch("")
        // Not `/id`, which every update of an asset repeats.
        .key([Source::CompactBody])
        .retries(Retries::ServerErrorsAnd429)
}

pub(super) fn samsara(scheme: SchemeBuilder) -> SchemeBuilder {
    let signature = hmac_sha256("x-samsara-signature", "v1:{timestamp}:{body}");
    scheme
        .signature(signature.prefix("v1=").key_encoding(Encoding::Base64))
        .timestamp(Timestamp::header("x-samsara-timestamp"))
        .single_json_value()
        .key([Source::json("/eventId")])
        .key([Source::Body])
        .event_type(Source::json("/eventType"))
}
