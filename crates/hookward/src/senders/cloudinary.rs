use super::prelude::*;

/// Cloudinary.
///
/// - **Secret:** the API secret.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** `/notification_type`, such as `upload`.
/// - **Key:** the body, which holds an id or a time of its own. A template that leaves those out
///   makes equal events count as one. Evidence: its documents.
/// - **Retries:** on a schedule that is not known. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the retries, and whether an event has an id.
/// - **Sources:** `cloudinary` 2.11.0 on npm; github.com/cloudinary/pycloudinary.
pub fn cloudinary() -> Scheme {
    preset!({
        Scheme::builder("cloudinary")
            // An account signs with one or the other, and the length tells which.
            .signature(Signature::new(
                Algorithm::Sha1WithSecret,
                "x-cld-signature",
                "{body}{timestamp}",
            ))
            .signature(Signature::new(
                Algorithm::Sha256WithSecret,
                "x-cld-signature",
                "{body}{timestamp}",
            ))
            .timestamp(Timestamp::header("x-cld-timestamp"))
            .tolerance(hours(2))
            .single_json_value()
            .key([Source::Body])
            .event_type(Source::json("/notification_type"))
    })
}
