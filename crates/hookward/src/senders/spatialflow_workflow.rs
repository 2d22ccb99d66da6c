use super::prelude::*;

/// SpatialFlow's workflow actions.
///
/// You template the body, so its `/id` may name a device, and separate events may be identical. So
/// this stops a replay, but cannot tell a retry with a new timestamp from a new event. If your
/// template has an event id, [prefer that key](SchemeBuilder::prefer_key).
///
/// - **Secret:** the action's signing secret.
/// - **Not signed:** the URL and the other headers.
/// - **Type:** none.
/// - **Key:** what thin events allow. They may be equal, so it is the signed time and the body.
///   Evidence: its documents.
/// - **Retries:** as the workflow is set. Give it an inbox from `hookward-sql`.
/// - **Unconfirmed:** the retries.
/// - **Sources:** `spatialflow` 3.2.0 on PyPI.
pub fn spatialflow_workflow() -> Scheme {
    preset!({
        Scheme::builder("spatialflow-workflow")
            .signature(
                hmac_sha256("x-spatialflow-signature", "{timestamp}.{body}").prefix("sha256="),
            )
            .timestamp(Timestamp::header("x-spatialflow-timestamp"))
            .tolerance(TOLERANCE)
            .methods(["POST", "PUT", "PATCH", "GET"])
            .key([Source::Timestamp, Source::Body])
    })
}
